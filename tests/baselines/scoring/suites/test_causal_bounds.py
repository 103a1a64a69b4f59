import dataclasses
import json
import shlex
import shutil

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines import catalog
from baselines.aggregator import CATALOG
from baselines.aggregator.causal.model import MODEL
from baselines.aggregator.scenario_tree import causal_optimum
from baselines.scoring.entry import enter
from baselines.scoring.storage.records import seal
from baselines.scoring.suites import causal_bounds
from baselines.scoring.suites.expected_return import expected_return
from baselines.scoring.suites.parts import parts_of
from bss_env import InputError
from scripts.main import main

ID = "bss_env/Aggregator-v0"
KEYS = {
    "n_batteries": 3,
    "full_at_start": 0,
    "n_piles": 2,
    "store_kw": 0,
    "store_kwh": 0,
    "prices": [0.2, 0.2, 0.2],
    "dispatchable": False,
    "swaps_per_day": 24,
    "demand_profile": [1] * 24,
    "shortfall_price": 0,
}
FLAGS = " ".join(f"--set {shlex.quote(f'{key}={value}')}" for key, value in KEYS.items())


def bss(line):
    with pytest.raises(SystemExit) as stopped:
        main(shlex.split(line))
    return stopped.value.code


def bound(folder, more=""):
    suite = shlex.quote(str(folder))
    return bss(f"causal-bounds aggregator {FLAGS} --suite {suite} --futures 200 --days 10 {more}")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suites") / "mine"
    assert bss(f"suite aggregator {FLAGS} --days 12 --out {shlex.quote(str(folder))}") == 0
    assert bound(folder) == 0
    return folder


@pytest.fixture
def suite(made, tmp_path):
    return shutil.copytree(made, tmp_path / "mine")


@pytest.fixture
def solves(monkeypatch):
    calls = []
    counted = dataclasses.replace(
        MODEL, bound=lambda *given: calls.append(1) or MODEL.bound(*given)
    )
    changed = dataclasses.replace(CATALOG, causal_bound=counted)
    monkeypatch.setitem(catalog._CATALOGS, "aggregator", changed)
    return calls


def stored(folder):
    return causal_bounds.read_bounds(parts_of(folder)[0])


@pytest.mark.slow
def test_the_stored_bound_and_estimate_are_those_of_the_scenario_tree(made):
    env = gym.make(ID, **KEYS).unwrapped
    env.reset(seed=0)
    optimum, days = causal_optimum(env), stored(made)
    assert len(days) == 10 and len({day.start for day in days}) == 1
    assert days[0].bound == pytest.approx(optimum, abs=1e-3)
    assert abs(days[0].expected - optimum) < 3 * days[0].error < 0.5 * optimum


@pytest.mark.slow
def test_a_benchmark_has_causal_gaps_in_its_table_summary_and_report(made, tmp_path):
    results = baselines.benchmark(ID, ["dp"], suite=made, **KEYS)
    summary, day = results.summary, stored(made)[0]
    assert summary.loc["dp", "causal_gap"] == pytest.approx(1 - day.expected / day.bound)
    assert summary.loc["dp", "gap"] > 0.2 and np.isnan(summary.loc["optimal", "causal_gap"])
    assert "causal gap" in str(results) and "paired with dp on the first 10 days" in str(results)
    page = (
        baselines.Results(results.table, results.about).save(tmp_path).read_text(encoding="utf-8")
    )
    assert "How much of each gap could be won" in page
    written = json.loads((tmp_path / "summary.json").read_text())["policies"]["greedy"]
    again = baselines.Results.load(tmp_path).summary.loc["greedy"]
    assert written["causal_gap_high"] == pytest.approx(again["causal_gap_high"])


@pytest.mark.slow
def test_a_loose_bound_gives_way_to_hindsight_and_the_table_says_so(suite):
    assert bound(suite, "--force --time-limit 1e-9") == 0
    results = baselines.benchmark(ID, [], suite=suite, **KEYS)
    assert results.summary.loc["greedy", "causal_gap"] == results.summary.loc["greedy", "gap"]
    assert "no tighter than hindsight" in str(results)


@pytest.mark.slow
def test_a_later_run_solves_only_what_is_not_stored(suite, solves):
    before = stored(suite)
    assert bound(suite, "--days 12") == bound(suite, "--days 3") == 0
    assert stored(suite)[:10] == before and len(stored(suite)) == 12
    assert bound(suite, "--reference greedy --futures 20") == 0
    assert [day.reference for day in stored(suite)] == ["greedy"] * 10 + ["dp"] * 2
    assert not solves
    assert bound(suite, "--force --futures 20 --time-limit 1e-9") == 0
    assert bound(suite, "--futures 20") == 0
    assert len(solves) == 2 and stored(suite)[0].bound == before[0].bound


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("--reference optimal", "has hindsight"),
        ("--days 13", "from 1 to 12"),
        ("--futures 2", "futures is 2"),
        ("--option cells=3", 'no option "cells"'),
        ("--set n_piles=1", "differs from paper in n_piles"),
        ("--suite v0", "v0 is not a folder"),
    ],
)
def test_a_mistake_gets_a_plain_line_and_loses_nothing(suite, more, cause, capsys):
    before = stored(suite)
    assert bound(suite, more) == 2 and cause in capsys.readouterr().err
    assert stored(suite) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "", "is damaged"),
        (lambda text: text[: text.rindex("\n{")], "is damaged"),
        (lambda text: text.replace('"finished":true', '"finished":false', 1), "is damaged"),
        (lambda text: seal({"format": 2}), "has format 2"),
    ],
)
def test_a_damaged_or_later_file_stops_the_benchmark(suite, change, cause):
    path = suite / "causal" / "aggregator-paper.jsonl"
    path.write_text(change(path.read_text()))
    with pytest.raises(InputError, match=cause):
        baselines.benchmark(ID, [], suite=suite, **KEYS)


