"""Finds each battery's best stay at given prices, by a dynamic program over value functions.

Under a charging curve a best stay can have any energy. But with its exit fixed,
a stay is an LP, and the value of holding an energy is concave and piecewise linear. That function
is found exactly, corner by corner, backwards from each exit. In each period the best move is then
to charge up to one energy and discharge down to another, as far as the charger can.

Two cases are not concave, and are relaxed, so the profit found may be too high but never too low.
A battery that arrives below the floor may discharge below it. And where a kWh out earns more than
a kWh in costs, a battery is paid as if it did both at once.
"""

import itertools
from typing import NamedTuple

import numpy as np

from baselines.limits import spans
from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Best, Kinds, StayPrices
from bss_env.core.compiled import inner, kernel

_ROUNDING_KWH = 1e-9
_WORK_OF_A_PERIOD = 200  # About the corners of a value function


class _Terms(NamedTuple):
    """Every period is one slot."""

    reach: np.ndarray  # [line, 2]: from E, a slot of charging ends at a + b E at most, for each.
    bends_kwh: np.ndarray  # Those ends at which two lines meet, in order
    step_kwh: float
    capacity_kwh: float
    tolerance_kwh: float
    exit_period: np.ndarray
    exit_kwh: np.ndarray
    first_end: int
    swap_price: float
    shortfall_price: float


class _Group(NamedTuple):
    """Kinds that share a floor."""

    floor_kwh: float
    kind: np.ndarray  # The latest to start comes first.
    start_period: np.ndarray
    start_kwh: np.ndarray


class _Scratch(NamedTuple):
    corner_kwh: np.ndarray  # [2, corner], of the value before and after a period
    value: np.ndarray  # [2, corner]
    aim_kwh: np.ndarray  # [period, 2], up to which to charge, and down to which to discharge


class CornerFinder:
    """A `StayFinder` for an operating station, with a charging curve or without."""

    @staticmethod
    def suits(instance: Instance, kinds: Kinds) -> bool:
        """Whether it is needed, or else relaxes nothing. It is the faster on long episodes."""
        params = instance.params
        is_concave = instance.prices.min() >= 0 and kinds.start_kwh.min() >= params.floor_kwh
        return bool(len(params.curve) or (params.operating and is_concave))

    def __init__(self, instance: Instance, kinds: Kinds) -> None:
        params, periods, lines = instance.params, len(instance.hours), instance.reach_lines
        bends = [
            a + b * (other_a - a) / (b - other_b)
            for (a, b), (other_a, other_b) in itertools.combinations(lines, 2)
            if b != other_b
        ]
        self._terms = _Terms(
            lines,
            np.unique(np.array(bends, dtype=np.float64)),
            params.charger_kw * params.slot_hours,
            params.capacity_kwh,
            params.tolerance_kwh,
            instance.exit_period,
            instance.least_out_kwh,
            instance.first_end,
            params.swap_price,
            instance.shortfall_price,
        )
        order = np.argsort(-kinds.start_period, kind="stable")
        is_low = kinds.start_kwh[order] < params.floor_kwh
        floors = {False: params.floor_kwh, True: float(kinds.start_kwh.min())}
        self._groups = [
            _Group(floor_kwh, own, kinds.start_period[own], kinds.start_kwh[own])
            for low, floor_kwh in floors.items()
            if len(own := order[is_low == low])
        ]
        corners = 4 + (periods + 1) * (len(bends) + 3)
        self._scratch = _Scratch(
            np.empty((2, corners)), np.empty((2, corners)), np.empty((periods, 2))
        )

    def find(self, prices: StayPrices, open_exits: np.ndarray) -> Best:
        best = Best.none(len(open_exits), len(prices.charge_cost))
        work = _WORK_OF_A_PERIOD * len(prices.charge_cost) + best.moved_kwh.size / 8
        for exits in spans(open_exits.shape[1], work):
            by_exit = np.ascontiguousarray(open_exits[:, exits].T)
            for group in self._groups:
                _find_all(self._terms, group, prices, exits.start, by_exit, self._scratch, best)
        return best


@kernel
def _find_all(
    terms: _Terms,
    group: _Group,
    prices: StayPrices,
    first_exit: int,
    open_to: np.ndarray,
    scratch: _Scratch,
    best: Best,
) -> None:
    for exit in range(first_exit, first_exit + len(open_to)):
        end = period = terms.exit_period[exit]
        side, corners = 0, _at_exit(terms, group.floor_kwh, exit, scratch)
        extra = -prices.exit_price[exit]
        for member in range(len(group.kind)):
            kind, start = group.kind[member], group.start_period[member]
            if start > end or not open_to[exit - first_exit, kind]:
                continue
            while period > start:
                period -= 1
                cost, gain = prices.charge_cost[period], prices.discharge_gain[period]
                if cost < gain:
                    extra += (gain - cost) / 2 * terms.step_kwh
                    cost = gain = (cost + gain) / 2
                corners = _step_back(
                    terms, group.floor_kwh, period, cost, gain, side, corners, scratch
                )
                side = 1 - side
            energy_kwh = group.start_kwh[member]
            if energy_kwh < scratch.corner_kwh[side, 0] - _ROUNDING_KWH:
                continue
            profit = extra + _value_at(
                scratch.corner_kwh[side], scratch.value[side], corners, energy_kwh
            )
            if profit > best.profit[kind]:
                best.profit[kind], best.exit[kind] = profit, exit
                for later in range(start, end):
                    moved_kwh = _best_move(terms, scratch.aim_kwh[later], energy_kwh)
                    best.moved_kwh[kind, later] = moved_kwh
                    energy_kwh += moved_kwh
                best.out_kwh[kind] = energy_kwh


