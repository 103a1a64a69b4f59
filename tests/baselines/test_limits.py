"""A solver that is stopped at any moment gives a playable plan, a true bound and its status."""

import itertools
import math
import threading

import gymnasium as gym
import highspy
import numpy as np
import pytest

import baselines
from baselines import highs, limits, milp
from baselines.aggregator import income
from baselines.aggregator.program import Program
from baselines.solution import ResultWarning
from baselines.station.exact.energy_bound import energy_bound
from baselines.station.exact.instance import Instance
from baselines.station.trials import random_keys
from bss_env import InputError
from bss_env.aggregator import Known
from bss_env.aggregator.generator import forecast
from bss_env.aggregator.state import Params
from bss_env.core import compiled, memory
from bss_env.pricing import NotConvergedWarning

SMALL = {
    "Station": {"n_batteries": 3, "customers_per_day": 6, "slot_minutes": 120},
    "Aggregator": {"prices": [0.3, 0.1, 0.5, 0.2, 0.4, 0.1]},
    "Expressway": {"n_batteries": 3, "evs_per_day": 30, "prices": [0.1, -0.05, 0.2, 0.1]},
    "Pricing": {"rounds": 2},
}
SWARM = {"particles": 3, "iterations": 2, "rounds": 1}
TWO_DAYS = {"days": 2, "patience_minutes": 120}
BUSY = {"scenario": "urban", "n_batteries": 40, "customers_per_day": 300, "swaps_per_slot": 40}
LONG_ROAD = {"n_stations": 26, "power_step_kw": 4}


def started(problem, **keys):
    env = gym.make(f"bss_env/{problem}-v0", **keys)
    env.reset(seed=0)
    return env


class Clock:
    """In place of the `time` module. It stands still, and then jumps an hour at one reading."""

    def __init__(self, monkeypatch, jumps_at=math.inf):
        self.readings, self._jumps_at = 0, jumps_at
        monkeypatch.setattr(compiled, "time", self)

    def perf_counter(self):
        self.readings += 1
        return 3600.0 * (self.readings > self._jumps_at)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bss_env.pricing.NotConvergedWarning")
