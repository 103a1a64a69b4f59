"""What the flow over energy levels achieves in a fixed amount of work, and that its bounds hold."""

import numpy as np
import pytest

import baselines
from baselines.solution import Settings, relative_gap
from baselines.station import solvers
from baselines.station.exact.busy_day import by_levels, is_busy
from baselines.station.exact.instance import Instance
from baselines.station.exact.simple_plan import simple_plan
from baselines.station.trials import random_keys
from bss_env.station import StationEnv
from bss_env.station.presets import PRESETS
from tests.laws import check_replay

BUSY = {"n_batteries": 55, "customers_per_day": 300, "slot_minutes": 30}
URBAN = {**BUSY, "swaps_per_slot": 25, "grid_limit_kw": 1600, "historical_peak_kw": 1300}
WEAK = {**URBAN, "grid_limit_kw": 650, "historical_peak_kw": 550}
CITY = {**BUSY, "n_chargers": 30, "swap_minutes": 1.5, "patience_minutes": 30}
CITY |= {"grid_limit_kw": 1250, "historical_peak_kw": 1200, "export_limit_kw": 600}


def started(scenario="paper", **keys):
    env = StationEnv(scenario, **keys)
    env.reset(seed=0)
    return env


def answers(env, gap):
    instance = Instance.of(env.scenario, env.day)
    found = by_levels(instance, Settings(gap, time_limit=1e6), simple_plan(instance))
    return [answer for answer, _ in found]


def test_the_first_lp_alone_proves_two_percent_where_greedy_is_five_off():
    greedy, first = answers(started("urban", **URBAN | {"slot_minutes": 15}), gap=0.02)
    assert relative_gap(greedy.value, first.bound) > 0.05
    assert relative_gap(first.value, first.bound) <= 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "keys", "gap"),
    [("urban", URBAN, 0.004), ("urban", WEAK, 0.004), ("city", CITY, 0.01)],
)
def test_a_busy_day_is_proven_without_a_search(scenario, keys, gap, monkeypatch):
    monkeypatch.setattr(solvers, "Search", lambda *_: pytest.fail("The search was needed."))
    env = started(scenario, **keys)
    best = baselines.solve(env, gap=gap, time_limit=1e6)
    assert best.status == "optimal"
    check_replay(env, best)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bss_env.errors.DataWarning")
def test_on_tiny_days_the_optimum_lies_between_every_plan_and_bound_of_the_flow():
    for seed in range(24):
        env = started(**random_keys(np.random.default_rng(seed), tiny=True))
        best = baselines.solve(env, gap=1e-6)
        slack = 1e-4 + 1e-5 * abs(best.value)
        for found in answers(env, gap=0):
            assert found.value - slack <= best.bound and best.value <= found.bound + slack


@pytest.mark.parametrize("scenario", [name for name in PRESETS if name != "city-week"])
def test_a_preset_of_one_day_is_left_to_the_search(scenario):
    env = started(scenario)
    assert not is_busy(Instance.of(env.scenario, env.day))
