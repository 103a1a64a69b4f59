"""The Lagrangian with every minimum made soft, which gives it a gradient.

At a *temperature* τ, batteries share out over their choices in proportion to exp(−cost / τ). The
value then changes smoothly with the multipliers, and its gradient is the imbalance of each row.
It only guides the search for multipliers: a bound is always taken from the true minimum.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.expressway.exact.lives import (
    NEEDING,
    POWER,
    RELEASE,
    SPARING,
    SWAP,
    Multipliers,
    Starts,
    Supplies,
)
from baselines.expressway.plan import Instance
from baselines.limits import spans
from bss_env.core.compiled import inner, kernel
from bss_env.expressway.params import may_trade

_FAR = 16.0  # Temperatures above the best choice, from which on a choice gets no batteries
_NO_BATTERIES = 1e-7


class _Tables(NamedTuple):
    to_go: np.ndarray  # [phase, station, hour, level], the soft cost from before that phase on
    batteries: np.ndarray  # [phase, station, hour, level]
    choices: np.ndarray  # Scratch, for the costs of one node's choices
    kinds: np.ndarray  # The same, for the kinds of EV that could carry a battery on


class SoftLagrangian:
    def __init__(self, instance: Instance, starts: Starts, supplies: Supplies) -> None:
        self._instance, self._starts, self._supplies = instance, starts, supplies
        params, hours = instance.params, len(instance.price)
        shape = (POWER + 1, params.n_stations, hours + 1, params.top + 1)
        powers, kinds = params.deepest + params.fastest + 1, len(params.sparing_level)
        self._tables = _Tables(
            np.zeros(shape), np.zeros(shape), np.zeros(powers + params.n_stations), np.zeros(kinds)
        )
        lacking_kwh = np.maximum(params.ready - np.arange(params.top + 1), 0) * params.step_kwh
        self._tables.to_go[RELEASE, :, hours] = instance.shortfall_price * lacking_kwh
        self._work_of_an_hour = 4 * params.n_stations * params.top * len(self._tables.choices)

    def gradient(self, multipliers: Multipliers, temperature: float) -> Multipliers:
        """By how much each row is broken, when all batteries choose softly."""
        instance, tables, hours = self._instance, self._tables, len(self._instance.price)
        for back in spans(hours, self._work_of_an_hour):
            _backward(
                instance, multipliers, temperature, tables, hours - back.stop, hours - back.start
            )
        gradient = Multipliers._make(map(np.zeros_like, multipliers))
        self._start(multipliers, temperature, gradient)
        for own in spans(hours, self._work_of_an_hour):
            _forward(instance, multipliers, temperature, tables, own.start, own.stop, gradient)
        return gradient

    def _start(self, multipliers: Multipliers, temperature: float, gradient: Multipliers) -> None:
        """Share each supply among its starts."""
        starts, supplies, tables = self._starts, self._supplies, self._tables
        node = starts.origin, starts.station, starts.hour, starts.level
        needing, sparing = starts.origin == NEEDING, starts.origin == SPARING
        swaps = starts.station[needing], starts.hour[needing]
        releases = starts.station[sparing], starts.hour[sparing], starts.kind[sparing]
        costs = tables.to_go[node] + starts.road_wear
        costs[needing] += multipliers.hand_over[swaps]
        costs[sparing] += multipliers.release[releases]
        least = supplies.unused_cost.copy()
        np.minimum.at(least, starts.supply, costs)
        weight = np.exp((least[starts.supply] - costs) / temperature)
        total = np.bincount(starts.supply, weight, len(least))
        total += np.exp((least - supplies.unused_cost) / temperature)
        batteries = weight * (supplies.batteries / total)[starts.supply]
        tables.batteries[:] = 0.0
        np.add.at(tables.batteries, node, batteries)
        np.add.at(gradient.hand_over, swaps, batteries[needing])
        np.add.at(gradient.release, releases, batteries[sparing])


@kernel
def _backward(
    instance: Instance,
    multipliers: Multipliers,
    temperature: float,
    tables: _Tables,
    first: int,
    end: int,
) -> None:
    params, to_go, choices = instance.params, tables.to_go, tables.choices
    for hour in range(end - 1, first - 1, -1):
        for station in range(params.n_stations - 1, -1, -1):
            for level in range(params.top + 1):
                count = _list_powers(instance, multipliers, tables, station, hour, level)
                cost = to_go[POWER, station, hour, level] = _soft_min(choices, count, temperature)
                if level >= params.ready:
                    choices[0], choices[1] = cost, -multipliers.hand_over[station, hour]
                    cost = _soft_min(choices, 2, temperature)
                to_go[SWAP, station, hour, level] = cost
                paid = _list_kinds(instance, multipliers, temperature, tables, station, hour, level)
                if paid < math.inf:
                    count = _list_drives(instance, multipliers, tables, station, hour, level, paid)
                    cost = _soft_min(choices, count, temperature)
                to_go[RELEASE, station, hour, level] = cost


@kernel
def _forward(
    instance: Instance,
    multipliers: Multipliers,
    temperature: float,
    tables: _Tables,
    first: int,
    end: int,
    gradient: Multipliers,
) -> None:
    """Move the batteries through these hours, and add up what they do in each row."""
    params, batteries = instance.params, tables.batteries
    for hour in range(first, end):
        for station in range(params.n_stations):
            for level in range(params.top + 1):
                node = station, hour, level
                if batteries[RELEASE, station, hour, level] > _NO_BATTERIES:
                    _release(instance, multipliers, temperature, tables, node, gradient)
                here, leaving = batteries[SWAP, station, hour, level], 0.0
                if level >= params.ready:
                    best = tables.to_go[SWAP, station, hour, level]
                    leaving = here * _share(
                        -multipliers.hand_over[station, hour], best, temperature
                    )
                    gradient.hand_over[station, hour] -= leaving
                batteries[POWER, station, hour, level] += here - leaving
                if batteries[POWER, station, hour, level] > _NO_BATTERIES:
                    _power(instance, multipliers, temperature, tables, node, gradient)


@inner
def _power(
    instance: Instance,
    multipliers: Multipliers,
    temperature: float,
    tables: _Tables,
    node: tuple[int, int, int],
    gradient: Multipliers,
) -> None:
    station, hour, level = node
    here = tables.batteries[POWER, station, hour, level]
    best = tables.to_go[POWER, station, hour, level]
    for choice in range(_list_powers(instance, multipliers, tables, station, hour, level)):
        power = choice - min(instance.params.deepest, level)
        moved = here * _share(tables.choices[choice], best, temperature)
        tables.batteries[RELEASE, station, hour + 1, level + power] += moved
        gradient.export[station, hour] -= moved * power


@inner
def _release(
    instance: Instance,
    multipliers: Multipliers,
    temperature: float,
    tables: _Tables,
    node: tuple[int, int, int],
    gradient: Multipliers,
) -> None:
    params, (station, hour, level) = instance.params, node
    here, carried = tables.batteries[RELEASE, station, hour, level], 0.0
    best = tables.to_go[RELEASE, station, hour, level]
    paid = _list_kinds(instance, multipliers, temperature, tables, station, hour, level)
    if paid < math.inf:
        for legs in range(
            1, _list_drives(instance, multipliers, tables, station, hour, level, paid)
        ):
            onward = station + legs
            arriving = level - (params.distance[onward] - params.distance[station])
            moved = here * _share(tables.choices[legs], best, temperature)
            tables.batteries[POWER, onward, hour, arriving] += moved
            gradient.hand_over[onward, hour] += moved
            carried += moved
        for kind in range(len(tables.kinds)):
            moved = carried * _share(tables.kinds[kind], paid, temperature)
            gradient.release[station, hour, kind] -= moved
    tables.batteries[SWAP, station, hour, level] += here - carried


@inner
def _list_powers(
    instance: Instance,
    multipliers: Multipliers,
    tables: _Tables,
    station: int,
    hour: int,
    level: int,
) -> int:
    """Write the cost of each power, from the deepest discharge up. Returns how many."""
    params, deepest = instance.params, min(instance.params.deepest, level)
    price = instance.price[hour] * params.step_kwh - multipliers.export[station, hour]
    wear = params.wear[level, params.deepest - deepest :]
    later = tables.to_go[RELEASE, station, hour + 1, level - deepest :]
    count = deepest + min(params.fastest, params.top - level) + 1
    for choice in range(count):
        tables.choices[choice] = wear[choice] + price * (choice - deepest) + later[choice]
    return count


@inner
def _list_kinds(
    instance: Instance,
    multipliers: Multipliers,
    temperature: float,
    tables: _Tables,
    station: int,
    hour: int,
    level: int,
) -> float:
    """Write the cost of leaving on each kind of sparing EV. Returns their soft minimum."""
    if station + 1 == instance.params.n_stations:
        return math.inf
    for kind in range(len(tables.kinds)):
        offered = instance.sparing[hour, kind] > 0
        possible = offered and may_trade(instance.params, kind, station, level, station + 1)
        tables.kinds[kind] = -multipliers.release[station, hour, kind] if possible else math.inf
    return _soft_min(tables.kinds, len(tables.kinds), temperature)


@inner
def _list_drives(
    instance: Instance,
    multipliers: Multipliers,
    tables: _Tables,
    station: int,
    hour: int,
    level: int,
    cost: float,
) -> int:
    """Write the cost of going 0, 1, … legs on, where leaving has a `cost`. Returns how many."""
    params, count = instance.params, 1
    tables.choices[0] = tables.to_go[SWAP, station, hour, level]
    for onward in range(station + 1, params.n_stations):
        arriving = level - (params.distance[onward] - params.distance[station])
        if arriving < 0:
            break
        cost += params.leg_wear[onward, arriving]
        there = multipliers.hand_over[onward, hour] + tables.to_go[POWER, onward, hour, arriving]
        tables.choices[count] = cost + there
        count += 1
    return count


@inner
def _soft_min(costs: np.ndarray, count: int, temperature: float) -> float:
    least, others = math.inf, -1.0
    for choice in range(count):
        least = min(least, costs[choice])
    if least == math.inf:
        return least
    for choice in range(count):
        others += _share(costs[choice], least, temperature)
    return least - temperature * math.log1p(others) if others > 0 else least


@inner
def _share(cost: float, best: float, temperature: float) -> float:
    if cost - best > _FAR * temperature:
        return 0.0
    return math.exp((best - cost) / temperature) if cost > best else 1.0
