"""Finds each battery's best stay at given prices, by a dynamic program over energy levels.

The program is exact for continuous powers. Fix a stay's exit and the direction of each slot's
power, and what is left is an LP. At a vertex of it, at most one slot between two moments at
which the energy is on a limit has a power other than zero or the charger's. So every energy of
a best stay is a whole number of charger steps from its first energy or from a limit.
"""

from typing import NamedTuple

import numpy as np

from baselines.station.exact.instance import STOCK, Instance
from bss_env.core.compiled import inner, kernel

_ROUNDING_KWH = 1e-9


class Kinds(NamedTuple):
    """Batteries that can be told apart: each customer's, then the stock's for each exit."""

    customer: np.ndarray
    start_period: np.ndarray
    start_level: np.ndarray
    first_level: np.ndarray  # [kind + 1], where its levels begin in `level_kwh`
    level_kwh: np.ndarray


class _Terms(NamedTuple):
    reach_kwh: np.ndarray  # [period]
    discharge_gain: np.ndarray
    exit_period: np.ndarray
    exit_kwh: np.ndarray
    floor_kwh: float
    initial_kwh: float
    swap_price: float
    shortfall_price: float


class _Scratch(NamedTuple):
    value: np.ndarray  # [2, level], before and after a period
    parent: np.ndarray  # [period, level]
    window: np.ndarray  # [level]


class Best(NamedTuple):
    """The best stay of each kind."""

    profit: np.ndarray  # At the prices given. Minus infinity if no exit is open to it.
    exit: np.ndarray
    out_kwh: np.ndarray
    moved_kwh: np.ndarray  # [period]


class StayFinder:
    """Thresholds are lowered by the environment's tolerance, so that the bound covers it."""

    def __init__(self, instance: Instance) -> None:
        params = instance.params
        self._terms = _Terms(
            instance.hours * params.charger_kw + _ROUNDING_KWH,
            instance.discharge_gain,
            instance.exit_period,
            instance.exit_kwh - params.tolerance_kwh,
            params.floor_kwh,
            params.initial_kwh,
            params.swap_price,
            instance.shortfall_price,
        )
        self.kinds = _kinds(instance, self._terms.exit_kwh[:-1])
        levels, periods = int(np.diff(self.kinds.first_level).max()), len(instance.hours)
        self._scratch = _Scratch(
            np.empty((2, levels)), np.empty((periods, levels), np.int32), np.empty(levels, np.int32)
        )

    def find(self, charge_cost: np.ndarray, exit_price: np.ndarray, open_exits: np.ndarray) -> Best:
        count = len(self.kinds.customer)
        best = Best(
            np.full(count, -np.inf),
            np.zeros(count, dtype=np.int64),
            np.zeros(count),
            np.zeros((count, len(charge_cost))),
        )
        _find_all(self._terms, self.kinds, charge_cost, exit_price, open_exits, self._scratch, best)
        return best


def _kinds(instance: Instance, thresholds_kwh: np.ndarray) -> Kinds:
    params = instance.params
    customers = [*range(len(instance.customer_exit)), *[STOCK] * (instance.day_end + 1)]
    step_kwh = params.charger_kw * params.slot_hours
    most_steps = min(params.n_slots, int(params.capacity_kwh / step_kwh) + 1)
    steps_kwh = np.arange(-most_steps, most_steps + 1) * step_kwh
    limits = np.unique([params.capacity_kwh, params.floor_kwh, params.initial_kwh, *thresholds_kwh])
    shared = np.add.outer(limits, steps_kwh).ravel()
    periods, starts, levels = [], [], []
    for customer in customers:
        period, energy_kwh = instance.entry(customer)
        own = np.sort(np.concatenate([shared, energy_kwh + steps_kwh]))
        own = own[(own >= min(energy_kwh, params.floor_kwh)) & (own <= params.capacity_kwh)]
        own = own[np.diff(own, prepend=-1.0) > _ROUNDING_KWH / 100]
        periods.append(period)
        starts.append(np.abs(own - energy_kwh).argmin())
        levels.append(own)
    first = np.concatenate([[0], np.cumsum([len(own) for own in levels])])
    return Kinds(
        np.array(customers), np.array(periods), np.array(starts), first, np.concatenate(levels)
    )


