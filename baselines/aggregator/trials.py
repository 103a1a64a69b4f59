"""Random small aggregators for the laws, and their optimum by enumeration."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from baselines.aggregator.scenario_tree import causal_optimum
from baselines.laws.dense_lp import DenseLp
from baselines.trials import Trials, one_of, seldom, wild_prices
from bss_env.aggregator import AggregatorDay, AggregatorScenario, Known
from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.generator import forecast
from bss_env.core.single import SingleEnv

_TINY = ((1, 1, 2), (1, 3, 1), (1, 2, 2), (2, 4, 1), (3, 4, 1))  # A charge's hours, slots, piles
_TREES = ((4, 0.05), (3, 0.05), (3, 0.3), (2, 0.9))  # Slots, and a spread that keeps the tree small


def random_keys(random: np.random.Generator, tiny: bool) -> dict[str, object]:
    """A tiny day states its penalties, low enough that breaking a rule can pay."""
    if not tiny:
        hours, slots, batteries, piles = random.integers(1, (3, 10, 12, 5), endpoint=True).tolist()
        return sized_keys(random, hours, slots, seldom(random, batteries, 1), piles)
    hours, slots, piles = one_of(random, *_TINY)
    return sized_keys(random, hours, slots, one_of(random, 1, 2, 3, 3), piles) | _penalties(random)


def tree_keys(random: np.random.Generator) -> dict[str, object]:
    """A tiny aggregator whose demand is drawn. Its store's limits have a common step."""
    (slots, spread), piles = one_of(random, *_TREES), one_of(random, 1, 2, 3)
    means = random.uniform(0.3, 1.9, 24) * (random.random(24) < 0.9)
    keys = sized_keys(random, 1, slots, one_of(random, 1, 2, 3, 5), piles) | _penalties(random)
    keys |= {"demand": None, "demand_spread": spread}
    keys |= {"demand_profile": means.tolist(), "swaps_per_day": float(means.sum())}
    steps_in, steps_out = one_of(random, (1, 1), (2, 2), (1, 2), (3, 4), (4, 5), (6, 7), (9, 9))
    efficiency, per_charge = math.sqrt(steps_in / steps_out), one_of(random, 1, 2, 3, 5)
    step_kwh = 40 / efficiency / per_charge
    return keys | {
        "store_efficiency": efficiency,
        "store_kw": seldom(random, steps_out * step_kwh * efficiency, 0.0),
        "store_kwh": int(random.integers(11)) * step_kwh / 0.4,  # From 0.1 to 0.5 of it, and to 0.9
    }


def _penalties(random: np.random.Generator) -> dict[str, object]:
    return {
        "shortfall_price": seldom(random, random.uniform(0, 3), 0.0, 100.0),
        "imbalance_price": seldom(random, random.uniform(0, 0.06), 0.0, 10.0),
    }


def sized_keys(
    random: np.random.Generator, charge_hours: int, slots: int, batteries: int, piles: int
) -> dict[str, object]:
    period = random.integers(-2, 3, slots)
    rate = seldom(random, 0.5 * piles / charge_hours, 0, 2 * batteries)
    return {
        "n_stations": one_of(random, 1, 2, 3),
        "n_batteries": batteries,
        "full_at_start": int(random.integers(batteries + 1)),
        "n_piles": piles,
        "pile_kw": 40 / charge_hours,
        "store_kwh": seldom(random, random.uniform(20, 150) * piles, 0.0),
        "store_kw": seldom(random, random.uniform(10, 60) * piles, 0.0),
        "store_efficiency": seldom(random, random.uniform(0.7, 1), 1.0),
        "store_initial_soc": seldom(random, 0.5, 0.1, 0.9),
        "swap_fee": seldom(random, one_of(random, 0.2, 14.16), 0.0),
        "capacity_price": seldom(random, 0.03, 0.0, 0.5),
        "min_service_level": one_of(random, 0.0, 0.5, 0.98, 1.0),
        "dispatchable": random.random() < 0.85,
        "prices": wild_prices(random, slots),
        "peak_slots": np.flatnonzero(period == 2).tolist(),
        "valley_slots": np.flatnonzero(period == -2).tolist(),
        "demand": random.poisson(rate, slots).tolist(),
        "swaps_per_day": 24 * rate,
        "demand_profile": [1] * 24,
    }


