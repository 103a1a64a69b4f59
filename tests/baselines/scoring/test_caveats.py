"""A result that is known to be broken or incomplete says so wherever it is shown."""

import json
import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

import baselines
from baselines import ResultWarning
from baselines.catalog import catalog_named
from baselines.scoring.reporting.leaderboard import overview
from bss_env import InputError

SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
WITHOUT_CHECKSUM = Path(__file__).parents[2] / "stored" / "format-1" / "results"


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    for chart in ("mean_gaps", "daily_gap_dots", "ledger_losses"):
        monkeypatch.setattr(f"baselines.scoring.reporting.charts.{chart}", lambda *_: None)
    monkeypatch.setattr("baselines.scoring.reporting.html_report._days", lambda *_: [])


def run(policies=(), **arguments):
    return baselines.benchmark("station", policies, days=2, **SMALL | arguments)


def alter(monkeypatch, method, change):
    methods = catalog_named("station").methods
    honest = methods[method]
    monkeypatch.setitem(methods, method, lambda *given: change(honest(*given)))


def labels(results):
    return dict(results.leaderboard().frame[["policy", "caveat"]].to_numpy())


def test_every_solver_that_ran_out_of_time_is_marked_in_each_place(monkeypatch, tmp_path):
    alter(monkeypatch, "nominal", lambda answer: answer._replace(bound=math.nan))
    with pytest.warns(ResultWarning, match="out of time on 2 of 2 days"):
        results = run(["robust", "nominal"], time_limit=1e-9)
    late = dict.fromkeys(["optimal", "robust", "nominal"], "out of time (2 days)")
    assert labels(results) == late | {"greedy": ""}
    assert results.save(tmp_path).read_text("utf-8").count("out of time (2 days)") == 3
    assert len(json.loads((tmp_path / "summary.json").read_bytes())["caveats"]) == 3
    assert labels(baselines.Results.load(tmp_path)) == labels(results)
    assert overview("own", {"small": results}).frame["greedy"][0].endswith("%!")


@pytest.mark.filterwarnings("error")
def test_a_sound_result_has_no_caveat():
    results = run(["robust"])
    assert results.caveats == [] and "caveat" not in repr(results)


def test_a_return_above_the_bound_is_broken_also_when_it_is_loaded(monkeypatch, tmp_path):
    def idle(answer):
        return baselines.Answer(0 * answer.plan.actions, 0.0, 0.0)

    alter(monkeypatch, "optimal", idle)
    with pytest.warns(ResultWarning, match='"greedy": above the bound'):
        results = run()
    assert "Broken result" in results.save(tmp_path).read_text("utf-8")
    with pytest.warns(ResultWarning, match='"greedy": above the bound'):
        baselines.Results.load(tmp_path)


def test_a_mismatch_is_marked_also_when_it_comes_from_the_cache(monkeypatch, tmp_path):
    alter(monkeypatch, "optimal", lambda answer: answer._replace(value=1e3, bound=1e3))
    for _ in range(2):
        with pytest.warns(ResultWarning, match="replay mismatch"):
            assert labels(run(cache=tmp_path))["optimal"] == "replay mismatch (2 days)"


def test_any_changed_number_or_setting_misses_the_checksum_but_other_line_ends_do_not(tmp_path):
    run().save(tmp_path)
    rows, summary = tmp_path / "results.csv", tmp_path / "summary.json"
    table = pd.read_csv(rows)
    table.to_csv(rows, index=False, lineterminator="\n", encoding="utf-8-sig")
    assert len(baselines.Results.load(tmp_path).table) == 4
    table.assign(lost=table["lost"] + 1).to_csv(rows, index=False)
    with pytest.raises(InputError, match="checksum"):
        baselines.Results.load(tmp_path)
    table.to_csv(rows, index=False)
    summary.write_text(summary.read_text().replace('"n_batteries": 4', '"n_batteries": 5'))
    with pytest.raises(InputError, match="checksum"):
        baselines.Results.load(tmp_path)


@pytest.mark.parametrize(("column", "named"), [("return", "return"), ("bound", "gap")])
def test_rows_without_a_checksum_are_held_to_their_summary(tmp_path, column, named):
    folder = shutil.copytree(WITHOUT_CHECKSUM, tmp_path / "old")
    table = pd.read_csv(folder / "results.csv")
    table.loc[0, column] += 1
    table.to_csv(folder / "results.csv", index=False)
    with pytest.raises(InputError, match=f"the rows give .* a {named} of"):
        baselines.Results.load(folder)


def test_solver_options_that_nothing_will_use_are_noted_or_refused():
    with pytest.warns(UserWarning, match="gap will have no effect"):
        baselines.benchmark("station", [], suite="v0", days=1, gap=1e-6)
    with pytest.raises(InputError, match='no solver "cplexx"'):
        baselines.benchmark("station", [], suite="v0", days=1, solver="cplexx")