def test_bounds_do_not_outlive_their_days(suite):
    assert bss(f"suite aggregator {FLAGS} --days 2 --force --out {shlex.quote(str(suite))}") == 0
    with pytest.raises(InputError, match="made for other days"):
        stored(suite)


class Steady:
    def __init__(self, takes_batches):
        self.takes_batches, self.calls = takes_batches, 0

    def predict(self, observation):
        self.calls += 1
        shape = np.shape(observation)[:-1] if self.takes_batches else ()
        return np.zeros((*shape, 4)), None


def test_a_policy_that_takes_a_batch_plays_the_futures_at_once_for_the_same_estimate():
    def make_env(**more):
        return gym.make(ID, split="test", **KEYS | more)

    env, policies = make_env().unwrapped, [Steady(True), Steady(False)]
    env.reset(seed=0)
    one, other = (
        expected_return(enter("steady", policy, make_env, {}), 0, env.day, 50, False)
        for policy in policies
    )
    assert one == pytest.approx(other) and policies[0].calls < 50 < policies[1].calls


def test_a_reference_above_the_bound_is_not_stored(suite, monkeypatch, capsys):
    low = dataclasses.replace(MODEL, bound=lambda *_: baselines.CausalAnswer(-100.0, "wrong"))
    changed = dataclasses.replace(CATALOG, causal_bound=low)
    monkeypatch.setitem(catalog._CATALOGS, "aggregator", changed)
    assert bound(suite, "--force --futures 50") == 2
    assert "above the causal bound" in capsys.readouterr().err and stored(suite)[0].bound > 0


def test_solve_prints_and_writes_a_days_causal_bound(made, tmp_path, capsys):
    line = f"solve aggregator {FLAGS} --causal-bound"
    assert bss(f"{line} --out {shlex.quote(str(tmp_path))}") == 0
    written = json.loads((tmp_path / "causal-bound.json").read_text())
    assert written["bound"] == stored(made)[0].bound
    assert f"{written['bound']:,.4f}" in capsys.readouterr().out
    assert bss(f"{line} --method dro") == 2 and "makes no plan" in capsys.readouterr().err


def test_a_problem_with_no_method_says_so(monkeypatch):
    without = dataclasses.replace(CATALOG, causal_bound=None)
    monkeypatch.setitem(catalog._CATALOGS, "aggregator", without)
    with pytest.raises(InputError, match="aggregator problem has no method for a causal bound"):
        baselines.causal_bound(gym.make(ID))


SHIPPED = {part.name: part for part in parts_of("v0") if causal_bounds.path_of(part).exists()}
ON_A_LATTICE = ("expressway-paper", "station-highway", "station-paper", "station-urban")


@pytest.mark.parametrize(
    "name", sorted({*SHIPPED, *ON_A_LATTICE, "aggregator-paper", "aggregator-non-working"})
)
def test_a_shipped_bound_covers_30_days_and_is_above_its_reference(name):
    days = causal_bounds.read_bounds(SHIPPED[name])
    assert len(days) >= 30 and all(day.expected - 5 * day.error < day.bound for day in days)


@pytest.mark.slow
def test_the_aggregators_shipped_bound_is_todays_and_dp_is_within_015_percent_of_it():
    env = gym.make(ID, scenario="non-working")
    env.reset(seed=0)
    days = causal_bounds.read_bounds(SHIPPED["aggregator-non-working"])
    assert baselines.causal_bound(env, time_limit=3600).bound == pytest.approx(days[0].bound)
    results = baselines.benchmark(ID, ["dp"], suite="v0", scenario="non-working", days=10)
    assert 0 < results.summary.loc["dp", "causal_gap_high"] < 0.0015


@pytest.mark.parametrize("name", ON_A_LATTICE)
def test_a_shipped_lattice_bound_was_not_cut_short_and_is_tighter_than_hindsight(name):
    assert all(day.finished for day in causal_bounds.read_bounds(SHIPPED[name]))
    assert causal_bounds.describe_bounds(SHIPPED[name], 30)["is_tighter"]


def test_the_expressways_reference_expects_to_be_within_4_percent_of_the_shipped_bounds():
    days = causal_bounds.read_bounds(SHIPPED["expressway-paper"])
    bound, expected = np.sum([(day.bound, day.expected) for day in days], axis=0)
    assert 0 < (bound - expected) / abs(bound) < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(("problem", "preset"), [("expressway", "paper"), ("station", "highway")])
def test_a_shipped_lattice_bound_is_todays(problem, preset):
    env = gym.make(f"bss_env/{problem.title()}-v0", scenario=preset, split="test")
    env.reset(seed=0)
    stored = causal_bounds.read_bounds(SHIPPED[f"{problem}-{preset}"])[0]
    found = baselines.causal_bound(env, time_limit=3600)
    assert found.bound == pytest.approx(stored.bound, rel=1e-3)  # It is tuned in float32.
