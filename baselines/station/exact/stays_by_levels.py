"""Finds each battery's best stay at given prices, by a dynamic program over energy levels.

The program is exact for continuous powers. Fix a stay's exit and the direction of each slot's
power, and what is left is an LP. At a vertex of it, at most one slot between two moments at
which the energy is on a limit has a power other than zero or the charger's. So every energy of
a best stay is a whole number of charger steps from its first energy or from a limit.
"""

from typing import NamedTuple

import numpy as np

from baselines.limits import check_memory, in_time, spans
from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Best, Kinds, StayPrices
from bss_env.core.compiled import inner, kernel

_ROUNDING_KWH = 1e-9


class _Levels(NamedTuple):
    """The energies that each kind's best stay can have."""

    start_period: np.ndarray
    start_level: np.ndarray
    first_level: np.ndarray  # [kind + 1], where its levels begin in `level_kwh`
    level_kwh: np.ndarray


class _Terms(NamedTuple):
    reach_kwh: np.ndarray  # [period]
    exit_period: np.ndarray
    exit_kwh: np.ndarray
    first_end: int
    floor_kwh: float
    swap_price: float
    shortfall_price: float


class _Scratch(NamedTuple):
    value: np.ndarray  # [2, level], before and after a period
    parent: np.ndarray  # [period, level]
    window: np.ndarray  # [level]


class LevelFinder:
    """A `StayFinder` for chargers whose power does not depend on the charge."""

    def __init__(self, instance: Instance, kinds: Kinds) -> None:
        params = instance.params
        self._terms = _Terms(
            instance.hours * params.charger_kw + _ROUNDING_KWH,
            instance.exit_period,
            instance.least_out_kwh,
            instance.first_end,
            params.floor_kwh,
            params.swap_price,
            instance.shortfall_price,
        )
        self._levels = _levels(instance, kinds)
        levels, periods = int(np.diff(self._levels.first_level).max()), len(instance.hours)
        self._scratch = _Scratch(
            np.empty((2, levels)), np.empty((periods, levels), np.int32), np.empty(levels, np.int32)
        )

    def find(self, prices: StayPrices, open_exits: np.ndarray) -> Best:
        best = Best.none(len(open_exits), len(prices.charge_cost))
        start_period, start_level, first_level, level_kwh = self._levels
        for own in spans(len(open_exits), 4 * self._scratch.parent.size):
            kinds = _Levels(
                start_period[own], start_level[own], first_level[own.start :], level_kwh
            )
            part = Best._make(array[own] for array in best)
            _find_all(self._terms, kinds, prices, open_exits[own], self._scratch, part)
        return best


def _levels(instance: Instance, kinds: Kinds) -> _Levels:
    params = instance.params
    step_kwh = params.charger_kw * params.slot_hours
    most_steps = min(params.n_slots, int(params.capacity_kwh / step_kwh) + 1)
    steps_kwh = np.arange(-most_steps, most_steps + 1) * step_kwh
    limits = np.unique([params.capacity_kwh, params.floor_kwh, *instance.least_out_kwh])
    shared = np.add.outer(limits, steps_kwh).ravel()
    starts, levels = [], []
    for energy_kwh in in_time(kinds.start_kwh, 16):
        own = np.sort(np.concatenate([shared, energy_kwh + steps_kwh]))
        own = own[(own >= min(energy_kwh, params.floor_kwh)) & (own <= params.capacity_kwh)]
        own = own[np.diff(own, prepend=-1.0) > _ROUNDING_KWH / 100]
        starts.append(np.abs(own - energy_kwh).argmin())
        levels.append(own)
        check_memory(own.nbytes, len(levels) * own.nbytes + 4 * len(own) * len(instance.edges))
    first = np.concatenate([[0], np.cumsum([len(own) for own in levels])])
    return _Levels(kinds.start_period, np.array(starts), first, np.concatenate(levels))


@kernel
def _find_all(
    terms: _Terms,
    kinds: _Levels,
    prices: StayPrices,
    open_exits: np.ndarray,
    scratch: _Scratch,
    best: Best,
) -> None:
    charge_cost, discharge_gain, exit_price = prices
    for kind in range(len(open_exits)):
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
                _discharge(terms, period, discharge_gain[period], level_kwh, value, after, scratch)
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
    gain: float,
    level_kwh: np.ndarray,
    value: np.ndarray,
    after: np.ndarray,
    scratch: _Scratch,
) -> None:
    """The best way down to each level that is not below the floor, where it beats the way up."""
    window, head, tail = scratch.window, 0, 0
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
        if exit >= terms.first_end:
            gain = -terms.shortfall_price * max(terms.exit_kwh[exit] - level_kwh[level], 0.0)
        elif level_kwh[level] >= terms.exit_kwh[exit] - _ROUNDING_KWH:
            gain = terms.swap_price * level_kwh[level]
        else:
            break
        if value[level] + gain > most:
            most, best_level = value[level] + gain, level
    return most, best_level
