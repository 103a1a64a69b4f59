import csv
import dataclasses
import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import baselines
from baselines.aggregator.program import Program
from bss_env.aggregator import AggregatorDay, AggregatorEnv
from tests.laws import check_bound, check_no_peeking, check_replay

CASES = Path(__file__).parent / "cases"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
PENALTIES = ("service_shortfall", "store_imbalance", "dispatch_imbalance")
every_charge_time = pytest.mark.parametrize("hours", [1, 2, 3])


def random_env(random, hours, n_slots, n_batteries, n_piles, **keys):
    period = random.integers(-2, 3, n_slots)
    drawn = {
        "n_stations": int(random.integers(1, 4)),
        "full_at_start": int(random.integers(n_batteries + 1)),
        "store_kwh": random.uniform(20, 150) * n_piles,
        "store_kw": random.uniform(10, 60) * n_piles,
        "store_efficiency": random.uniform(0.7, 1),
        "swap_fee": random.choice([0.2, 14.16]),
        "min_service_level": random.choice([0, 0.5, 0.98]),
        "dispatchable": bool(random.random() < 0.85),
        "prices": random.uniform(-0.03, 0.15, n_slots),
        "peak_slots": np.flatnonzero(period == 2).tolist(),
        "valley_slots": np.flatnonzero(period == -2).tolist(),
        "demand": random.poisson(0.5 * n_piles / hours, n_slots).tolist(),
    }
    env = AggregatorEnv(
        n_batteries=n_batteries, n_piles=n_piles, pile_kw=40 / hours, **drawn | keys
    )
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


def battery_plans(scenario, day):
    """Every way to use the piles, written from the paper with no code of the environment."""
    n_slots, run = len(day.prices), scenario.charge_slots
    moves = itertools.product(range(scenario.n_piles + 1), repeat=3)
    moves = [m for m in moves if sum(m) <= scenario.n_piles and not (m[2] and m[0] + m[1])]
    for plan in itertools.product(moves, repeat=n_slots):
        on = np.array([np.convolve(begun, np.ones(run)) for begun in np.transpose(plan)])
        if on[1:, n_slots:].any() or (on[1:].any() and not scenario.dispatchable):
            continue
        if on[1, day.peak_slots].any() or on[2, day.valley_slots].any():
            continue
        if on.sum(axis=0).max() > scenario.n_piles or ((on[0] + on[1]) * on[2]).any():
            continue
        full, served = scenario.full_at_start, 0
        waiting = scenario.n_batteries - full
        for slot, (own, dispatched, out) in enumerate(plan):
            if own + dispatched > waiting or out > full:
                break
            ends = plan[slot - run + 1] if slot + 1 >= run else (0, 0, 0)
            swaps = min(full - out + ends[0] + ends[1], day.demand[slot])
            full += ends[0] + ends[1] - out - swaps
            waiting += ends[2] + swaps - own - dispatched
            served += swaps
        else:
            yield on[:, :n_slots] * scenario.pile_kw, served


def best_store(scenario, day, on_kw, charging):
    """An LP over [charge, to piles, to grid] by slot, and then the imbalance."""
    n, eta, paid = len(day.prices), scenario.store_efficiency, scenario.capacity_price
    may_fill = charging & (on_kw[2] == 0) & ((day.period != 1) | (not scenario.dispatchable))
    may_export = ~charging & (on_kw[1] == 0) & (day.period != -1) & scenario.dispatchable
    most = [*may_fill * scenario.store_kw, *~charging * on_kw[0], *may_export * scenario.store_kw]
    earns = [*([paid] * n if scenario.dispatchable else -day.prices), *day.prices, *[paid] * n]
    rise = np.kron([eta, -1 / eta, -1 / eta], np.tri(n))
    rows = np.vstack([rise, -rise, np.kron([0, 1, 1], np.eye(n)), rise[-1], -rise[-1]])
    limits = [*[0.4 * scenario.store_kwh] * 2 * n, *[scenario.store_kw] * n, 0, 0]
    result = linprog(
        [*-np.array(earns), scenario.imbalance_price],
        np.column_stack([rows, [0] * 3 * n + [-1, -1]]),
        limits,
        bounds=[(0, top) for top in (*most, None)],
    )
    return -result.fun


@pytest.mark.parametrize(
    ("hours", "n_slots", "n_piles"), [(1, 3, 1), (1, 2, 2), (2, 4, 1), (3, 4, 1)]
)
@pytest.mark.parametrize("seed", range(3))
def test_enumerating_a_tiny_day_finds_the_same_optimum(hours, n_slots, n_piles, seed):
    random = np.random.default_rng([hours, n_piles, seed])
    penalties = {
        "shortfall_price": random.uniform(0, 3),
        "imbalance_price": random.uniform(0, 0.06),
    }
    env = random_env(random, hours, n_slots, 3, n_piles, **penalties)
    scenario, day, values = env.scenario, env.day, []
    required = math.ceil(scenario.min_service_level * day.demand.sum())
    directions = np.array(list(itertools.product([False, True], repeat=n_slots)))
    for on_kw, served in battery_plans(scenario, day):
        values.append(
            scenario.swap_fee * served
            - scenario.shortfall_price * max(required - served, 0)
            + scenario.capacity_price * on_kw[1:].sum()
            - day.prices @ on_kw[0]
            - scenario.imbalance_price * abs(on_kw[1].sum() - on_kw[2].sum())
            + max(best_store(scenario, day, on_kw, charging) for charging in directions)
        )
    solution = baselines.solve(env, gap=0)
    assert (solution.value, solution.bound) == pytest.approx(
        [scenario.n_stations * max(values)] * 2, abs=1e-5
    )
    check_replay(env, solution)


@every_charge_time
def test_the_rest_of_an_optimal_day_is_optimal_from_where_it_stands(hours):
    env = random_env(np.random.default_rng(hours), hours, 10, 12, 5, control="full", swap_fee=0)
    solution = baselines.solve(env, gap=0)
    for action in solution.plan.actions[:4]:
        env.step(action)
    rest = Program(solution.plan.rules, env.known, env.day.demand, whole_slots=10)
    value = rest.model.solve(0, 60).value
    assert sum(env.ledger.values()) + value == pytest.approx(solution.value, abs=1e-3)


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
