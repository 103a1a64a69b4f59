"""The paths of the flow, and the dynamic program that finds the cheapest.

A *life* is one battery's path: from the first stock or an arriving EV, through bays and perhaps
on a sparing EV to a later station, to a hand-over or the end of the day. Lives meet only in three
kinds of rows, each with its Lagrange multiplier: a bay hands over one battery for each that it
takes in, a release trades one for one, and a station does not export.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.expressway.plan import Instance
from baselines.limits import spans
from bss_env.core.compiled import inner, kernel
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import drive_wear, may_trade

RELEASE, SWAP, POWER = range(3)
"""The phases of an hour."""
STOCK, SPARING, NEEDING = RELEASE, SWAP, POWER
"""Where a life comes from, which is also the first phase that it takes part in."""


class Multipliers(NamedTuple):
    """What a life is paid for its part in each row."""

    hand_over: np.ndarray  # [station, hour]
    release: np.ndarray  # [station, hour, sparing kind], for leaving on such an EV
    export: np.ndarray  # [station, hour], for each step charged; never negative


class Starts(NamedTuple):
    """Every way for a life to start. Those of one `supply` share its number of batteries."""

    origin: np.ndarray
    supply: np.ndarray
    station: np.ndarray
    hour: np.ndarray
    level: np.ndarray
    kind: np.ndarray
    road_wear: np.ndarray


class Supplies(NamedTuple):
    batteries: np.ndarray
    unused_cost: np.ndarray  # Of an EV that leaves no battery. Infinite for the first stock.


class ToGo(NamedTuple):
    """The least Lagrangian cost from [station, hour, level] on, and the choices that reach it."""

    before_release: np.ndarray
    before_swap: np.ndarray
    before_power: np.ndarray
    power: np.ndarray
    release: np.ndarray
    onward: np.ndarray  # A station

    @classmethod
    def empty(cls, instance: Instance) -> "ToGo":
        shape = (instance.params.n_stations, len(instance.price) + 1, instance.params.top + 1)
        return cls(*np.zeros((3, *shape)), *np.zeros((3, *shape), dtype=np.int16))


class Lives(NamedTuple):
    """The first axis is the life."""

    start: np.ndarray
    end: np.ndarray  # The hour of its hand-over, or the number of hours
    cost: np.ndarray
    station: np.ndarray  # [hour], where it is after the hour's releases
    power: np.ndarray  # [hour]
    release: np.ndarray  # [hour], the kind of EV that carries it on, or NOBODY

    @classmethod
    def empty(cls, start: np.ndarray, hours: int) -> "Lives":
        shape = (len(start), hours)
        station, power = np.zeros(shape, dtype=np.int16), np.zeros(shape, dtype=np.int16)
        release = np.full(shape, NOBODY, dtype=np.int16)
        return cls(start, np.zeros_like(start), np.zeros(len(start)), station, power, release)

    def pick(self, which: np.ndarray) -> "Lives":
        return Lives._make(array[which] for array in self)


def search_bytes(instance: Instance) -> int:
    """The dynamic programs and the starts. The LP and the flow grow only while there is room."""
    params, evs = (
        instance.params,
        np.count_nonzero([*instance.needing.flat, *instance.sparing.flat]),
    )
    return int(params.n_stations * (112 * (len(instance.price) + 1) * (params.top + 1) + 400 * evs))


def list_starts(instance: Instance) -> tuple[Starts, Supplies]:
    params = instance.params
    starts: list[tuple[float, ...]] = []
    supplies: list[tuple[float, float]] = []
    stock = np.unique(np.array([params.station_of, instance.level]), axis=1, return_counts=True)
    for station, level, count in zip(*stock[0], stock[1], strict=True):
        starts.append((STOCK, len(supplies), station, 0, level, NOBODY, 0.0))
        supplies.append((count, math.inf))
    for hour, kind in np.argwhere(instance.needing):
        for station in range(params.in_range[kind]):
            level = params.needing_level[kind] - params.distance[station]
            wear = params.entry_wear[kind, station]
            starts.append((NEEDING, len(supplies), station, hour, level, kind, wear))
        supplies.append((instance.needing[hour, kind], params.unserved_price))
    for hour, kind in np.argwhere(instance.sparing * params.may_release):
        for station in np.flatnonzero(params.distance[1:] < params.sparing_level[kind]).tolist():
            level = params.sparing_level[kind] - params.distance[station]
            starts.append((SPARING, len(supplies), station, hour, level, kind, 0.0))
        supplies.append((instance.sparing[hour, kind], 0.0))
    *whole, road_wear = np.array(starts).T.copy()
    return (
        Starts._make([*(column.astype(np.int64) for column in whole), road_wear]),
        Supplies._make(np.array(supplies, dtype=float).T.copy()),
    )


@inner
def _shortfall(instance: Instance, level: int) -> float:
    params = instance.params
    return instance.shortfall_price * max(params.ready - level, 0) * params.step_kwh


def fill_to_go(instance: Instance, multipliers: Multipliers, to_go: ToGo) -> None:
    """From the end of the day, and of the road, backwards."""
    params, hours = instance.params, len(instance.price)
    moves = params.deepest + params.fastest + params.n_stations * len(params.sparing_level) / 2
    for back in spans(hours, params.n_stations * params.top * moves):
        _fill_hours(instance, multipliers, to_go, hours - back.stop, hours - back.start)


@kernel
def _fill_hours(
    instance: Instance, multipliers: Multipliers, to_go: ToGo, first: int, end: int
) -> None:
    params, hours = instance.params, len(instance.price)
    for station in range(params.n_stations):
        for level in range(params.top + 1):
            to_go.before_release[station, hours, level] = _shortfall(instance, level)
    for hour in range(end - 1, first - 1, -1):
        for station in range(params.n_stations - 1, -1, -1):
            for level in range(params.top + 1):
                cost = _choose_power(instance, multipliers, to_go, station, hour, level)
                to_go.before_power[station, hour, level] = cost
                if level >= params.ready:
                    cost = min(cost, -multipliers.hand_over[station, hour])
                to_go.before_swap[station, hour, level] = cost
                cost = _choose_release(instance, multipliers, to_go, station, hour, level)
                to_go.before_release[station, hour, level] = cost


@inner
def _choose_power(
    instance: Instance, multipliers: Multipliers, to_go: ToGo, station: int, hour: int, level: int
) -> float:
    params, later = instance.params, to_go.before_release[station, hour + 1]
    price = instance.price[hour] * params.step_kwh - multipliers.export[station, hour]
    least, best = math.inf, 0
    for power in range(-min(params.deepest, level), min(params.fastest, params.top - level) + 1):
        cost = params.wear[level, params.deepest + power] + price * power + later[level + power]
        if cost < least:
            least, best = cost, power
    to_go.power[station, hour, level] = best
    return least


@inner
def _choose_release(
    instance: Instance, multipliers: Multipliers, to_go: ToGo, station: int, hour: int, level: int
) -> float:
    params, least = instance.params, to_go.before_swap[station, hour, level]
    to_go.release[station, hour, level] = NOBODY
    for onward in range(station + 1, params.n_stations):
        arriving = level - (params.distance[onward] - params.distance[station])
        if arriving < 0:
            break
        there = multipliers.hand_over[onward, hour] + to_go.before_power[onward, hour, arriving]
        there += drive_wear(params, station, onward, arriving)
        for kind in range(len(params.sparing_level)):
            cost = there - multipliers.release[station, hour, kind]
            offered = instance.sparing[hour, kind] > 0
            if cost < least and offered and may_trade(params, kind, station, level, onward):
                least = cost
                to_go.release[station, hour, level] = kind
                to_go.onward[station, hour, level] = onward
    return least


def cheapest(
    starts: Starts, supplies: Supplies, multipliers: Multipliers, to_go: ToGo
) -> tuple[np.ndarray, np.ndarray]:
    """The Lagrangian cost of the best life from each start, and of each supply's best use."""
    place = starts.station, starts.hour
    node = (*place, starts.level)
    kind = np.where(starts.origin == SPARING, starts.kind, 0)
    by_origin = (
        to_go.before_release[node],
        multipliers.release[(*place, kind)] + to_go.before_swap[node],
        starts.road_wear + multipliers.hand_over[place] + to_go.before_power[node],
    )
    costs, least = np.choose(starts.origin, by_origin), supplies.unused_cost.copy()
    np.minimum.at(least, starts.supply, costs)
    return costs, least


