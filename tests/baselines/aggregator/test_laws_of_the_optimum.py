import csv
import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

import baselines
from baselines.aggregator.program import Program
from baselines.aggregator.trials import sized_keys
from bss_env.aggregator import AggregatorDay, AggregatorEnv
from tests.laws import check_bound, check_no_peeking, check_replay

CASES = Path(__file__).parent / "cases"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
PENALTIES = ("service_shortfall", "store_imbalance", "dispatch_imbalance")
every_charge_time = pytest.mark.parametrize("hours", [1, 2, 3])


def random_env(random, hours, n_slots, n_batteries, n_piles, **keys):
    env = AggregatorEnv(**sized_keys(random, hours, n_slots, n_batteries, n_piles) | keys)
    assert env.scenario.charge_slots == hours
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["scenario"])
def test_each_case_has_its_known_optimum(row):
    env = AggregatorEnv(CASES / row["scenario"])
    env.reset(seed=0)
    solution = baselines.solve(env, row["method"], gap=1e-4)
    assert solution.status == "optimal"
    assert solution.value - 1e-3 <= float(row["value"]) <= solution.bound + 1e-3
    assert [solution.ledger[line] for line in PENALTIES] == pytest.approx([0, 0, 0], abs=0.01)
    check_replay(env, solution)


@every_charge_time
@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_replays_and_nothing_beats_its_bound(hours, seed):
    random = np.random.default_rng([hours, seed])
    env = random_env(random, hours, n_slots=10, n_batteries=12, n_piles=5)
    solution = baselines.solve(env, gap=1e-6)
    assert solution.status == "optimal"
    check_replay(env, solution)
    check_bound(env, solution, random)


@pytest.mark.slow
@every_charge_time
@pytest.mark.parametrize("seed", range(4))
def test_the_penalties_are_high_enough_to_act_as_constraints(hours, seed):
    def broken(**keys):
        random = np.random.default_rng([hours, seed, 1])
        env = random_env(random, hours, 10, 12, 5, swap_fee=0.2, min_service_level=0.98, **keys)
        solution = baselines.solve(env, gap=1e-9)
        played = baselines.solving.replay(env, solution.plan)
        assert sum(solution.ledger[line] for line in PENALTIES[1:]) > -0.1
        return max(math.ceil(0.98 * played.known.asked) - played.known.served, 0)

    assert broken() == broken(shortfall_price=10_000)


@every_charge_time
def test_the_rest_of_an_optimal_day_is_optimal_from_where_it_stands(hours):
    env = random_env(np.random.default_rng(hours), hours, 10, 12, 5, control="full", swap_fee=0)
    solution = baselines.solve(env, gap=0)
    for action in solution.plan.actions[:4]:
        env.step(action)
    rest = Program(solution.plan.rules, env.known, env.day.demand, whole_slots=10)
    value = rest.model.solve(0, 60).value
    assert sum(env.ledger.values()) + value == pytest.approx(solution.value, abs=1e-3)


@pytest.mark.slow
@every_charge_time
@pytest.mark.parametrize("name", ["dro", "stochastic", "deterministic", "mpc", "greedy", "random"])
def test_no_causal_baseline_sees_this_slots_demand_or_later_ones(name, hours):
    prices = [0.05, 0.05, 0.085, 0.085, 0.127, 0.127, 0.085, 0.085]
    env = AggregatorEnv(control="full", prices=prices, demand_profile=[1] * 24, pile_kw=40 / hours)
    day, other = (
        AggregatorDay(prices, [6, 9, 7, *later]) for later in ([8] * 5, [30, 0, 2, 25, 1])
    )
    assert not baselines.make_policy(name, env).hindsight
    check_no_peeking(env, name, day, other, same_until=3)


def test_what_is_known_holds_no_coming_demand():
    env, known = AggregatorEnv(), []
    for later in (0, 20):
        env.reset(options={"day": AggregatorDay(env.scenario.prices, [5, *[later] * 23])})
        env.step([1, 0, 0, 0])
        known.append(dataclasses.asdict(env.known))
    np.testing.assert_equal(*known)
