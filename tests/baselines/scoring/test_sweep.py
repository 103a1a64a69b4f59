import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baselines
from baselines.scoring.tasks import Contest
from bss_env import InputError
from tests.test_examples import DEPOT, apart  # noqa: F401

SMALL = {"slot_minutes": 120, "customers_per_day": 6}
STORED = Path(__file__).parents[2] / "stored" / "format-1" / "sweep"


@pytest.fixture
def played(monkeypatch):
    tasks, play = [], Contest.play
    monkeypatch.setattr(Contest, "play", lambda self, task: tasks.append(task) or play(self, task))
    return tasks


def depot(vary, policies=None, **more):
    return baselines.sweep(DEPOT, vary, policies, **{"days": 4, "hours": 6} | more)


def test_each_point_is_the_benchmark_of_its_keys_and_shares_its_cache(played):
    swept = depot({"n_batteries": [2, 5], "n_chargers": np.arange(1, 3)}, ["optimal"], cache="kept")
    assert len(swept.summary) == 8 and len(played) == 16
    played.clear()
    alone = baselines.benchmark(DEPOT, days=4, hours=6, n_batteries=5, n_chargers=1, cache="kept")
    assert not any(task.solve for task in played)
    row = swept.summary.set_index(["n_batteries", "n_chargers", "policy"]).loc[5, 1, "greedy"]
    for column in ("return", "return_low", "return_high", "gap", "gap_high"):
        assert row[column] == pytest.approx(alone.summary[column]["greedy"])
    rows = swept.table.query("n_batteries == 5 and n_chargers == 1")
    assert rows["return"].tolist() == alone.table["return"].tolist()


def test_no_optimum_is_solved_unless_it_is_asked_for(played):
    swept = depot({"n_batteries": [2, 5]})
    assert not any(task.solve for task in played)
    assert set(swept.summary["policy"]) == {"greedy"} and "gap" not in swept.summary
    with pytest.warns(UserWarning, match="gap will have no effect"):
        depot({"n_batteries": [2]}, gap=0.1)


def test_a_change_is_paired_by_day_and_the_best_of_each_kind_is_marked():
    """Greedy acts alike under any fee, so one more unit earns 1 for each van that it serves."""
    swept = depot({"fee": [10, 11]}, ["optimal"], days=12)
    greedy = swept.summary.query("policy == 'greedy'").set_index("fee")
    vans = swept.table.query("policy == 'greedy' and fee == 10")["fees"] / 10
    assert greedy["change"].tolist() == pytest.approx([0, vans.mean()])
    assert vans.min() <= greedy["change_low"][11] < greedy["change_high"][11] <= vans.max()
    assert swept.summary.query("best")[["fee", "knows"]].to_numpy().tolist() == [
        [11, "causal"],
        [11, "hindsight"],
    ]


def test_a_key_that_changes_the_days_is_named_before_they_are_played(played):
    with pytest.warns(UserWarning, match=r"change with vans_per_hour \(in vans\)") as said:
        swept = depot({"vans_per_hour": [1, 3], "n_batteries": [2, 3]})
    assert swept.notes == [str(one.message) for one in said] and "vans" in swept.to_latex()
    played.clear()
    with pytest.raises(UserWarning), warnings.catch_warnings(action="error"):
        depot({"vans_per_hour": [1, 3]})
    assert not played


def test_a_key_that_makes_no_difference_is_named():
    swept = depot({"n_chargers": [50, 60], "n_batteries": [1, 4]})
    assert [note[:27] for note in swept.notes] == ["These values of n_chargers "]


def test_a_larger_grid_plays_only_its_new_points(played, caplog):
    small = depot({"n_batteries": [2, 3]}, journal="rows")
    played.clear()
    large = depot({"n_batteries": [2, 3, 4]}, journal="rows")
    assert len(played) == 4 and "has 8 of the policies' 12 rows" in caplog.text
    pd.testing.assert_frame_equal(large.table[:8], small.table)


def test_a_point_whose_keys_clash_is_left_out_and_a_connection_may_be_below_the_peak():
    vary = {"min_soc": [0.2, 0.85], "handover_soc": [0.8, 0.9], "grid_limit_kw": [20]}
    with pytest.warns(UserWarning, match=r"leaves out \(min_soc=0.85, handover_soc=0.8, .*above"):
        swept = baselines.sweep("station", vary, ["greedy"], days=2, **SMALL)
    assert len(swept.summary) == 3 and (swept.summary["peak_kw"] <= 20 + 1e-6).all()
    assert (swept.summary["demand_charge"] == 0).all()


def test_keys_can_vary_together_and_keep_their_columns_beside_results_of_the_same_name():
    vary = {"grid_limit_kw, historical_peak_kw": [(30, 10), 40], "days": [1, 2]}
    with pytest.warns(UserWarning, match="change with days"):
        swept = baselines.sweep("station", vary, ["greedy"], days=3, **SMALL)
    columns = ["grid_limit_kw", "historical_peak_kw", "days", "days_result"]
    assert swept.summary[columns].to_numpy().tolist()[1:3] == [[30, 10, 2, 3], [40, 40, 1, 3]]