@pytest.mark.parametrize(
    ("problem", "method", "keys", "options"),
    [
        ("Station", "optimal", {}, {}),
        ("Station", "optimal", TWO_DAYS, {}),
        ("Station", "optimal", BUSY, {"gap": 0.01}),
        ("Station", "robust", {}, {}),
        ("Station", "milp", {}, {"gap": 0.2}),
        ("Aggregator", "optimal", {}, {}),
        ("Expressway", "optimal", {}, {}),
        ("Expressway", "optimal", LONG_ROAD, {"gap": 0.01}),
        ("Expressway", "pso", {}, SWARM),
        ("Pricing", "aem", {}, {}),
        ("Pricing", "ga", {}, {"generations": 2}),
        ("Pricing", "best-response", {}, {}),
    ],
)
def test_time_may_run_out_at_any_moment(problem, method, keys, options, monkeypatch):
    env = started(problem, **SMALL[problem] | keys)
    baselines.solve(env, method, **options)  # Compiling reads the clock too.
    clock = Clock(monkeypatch)
    whole = baselines.solve(env, method, **options)
    assert not whole.timed_out
    for reading in np.geomspace(1, clock.readings - 1, 5).astype(int):
        Clock(monkeypatch, reading)
        cut = baselines.solve(env, method, **options)
        if whole.bound is None:
            assert cut.status == "heuristic" and cut.timed_out
        else:
            assert cut.status == (
                "optimal" if cut.gap <= options.get("gap", 1e-3) else "time_limit"
            )
            assert cut.bound >= whole.value - 1e-6
            assert math.isfinite(cut.bound) or problem == "Aggregator"
        if method != "robust":
            assert cut.replayed == pytest.approx(cut.value, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("method", ["optimal", "milp"])
def test_nothing_large_is_built_once_time_is_up(method, monkeypatch):
    env = started("Station", scenario="urban", n_batteries=130, customers_per_day=1200)
    counter = itertools.count()
    monkeypatch.setattr(milp.Model, "earn", lambda *_: pytest.fail("The model was built."))
    monkeypatch.setattr(Instance, "reachable", lambda *_: next(counter))
    monkeypatch.setattr(memory, "free_memory", lambda: memory.Room(math.inf, ""))
    Clock(monkeypatch, 1)
    solution = baselines.solve(env, method)
    assert solution.status == "time_limit" and next(counter) == 0
    assert 0 < solution.value == pytest.approx(solution.replayed)
    assert solution.value < solution.bound < math.inf


def test_dros_worst_case_in_closed_form_is_that_of_its_dual():
    env = started("Aggregator", **SMALL["Aggregator"]).unwrapped
    params, expected = Params.of(env.scenario), forecast(env.scenario)
    spaces, incomes = income.demand_spaces(expected, 5), []
    program = Program(params, Known.at_start(params, env.day), expected.nominal, params.n_slots)
    earn, program.earn = program.earn, lambda fees: (incomes.append(fees), earn(fees))
    income.earn_worst_case(program, spaces, 0.05)
    program.model.solve(0.0, 60)
    by_dual = sum(map(milp.value_of, incomes))
    assert income.worst_case_fees(program, spaces, 0.05) == pytest.approx(by_dual)
    assert income.worst_case_fees(program, spaces, 0.0) > by_dual + 1e-3


@pytest.mark.slow
def test_the_dso_gets_a_plan_with_no_time_at_all(monkeypatch):
    env = started("Pricing", role="dso", rounds=1)
    Clock(monkeypatch, 1)
    with pytest.warns(NotConvergedWarning):
        cut = baselines.solve(env, "algorithm-1")
    assert cut.timed_out and cut.replayed == pytest.approx(cut.value)


def test_highs_is_left_behind_if_it_hangs_and_what_it_reported_is_kept(monkeypatch):
    env = started("Station", **SMALL["Station"])
    best = baselines.solve(env)
    release, run, clock = threading.Event(), highspy.Highs.run, Clock(monkeypatch)

    def hang(solver):
        monkeypatch.setattr(highspy.Highs, "run", run)
        run(solver)
        monkeypatch.setattr(clock, "perf_counter", lambda: 108.0)  # The deadline is at 110.
        release.wait(60)

    monkeypatch.setattr(highspy.Highs, "run", hang)
    found = baselines.solve(env, "milp", gap=0, time_limit=100)
    is_left = highs.is_winding_down()
    release.set()
    assert is_left and found.replayed == pytest.approx(best.value, rel=1e-3)
    assert best.value - 1e-6 <= found.bound < math.inf


def test_a_road_whose_tables_would_take_too_long_gets_a_plan_without_them(monkeypatch):
    env = started("Expressway", **SMALL["Expressway"])
    monkeypatch.setattr("baselines.expressway.solvers._MOVES_A_SECOND", 1)
    monkeypatch.setattr("baselines.expressway.solvers._by_heuristic", None)
    Clock(monkeypatch, 1)
    cut = baselines.solve(env)
    assert cut.status == "time_limit" and cut.service["served"] > 0


@pytest.mark.filterwarnings("ignore::bss_env.errors.DataWarning")
def test_the_bound_that_takes_no_time_is_above_the_optimum():
    for seed in range(16):
        env = started("Station", **random_keys(np.random.default_rng(seed), tiny=True)).unwrapped
        best = baselines.solve(env).value
        assert energy_bound(Instance.of(env.scenario, env.day)) >= best - 1e-6 * (1 + abs(best))


def test_that_bound_is_tight_for_one_customer_and_one_price():
    """A battery of 50 kWh goes out for one with 20, and is refilled at 0.04 / 0.8 a kWh."""
    keys = {"prices": [0.04] * 24, "slot_minutes": 60, "arrivals": [{"slot": 0, "soc": 0.4}]}
    env = started("Station", n_batteries=1, **keys).unwrapped
    assert energy_bound(Instance.of(env.scenario, env.day)) == pytest.approx(30 * 0.2, abs=0.01)


@pytest.mark.parametrize("method", ["optimal", "nominal", "robust", "milp"])
def test_the_largest_station_is_refused_under_8_gb(method, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: memory.Room(8e9, "here"))
    env = started("Station", n_batteries=2000, customers_per_day=10_000, slot_minutes=1, days=7)
    with pytest.raises(InputError, match=r"n_batteries \(2,000\).*slot_minutes \(1\), days \(7\)"):
        baselines.solve(env, method)


@pytest.mark.parametrize("problem", ["Station", "Expressway"])
def test_mpc_refuses_more_futures_than_fit(problem, monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: memory.Room(1e6, "here"))
    with pytest.raises(InputError, match=r"mpc needs .* futures \(10,000\)"):
        baselines.make_policy("mpc", started(problem, control="full"), futures=10_000)


def test_a_search_that_outgrows_the_memory_keeps_its_plan_and_says_so(monkeypatch):
    env = started("Station")
    best = baselines.solve(env)
    monkeypatch.setattr(limits, "NEGLIGIBLE_BYTES", 100_000)
    monkeypatch.setattr(limits, "free_memory", lambda: memory.Room(0, "here"))
    with pytest.warns(ResultWarning, match="ran out of memory"):
        cut = baselines.solve(env)
    assert cut.status == "feasible" and cut.value < best.value <= cut.bound < math.inf