def other_future(day: AggregatorDay, slot: int, random: np.random.Generator) -> AggregatorDay:
    """Other demand in the slot and after it."""
    demand = day.demand.copy()
    demand[slot:] = (demand[slot:] + random.integers(1, 8, len(demand) - slot)) % 8
    return AggregatorDay(day.prices, demand, day.peak_slots, day.valley_slots)


def optima(env: SingleEnv[AggregatorScenario, AggregatorDay, Known]) -> dict[str, float]:
    """Try every use of the piles and direction of the store, with an LP for the store's power.

    It is written from the paper, for a scenario that states its two penalties.
    """
    scenario, day, lp, best = env.scenario, env.day, DenseLp(), -np.inf
    per_swap, per_kwh = scenario.shortfall_price or 0.0, scenario.imbalance_price or 0.0
    required = math.ceil(scenario.min_service_level * day.demand.sum())
    directions = np.array(list(itertools.product([False, True], repeat=len(day.prices))))
    for on_kw, served in _battery_plans(scenario, day):
        best = max(
            best,
            scenario.swap_fee * served
            - per_swap * max(required - served, 0)
            + scenario.capacity_price * on_kw[1:].sum()
            - day.prices @ on_kw[0]
            - per_kwh * abs(on_kw[1].sum() - on_kw[2].sum())
            + max(_best_store(lp, scenario, day, on_kw, charging) for charging in directions),
        )
    return {"optimal": scenario.n_stations * best}


def _battery_plans(
    scenario: AggregatorScenario, day: AggregatorDay
) -> Iterator[tuple[np.ndarray, int]]:
    """Each plan's kW of own charges, dispatched charges and discharges by slot, and its swaps."""
    slots, run, piles = len(day.prices), scenario.charge_slots, scenario.n_piles
    counts = itertools.product(range(piles + 1), repeat=3)
    moves = [move for move in counts if sum(move) <= piles and not (move[2] and sum(move[:2]))]
    for plan in itertools.product(moves, repeat=slots):
        on = np.array([np.convolve(begun, np.ones(run)) for begun in np.transpose(plan)])
        if on[1:, slots:].any() or (on[1:].any() and not scenario.dispatchable):
            continue
        if on[1, day.peak_slots].any() or on[2, day.valley_slots].any():
            continue
        if on.sum(axis=0).max() > piles or ((on[0] + on[1]) * on[2]).any():
            continue
        full, served = scenario.n_full_at_start, 0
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
            yield on[:, :slots] * scenario.pile_kw, served


def _best_store(
    lp: DenseLp, s: AggregatorScenario, day: AggregatorDay, on_kw: np.ndarray, charging: np.ndarray
) -> float:
    """An LP over [charge, to piles, to grid] by slot, and then the imbalance."""
    n, eta, paid, period = len(day.prices), s.store_efficiency, s.capacity_price, day.period
    may_fill = charging & (on_kw[2] == 0) & ((period != PEAK) | (not s.dispatchable))
    may_export = ~charging & (on_kw[1] == 0) & (period != VALLEY) & s.dispatchable
    earns = [*([paid] * n if s.dispatchable else -day.prices), *day.prices, *[paid] * n]
    rise = np.hstack([np.tri(n) * by for by in (eta, -1 / eta, -1 / eta)])
    each = np.eye(3 * n)
    rows = np.vstack([each, each[n : 2 * n] + each[2 * n :], rise, -rise, rise[-1], -rise[-1]])
    limits = [
        *(*may_fill * s.store_kw, *~charging * on_kw[0], *may_export * s.store_kw),
        *[s.store_kw] * n,
        *[(s.store_max_soc - s.store_initial_soc) * s.store_kwh] * n,
        *[(s.store_initial_soc - s.store_min_soc) * s.store_kwh] * n,
        *(0, 0),
    ]
    rows = np.column_stack([rows, [0] * 6 * n + [-1, -1]])
    return lp.maximum(
        np.array([*earns, -(s.imbalance_price or 0.0)]), rows, np.array(limits, dtype=float)
    )


def _with_mean_demand(played: SingleEnv) -> AggregatorDay:
    day, demand = played.day, forecast(played.scenario).nominal
    return AggregatorDay(day.prices, demand, day.peak_slots, day.valley_slots)


TRIALS = Trials(
    random_keys,
    other_future,
    optima,
    causal_scenario=tree_keys,
    causal_optimum=causal_optimum,
    valued_on={"deterministic": _with_mean_demand},
)