def test_a_policy_is_left_out_where_it_does_not_fit_and_a_failure_names_its_point():
    def picky(env):
        if (size := env.unwrapped.scenario.n_batteries) == 2:
            raise InputError("Too small.")
        return lambda observation: np.ones(1) * (12 // (size - 3))

    with pytest.warns(UserWarning) as said:
        swept = depot({"n_batteries": [2, 3, 4]}, {"picky": picky})
    assert str(said[0].message) == '"picky" is left out at (n_batteries=2). Too small.'
    assert swept.failures[0].startswith('At n_batteries=3: "picky" failed on 4 of 4 days')
    assert swept.summary.query("policy == 'picky'")["days"].tolist() == [0, 4]
    assert "failed" in swept.to_markdown() and list(swept.charts()) == ["by_n_batteries"]


@pytest.mark.parametrize(
    ("vary", "more", "message"),
    [
        ({}, {}, "Say what to vary"),
        ({"n_baterries": [1]}, {}, 'Did you mean "n_batteries"'),
        ({"n_batteries": 3}, {}, "Give a list"),
        ({"n_batteries": []}, {}, "no values"),
        ({"n_batteries": [3, 0]}, {}, "No point with n_batteries=0 is possible"),
        ({"fee": [3, 3.0]}, {}, "given twice"),
        ({"fee": [1], "fee,n_chargers": [1]}, {}, "varied twice"),
        ({"fee,n_chargers": [(1, 2, 3)]}, {}, "one value for each key"),
        ({"fee": range(10**9)}, {}, "the limit is 1,000"),
        ({"hours": [3]}, {}, "both set and varied"),
        ({"control": ["full"]}, {}, "no key of a scenario"),
        ({"fee": [1]}, {"policies": ["gready"]}, 'Did you mean "greedy"'),
        ({"fee": [1]}, {"days": 0}, "days is 0"),
    ],
)
def test_a_mistake_is_refused_before_any_day_is_played(played, vary, more, message):
    with pytest.raises(InputError, match=message):
        depot(vary, **more)
    assert not played


@pytest.mark.filterwarnings("ignore:The days themselves")
@pytest.mark.parametrize(
    ("name", "vary", "moves"),
    [
        ("aggregator", {"n_batteries": [10, 60]}, "service_level"),
        ("expressway", {"n_batteries": [5, [9, 9, 20]]}, "service_level"),
        ("pricing", {"mean_price": [0.06, 0.02]}, "return"),
    ],
)
def test_every_problem_can_be_swept(name, vary, moves):
    swept = baselines.sweep(name, vary, ["greedy"], days=2)
    assert swept.summary[moves].is_monotonic_increasing and swept.summary[moves].is_unique
    (chart,) = swept.charts().values()
    assert len(chart.axes) == 2 + (moves == "service_level")


def test_a_chart_draws_the_summarys_means_and_intervals():
    swept = depot({"n_batteries": [8, 2, 4]}, days=6)
    profit, summary = swept.charts()["by_n_batteries"].axes[0], swept.summary.iloc[[1, 2, 0]]
    drawn = profit.lines[0].get_xydata()
    assert drawn == pytest.approx(summary[["n_batteries", "return"]].to_numpy())
    bars = np.array(profit.collections[0].get_segments())[:, :, 1]
    assert bars == pytest.approx(summary[["return_low", "return_high"]].to_numpy())


@pytest.mark.slow
def test_a_saved_sweep_loads_whole_and_a_changed_one_is_refused():
    swept = depot({"n_batteries": [2, 3]}, {"=mine": "greedy", "optimal": "optimal"})
    swept.save("run")
    loaded = baselines.Sweep.load("run")
    pd.testing.assert_frame_equal(loaded.summary, swept.summary)
    assert loaded.to_latex() == swept.to_latex()
    assert pd.read_csv("run/sweep.csv")["policy"][0] == "'=mine"
    assert json.loads(Path("run/sweep.json").read_text())["format"] == 1
    with pytest.raises(InputError, match="force"):
        swept.save("run")
    Path("run/days.csv").write_bytes(Path("run/days.csv").read_bytes().rsplit(b"\n", 2)[0])
    with pytest.raises(InputError, match="checksum"):
        baselines.Sweep.load("run")


def test_a_sweep_of_the_first_format_opens():
    stored = pd.DataFrame(json.loads((STORED / "sweep.json").read_bytes())["summary"])
    summary = baselines.Sweep.load(STORED).summary
    pd.testing.assert_frame_equal(summary[stored.columns], stored, check_dtype=False)


@pytest.mark.slow
def test_several_processes_give_the_same_rows_even_for_a_problem_of_the_users():
    tables = [depot({"n_batteries": [2, 3]}, ["optimal"], jobs=jobs).table for jobs in (1, 2)]
    pd.testing.assert_frame_equal(*(table.drop(columns="seconds") for table in tables))