@inner
def _at_exit(terms: _Terms, floor_kwh: float, exit: int, scratch: _Scratch) -> int:
    """Write the value of leaving with each energy. Returns the number of its corners."""
    kwh, value = scratch.corner_kwh[0], scratch.value[0]
    kwh[0], kwh[1], kwh[2] = floor_kwh, max(terms.exit_kwh[exit], floor_kwh), terms.capacity_kwh
    if exit < terms.first_end:
        kwh[0], kwh[1] = kwh[1], kwh[2]
        value[0], value[1] = terms.swap_price * kwh[0], terms.swap_price * kwh[1]
        return 2
    value[0], value[1], value[2] = -terms.shortfall_price * (kwh[1] - kwh[0]), 0.0, 0.0
    return 3


@inner
def _step_back(
    terms: _Terms,
    floor_kwh: float,
    period: int,
    cost: float,
    gain: float,
    side: int,
    corners: int,
    scratch: _Scratch,
) -> int:
    """From the value after a period to that before it, on the other side. Returns its corners."""
    kwh, value = scratch.corner_kwh[side], scratch.value[side]
    new_kwh, new_value = scratch.corner_kwh[1 - side], scratch.value[1 - side]
    low = high = 0
    for corner in range(1, corners):
        if value[corner] - cost * kwh[corner] > value[low] - cost * kwh[low]:
            low = corner
        if value[corner] - gain * kwh[corner] >= value[high] - gain * kwh[high]:
            high = corner
    high = max(high, low)
    scratch.aim_kwh[period, 0], scratch.aim_kwh[period, 1] = kwh[low], kwh[high]
    count = _append_charging(terms, floor_kwh, cost, low, kwh, value, new_kwh, new_value)
    for corner in range(low, high + 1):  # Where it is best to rest
        count = _append(new_kwh, new_value, count, kwh[corner], value[corner], floor_kwh)
    for corner in range(high, corners):  # Where a full discharge reaches a corner
        last_kwh, last_value = new_kwh[count - 1], new_value[count - 1]
        if last_kwh >= terms.capacity_kwh:
            break
        from_kwh, earned = kwh[corner] + terms.step_kwh, value[corner] + gain * terms.step_kwh
        if from_kwh > terms.capacity_kwh:
            share = (terms.capacity_kwh - last_kwh) / (from_kwh - last_kwh)
            earned = last_value + share * (earned - last_value)
        count = _append(
            new_kwh, new_value, count, min(from_kwh, terms.capacity_kwh), earned, floor_kwh
        )
    return count


@inner
def _append_charging(
    terms: _Terms,
    floor_kwh: float,
    cost: float,
    low: int,
    kwh: np.ndarray,
    value: np.ndarray,
    new_kwh: np.ndarray,
    new_value: np.ndarray,
) -> int:
    """The first corners: where a full charge reaches one up to `low`, or the curve bends."""
    count, bend = 0, 0
    for corner in range(low + 1):
        while bend < len(terms.bends_kwh) and terms.bends_kwh[bend] < kwh[corner]:
            to_kwh = terms.bends_kwh[bend]
            if to_kwh > kwh[0]:
                from_kwh = _least_to_reach(terms, to_kwh)
                earned = _value_at(kwh, value, low + 1, to_kwh) - cost * (to_kwh - from_kwh)
                count = _append(new_kwh, new_value, count, from_kwh, earned, floor_kwh)
            bend += 1
        from_kwh = _least_to_reach(terms, kwh[corner])
        earned = value[corner] - cost * (kwh[corner] - from_kwh)
        count = _append(new_kwh, new_value, count, from_kwh, earned, floor_kwh)
    return count


@inner
def _append(
    kwh: np.ndarray, value: np.ndarray, count: int, new_kwh: float, earned: float, floor_kwh: float
) -> int:
    """Add a corner on the right, and cut off what lies below the floor. Returns the new count."""
    if count == 1 and kwh[0] < floor_kwh:
        if new_kwh <= floor_kwh:
            count = 0
        else:
            value[0] = earned + (value[0] - earned) * (new_kwh - floor_kwh) / (new_kwh - kwh[0])
            kwh[0] = floor_kwh
    elif count > 0 and new_kwh <= kwh[count - 1]:
        return count
    kwh[count], value[count] = new_kwh, earned
    return count + 1


@inner
def _least_to_reach(terms: _Terms, to_kwh: float) -> float:
    least_kwh = -np.inf
    for line in range(len(terms.reach)):
        least_kwh = max(least_kwh, (to_kwh - terms.reach[line, 0]) / terms.reach[line, 1])
    return min(least_kwh, to_kwh)


@inner
def _value_at(kwh: np.ndarray, value: np.ndarray, corners: int, energy_kwh: float) -> float:
    for corner in range(corners):
        if kwh[corner] >= energy_kwh:
            if corner == 0:
                return value[0]
            share = (energy_kwh - kwh[corner - 1]) / (kwh[corner] - kwh[corner - 1])
            return value[corner - 1] + share * (value[corner] - value[corner - 1])
    return value[corners - 1]


@inner
def _best_move(terms: _Terms, aim_kwh: np.ndarray, energy_kwh: float) -> float:
    """The aims rest on lowered thresholds. The move aims at the true ones, so it can be played."""
    to_kwh = min(aim_kwh[0] + terms.tolerance_kwh, terms.capacity_kwh)
    if energy_kwh >= to_kwh:
        return -min(max(energy_kwh - aim_kwh[1] - terms.tolerance_kwh, 0.0), terms.step_kwh)
    for line in range(len(terms.reach)):
        to_kwh = min(to_kwh, terms.reach[line, 0] + terms.reach[line, 1] * energy_kwh)
    return max(to_kwh - energy_kwh, 0.0)
