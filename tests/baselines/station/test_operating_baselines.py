"""The solvers and causal baselines on an operating station."""

import csv
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines.station import charging_station
from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Kinds, StayPrices
from baselines.station.exact.stays_by_corners import CornerFinder
from baselines.station.exact.stays_by_levels import LevelFinder
from baselines.station.mpc.forecast_errors import error_models
from baselines.station.mpc.futures import sample_futures
from bss_env import InputError
from bss_env.station import StationEnv, StationScenario
from bss_env.station.generator import forecast

CASES = Path(__file__).parent / "cases" / "operating"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
SMALL = {"n_batteries": 4, "n_chargers": 2, "slot_minutes": 60, "patience_minutes": 60}
SMALL |= {"customers_per_day": 14, "grid_limit_kw": 70, "historical_peak_kw": 60}


def started(scenario, seed=0, **keys):
    env = StationEnv(scenario, **keys)
    env.reset(seed=seed)
    return env


@pytest.mark.parametrize("method", ["optimal", pytest.param("milp", marks=pytest.mark.slow)])
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["scenario"])
def test_each_case_has_its_proven_value(row, method):
    solution = baselines.solve(started(CASES / row["scenario"]), method, gap=4e-4)
    assert solution.status == "optimal"
    assert solution.replayed == pytest.approx(float(row["value"]), rel=5e-4)
    assert solution.bound >= float(row["value"]) - 5e-5  # The values have four decimals.


def test_without_a_curve_the_two_dynamic_programs_find_the_same_profits():
    env = started("motorway", charge_curve=[], slot_minutes=30, initial_soc=[0.3] * 12 + [0.77])
    instance, random = Instance.of(env.scenario, env.day), np.random.default_rng(0)
    kinds, cost = Kinds.of(instance), random.uniform(0, 0.3, 48)
    prices = StayPrices(cost, 0.8 * cost, random.uniform(5, 10, len(instance.exit_kwh)))
    open_exits = np.array([instance.reachable(origin) for origin in kinds.origin])
    open_exits &= random.random(open_exits.shape) < 0.3
    levels, corners = (
        finder(instance, kinds).find(prices, open_exits) for finder in (LevelFinder, CornerFinder)
    )
    assert corners.profit == pytest.approx(levels.profit, abs=1e-6)


def test_several_days_are_proven_by_windows_and_agree_with_one_solve(monkeypatch):
    env = started("motorway", days=3, **SMALL)
    joined = baselines.solve(env, gap=0.01)
    monkeypatch.setattr("baselines.station.exact.search._LONG_EPISODE_HOURS", 100)
    whole = baselines.solve(env, gap=0.01)
    assert (joined.status, whole.status) == ("optimal", "optimal")
    assert max(joined.replayed, whole.replayed) <= min(joined.bound, whole.bound)


@pytest.mark.parametrize("keys", [{}, {"initial_soc": 0.95}, {"n_chargers": 5}])
def test_a_huge_shortfall_price_does_not_fall_on_the_rounding_of_actions(keys):
    keys = keys | {"slot_minutes": 60, "customers_per_day": 20}
    solution = baselines.solve(started("paper", shortfall_price=1e6, **keys))
    usual = baselines.solve(started("paper", shortfall_price=5, **keys))
    assert solution.status == "optimal" and solution.ledger["shortfall"] > -1e-3
    assert solution.replayed == pytest.approx(usual.replayed, rel=0.02)


def test_sampled_futures_begin_at_what_is_known_and_spread_as_the_days_do():
    env = started("motorway", price_forecast=0.4, customers_per_day=200)
    for _ in range(44):
        env.step([0.5, -1, -1, 1])
    known, errors = env.known, error_models(env.scenario)
    futures = sample_futures(forecast(env.scenario), known, 400, np.random.default_rng(0), errors)
    assert known.queue_waited.any() and (futures.first[:, 45] == len(known.queue_soc)).all()
    assert (futures.soc[:, : len(known.queue_soc)] == known.queue_soc).all()
    assert (futures.price[:, 44] == env.day.prices[44]).all()
    assert (futures.solar[:, 44] == env.day.solar[44]).all()
    assert futures.price[:, 45].std() < futures.price[:, 80].std() / 2
    assert 0.01 < futures.price[:, 80].std() < 0.04
    assert futures.solar[:, 60].std() > 0.03 and not futures.solar[:, 90].any()


@pytest.mark.parametrize("name", ["mpc", pytest.param("threshold", marks=pytest.mark.slow)])
def test_a_causal_baseline_learns_nothing_from_a_listed_days_later_prices_or_sun(name):
    def first_actions(later):
        keys = {"prices": [0.05, 0.1] + [later] * 4, "solar": [0.5, 0.2] + [later] * 4}
        env = started("motorway", price_forecast=[0.1] * 6, control="full", **keys, **SMALL)
        policy, observation, seen = baselines.make_policy(name, env), env.reset(seed=0)[0], []
        for _ in range(2):
            seen += [observation, action := policy.predict(observation)[0]]
            observation = env.step(action)[0]
        return np.concatenate(seen)

    assert np.array_equal(first_actions(0.0), first_actions(1.0))


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"days": 1}, {"days": 2}])
def test_mpc_beats_greedy_with_every_key_at_once(keys):
    scenario = StationScenario.load("motorway", price_forecast=0.37, **SMALL, **keys)
    results = baselines.benchmark("station", ["mpc"], days=4, gap=0.01, scenario=scenario)
    assert results.summary["gap"]["mpc"] < results.summary["gap"]["greedy"]


def test_the_charging_station_refuses_by_name_a_key_that_it_cannot_honour():
    with pytest.raises(InputError, match=r"cannot honour .*n_chargers, charge_curve"):
        charging_station(started("city"))