@kernel
def follow(instance: Instance, starts: Starts, to_go: ToGo, lives: Lives) -> None:
    """Write the best life from each of `lives.start`, with its cost free of multipliers."""
    params, hours = instance.params, len(instance.price)
    for life in range(len(lives.start)):
        start = lives.start[life]
        station, level, phase = starts.station[start], starts.level[start], starts.origin[start]
        hour, cost = starts.hour[start], starts.road_wear[start]
        while hour < hours:
            if phase == RELEASE and to_go.release[station, hour, level] != NOBODY:
                lives.release[life, hour] = to_go.release[station, hour, level]
                onward = to_go.onward[station, hour, level]
                level -= params.distance[onward] - params.distance[station]
                cost += drive_wear(params, station, onward, level)
                station, phase = onward, POWER
            lives.station[life, hour] = station
            node = station, hour, level
            if phase != POWER and to_go.before_swap[node] < to_go.before_power[node]:
                break
            power = lives.power[life, hour] = to_go.power[node]
            cost += params.wear[level, params.deepest + power]
            cost += instance.price[hour] * power * params.step_kwh
            hour, level, phase = hour + 1, level + power, RELEASE
        lives.end[life] = hour
        lives.cost[life] = cost + (_shortfall(instance, level) if hour == hours else 0.0)