@kernel
def _find_all(
    terms: _Terms,
    kinds: Kinds,
    charge_cost: np.ndarray,
    exit_price: np.ndarray,
    open_exits: np.ndarray,
    scratch: _Scratch,
    best: Best,
) -> None:
    for kind in range(len(kinds.customer)):
        level_kwh = kinds.level_kwh[kinds.first_level[kind] : kinds.first_level[kind + 1]]
        period, last = kinds.start_period[kind], 0
        value, after = scratch.value[0], scratch.value[1]
        value[:] = -np.inf
        value[kinds.start_level[kind]] = 0.0
        for exit in range(len(exit_price)):
            if not open_exits[kind, exit]:
                continue
            while period < terms.exit_period[exit]:
                _charge(terms, period, charge_cost[period], level_kwh, value, after, scratch)
                _discharge(terms, period, level_kwh, value, after, scratch)
                value, after = after, value
                period += 1
            profit, level = _leave(terms, exit, level_kwh, value)
            if profit - exit_price[exit] > best.profit[kind]:
                best.profit[kind], best.exit[kind], last = profit - exit_price[exit], exit, level
        if best.profit[kind] > -np.inf:
            best.out_kwh[kind] = level_kwh[last]
            end = terms.exit_period[best.exit[kind]]
            for period in range(end - 1, kinds.start_period[kind] - 1, -1):
                parent = scratch.parent[period, last]
                best.moved_kwh[kind, period] = level_kwh[last] - level_kwh[parent]
                last = parent


@inner
def _charge(
    terms: _Terms,
    period: int,
    cost: float,
    level_kwh: np.ndarray,
    value: np.ndarray,
    after: np.ndarray,
    scratch: _Scratch,
) -> None:
    """The best way up to each level. `window` holds the candidates in reach, the best first."""
    window, head, tail = scratch.window, 0, 0
    for level in range(len(level_kwh)):
        key = value[level] + cost * level_kwh[level]
        while tail > head and value[window[tail - 1]] + cost * level_kwh[window[tail - 1]] <= key:
            tail -= 1
        window[tail] = level
        tail += 1
        while level_kwh[level] - level_kwh[window[head]] > terms.reach_kwh[period]:
            head += 1
        source = window[head]
        after[level] = value[source] - cost * (level_kwh[level] - level_kwh[source])
        scratch.parent[period, level] = source


@inner
def _discharge(
    terms: _Terms,
    period: int,
    level_kwh: np.ndarray,
    value: np.ndarray,
    after: np.ndarray,
    scratch: _Scratch,
) -> None:
    """The best way down to each level that is not below the floor, where it beats the way up."""
    window, head, tail = scratch.window, 0, 0
    gain = terms.discharge_gain[period]
    for level in range(len(level_kwh) - 1, -1, -1):
        if level_kwh[level] < terms.floor_kwh - _ROUNDING_KWH:
            return
        key = value[level] + gain * level_kwh[level]
        while tail > head and value[window[tail - 1]] + gain * level_kwh[window[tail - 1]] <= key:
            tail -= 1
        window[tail] = level
        tail += 1
        while level_kwh[window[head]] - level_kwh[level] > terms.reach_kwh[period]:
            head += 1
        source = window[head]
        profit = value[source] + gain * (level_kwh[source] - level_kwh[level])
        if profit > after[level]:
            after[level] = profit
            scratch.parent[period, level] = source


@inner
def _leave(terms: _Terms, exit: int, level_kwh: np.ndarray, value: np.ndarray) -> tuple[float, int]:
    most, best_level = -np.inf, 0
    for level in range(len(level_kwh) - 1, -1, -1):
        if exit == len(terms.exit_period) - 1:
            gain = -terms.shortfall_price * max(terms.initial_kwh - level_kwh[level], 0.0)
        elif level_kwh[level] >= terms.exit_kwh[exit] - _ROUNDING_KWH:
            gain = terms.swap_price * level_kwh[level]
        else:
            break
        if value[level] + gain > most:
            most, best_level = value[level] + gain, level
    return most, best_level
