"""Compact control: a few numbers steer rules that dispatch, release and charge at every station.

A station's *load* is the number of refills that it owes or soon expects, for each of its bays.
A battery is *due* in the hour in which the station expects to hand it over.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import kernel
from bss_env.expressway.control import clip
from bss_env.expressway.day import Days
from bss_env.expressway.dynamics import NOBODY, State, bays_of, clear_wishes, may_trade
from bss_env.expressway.rules import Rules

COMPACT_ACTIONS = ("onward", "release", "reserve", "haste", "tilt", "trickle", "limit")
SHARE_BELOW = -0.75
"""With `trickle` below this, batteries that are not due discharge into the others."""

_DUE_HOURS = 6  # A battery due later than this counts as not due.
_LOAD_HOURS = 2
_SHARING_PARTS = 1000


class Guide(NamedTuple):
    """What the rules know beforehand, and the space that they work in."""

    expected_before: np.ndarray  # [station, hour + 1], its part of the EVs expected by then
    pace: np.ndarray  # [hours until due, level], the power that wears least
    steady: np.ndarray  # [most power, level], the even power that is ready as soon as that is
    level: np.ndarray  # [bay], once the wishes so far are carried out
    load: np.ndarray  # [station]
    stock: np.ndarray  # [station], ready batteries not yet promised
    ready_bays: np.ndarray  # [bay], which those are, from each station's first bay on
    traded_out: np.ndarray  # [station], whether it has no battery left for a sparing EV
    rank: np.ndarray  # [level]
    due: np.ndarray  # [rank]

    @classmethod
    def of(cls, rules: Rules, needing: np.ndarray) -> "Guide":
        hourly = needing @ _fair_shares(rules, needing.sum(axis=0))
        need = np.maximum(rules.ready - np.arange(rules.top + 1), 0)
        most = np.arange(rules.fastest + 1)[:, None]
        hours = np.maximum(np.ceil(need / np.maximum(most, 1)), 1)
        return cls(
            expected_before=np.pad(hourly.cumsum(axis=0), ((1, 0), (0, 0))).T.copy(),
            pace=_gentlest_pace(rules),
            steady=np.minimum(np.ceil(need / hours), most).astype(np.int16),
            level=np.zeros(rules.n_bays, dtype=np.int16),
            load=np.zeros(rules.n_stations),
            stock=np.zeros(rules.n_stations, dtype=np.int64),
            ready_bays=np.zeros(rules.n_bays, dtype=np.uint16),
            traded_out=np.zeros(rules.n_stations, dtype=np.bool_),
            rank=np.zeros(rules.top + 1, dtype=np.uint16),
            due=np.zeros(rules.n_bays, dtype=np.uint8),
        )


def _fair_shares(rules: Rules, evs: np.ndarray) -> np.ndarray:
    """[kind, station]: the emptiest kind first, each part goes where there are fewest to a bay."""
    bays, sent = np.diff(rules.first_bay), np.zeros(rules.n_stations)
    shares = np.zeros((len(evs), rules.n_stations))
    for kind, in_range in enumerate(rules.in_range):
        turns = np.arange(_SHARING_PARTS)[:, None] * max(evs[kind], 1e-9) / _SHARING_PARTS
        crowding = ((sent + turns) / bays)[:, :in_range]
        taken = np.argsort(crowding, axis=None, kind="stable")[:_SHARING_PARTS] % max(in_range, 1)
        shares[kind] = np.bincount(taken, minlength=rules.n_stations) / _SHARING_PARTS
        sent += shares[kind] * evs[kind]
    return shares


def _gentlest_pace(rules: Rules) -> np.ndarray:
    """A battery that cannot be ready in time is paced for the first hour in which it can."""
    levels, powers = np.arange(rules.top + 1), np.arange(rules.fastest + 1)
    after = levels[:, None] + powers
    wear = np.where(after <= np.maximum(levels, rules.ready)[:, None], rules.wear[:, rules.deepest :], np.inf)
    to_go = np.where(levels >= rules.ready, 0.0, np.inf)
    pace = np.zeros((_DUE_HOURS + 1, len(levels)), dtype=np.int16)
    for hours in range(1, _DUE_HOURS + 1):
        costs = wear + to_go[np.minimum(after, rules.top)]
        to_go = costs.min(axis=1)
        pace[hours] = np.where(np.isfinite(to_go), costs.argmin(axis=1), -1)
    pace[-1, pace[-1] < 0] = rules.fastest
    for hours in range(_DUE_HOURS - 1, 0, -1):
        pace[hours] = np.where(pace[hours] < 0, pace[hours + 1], pace[hours])
    return pace


@kernel
def read_compact(
    rules: Rules, guide: Guide, days: Days, state: State, i: int, action: np.ndarray
) -> None:
    onward, release = clip(action[0]), clip(action[1])
    take_stock(rules, guide, state, i)
    _dispatch(rules, guide, days, state, i, -0.2 * onward / (1.000001 - abs(onward)))
    if rules.may_release and release > -1:
        _invite(rules, guide, days, state, i, 0.8 * (1 - release) / math.sqrt(1 + release))
    for station in range(rules.n_stations):
        _set_due(rules, guide, state.hour[i], station, clip(action[2]), clip(action[3]))
        _charge(rules, guide, state, i, station, clip(action[4]), clip(action[5]), clip(action[6]))


@kernel
def take_stock(rules: Rules, guide: Guide, state: State, i: int) -> None:
    """Begin an hour's wishes."""
    clear_wishes(state, i)
    level, hour = state.level[i], state.hour[i]
    for station in range(rules.n_stations):
        first = listed = np.uint64(rules.first_bay[station])
        lacking = 0
        for bay in bays_of(rules, station):
            guide.level[bay] = level[bay]
            guide.ready_bays[listed] = bay
            listed += np.uint64(level[bay] >= rules.ready)
            lacking += max(rules.ready - level[bay], 0)
        guide.stock[station], guide.load[station] = listed - first, 0.0
        soon = _expected(rules, guide, hour, station, _LOAD_HOURS)
        _add_load(rules, guide, station, lacking + soon * rules.ready)


@kernel
def _expected(rules: Rules, guide: Guide, hour: int, station: int, hours: int) -> float:
    """In the `hours` after this one."""
    before = guide.expected_before
    return before[station, min(hour + 1 + hours, rules.n_hours)] - before[station, hour + 1]


@kernel
def _add_load(rules: Rules, guide: Guide, station: int, steps: float) -> None:
    bays = rules.first_bay[station + 1] - rules.first_bay[station]
    guide.load[station] += steps / (rules.ready * bays)


@kernel
def _hand_over(rules: Rules, guide: Guide, station: int, brought: int) -> int:
    """Promise one of the station's ready batteries, and return its bay."""
    guide.stock[station] -= 1
    bay = guide.ready_bays[rules.first_bay[station] + guide.stock[station]]
    guide.level[bay] = brought
    _add_load(rules, guide, station, rules.ready - brought)
    return bay


@kernel
def send(rules: Rules, guide: Guide, state: State, i: int, kind: int, station: int) -> None:
    """Send a needing EV to a station in its range that has stock."""
    brought = rules.needing_level[kind] - rules.distance[station]
    state.swap[i, _hand_over(rules, guide, station, brought)] = kind


@kernel
def _dispatch(rules: Rules, guide: Guide, days: Days, state: State, i: int, toll: float) -> None:
    """The emptiest EVs first, each to the least load in its range. Each leg adds `toll` to that."""
    for kind in range(len(rules.needing_level)):
        for _ in range(days.needing[i, state.hour[i], kind]):
            best, least = NOBODY, math.inf
            for station in range(rules.in_range[kind]):
                if guide.stock[station] > 0 and guide.load[station] + toll * station < least:
                    best, least = station, guide.load[station] + toll * station
            if best == NOBODY:
                break
            send(rules, guide, state, i, kind, best)


@kernel
def trade(
    rules: Rules, guide: Guide, state: State, i: int, kind: int, here: int, there: int
) -> bool:
    """Give a sparing EV the emptiest battery that carries it on, if there is one."""
    needed = rules.distance[there] - rules.distance[here]
    chosen, least = NOBODY, rules.ready
    for bay in bays_of(rules, here):
        level = state.level[i, bay]
        if needed <= level < least and state.release[i, bay] == NOBODY:
            chosen, least = np.int64(bay), level
    if chosen == NOBODY or guide.stock[there] == 0 or not may_trade(rules, kind, here, least, there):
        return False
    guide.level[chosen] = rules.sparing_level[kind] - rules.distance[here]
    _add_load(rules, guide, here, least - guide.level[chosen])
    state.release[i, chosen] = kind
    state.onward[i, chosen] = _hand_over(rules, guide, there, least - needed)
    return True


@kernel
def _invite(rules: Rules, guide: Guide, days: Days, state: State, i: int, margin: float) -> None:
    """The fullest sparing EVs first, while a station's load exceeds a later one's by `margin`."""
    guide.traded_out[:] = False
    for kind in range(len(rules.sparing_level) - 1, -1, -1):
        left = days.sparing[i, state.hour[i], kind]
        while left > 0:
            here, there = _widest_difference(rules, guide, kind, margin)
            if here == NOBODY:
                return
            if trade(rules, guide, state, i, kind, here, there):
                left -= 1
            else:
                guide.traded_out[here] = True


@kernel
def _widest_difference(rules: Rules, guide: Guide, kind: int, margin: float) -> tuple[int, int]:
    """Only stations that the EV would reach with a third of a refill to give are paired."""
    pair = (NOBODY, NOBODY)
    for there in range(1, rules.n_stations):
        if 3 * (rules.sparing_level[kind] - rules.distance[there]) < rules.ready:
            break
        for here in range(there):
            difference = guide.load[here] - guide.load[there]
            if difference > margin and guide.stock[there] > 0 and not guide.traded_out[here]:
                pair, margin = (here, there), difference
    return pair


@kernel
def _set_due(
    rules: Rules, guide: Guide, hour: int, station: int, reserve: float, haste: float
) -> None:
    """By each hour, the EVs expected by then are due, and some deviations of them in reserve."""
    bays = rules.first_bay[station + 1] - rules.first_bay[station]
    next_hour = _expected(rules, guide, hour, station, 1)
    spare, rank = 1.5 * (1 + reserve) * math.sqrt(next_hour), 0
    for hours in range(1, min(_DUE_HOURS, rules.n_hours - 1 - hour) + 1):
        later = _expected(rules, guide, hour, station, hours) - next_hour
        wanted = min(int(next_hour + spare + later * (1 + haste) + 0.5), bays)
        while rank < wanted:
            guide.due[rank] = hours
            rank += 1
    guide.due[rank:bays] = 0


@kernel
def rank_levels(rules: Rules, guide: Guide, station: int) -> None:
    """Set `rank[level]` to the number of the station's batteries that are fuller."""
    rank = guide.rank
    rank[:] = 0
    for bay in bays_of(rules, station):
        rank[np.uint16(guide.level[bay])] += 1
    fuller = 0
    for below_top in range(rules.top + 1):
        level = np.uint16(rules.top - below_top)
        rank[level], fuller = fuller, fuller + rank[level]


@kernel
def _charge(
    rules: Rules,
    guide: Guide,
    state: State,
    i: int,
    station: int,
    tilt: float,
    trickle: float,
    limit: float,
) -> None:
    """The fullest batteries are due first. Each gets its pace, but no less than the trickle."""
    tilted = round(tilt * rules.normal)
    most = int(rules.normal + (rules.fastest - rules.normal) * min(1 + limit, 1.0) + 0.5)
    least = max(1 - trickle / SHARE_BELOW, 0.0) * rules.normal
    if trickle > 0:
        least = rules.normal + trickle * (rules.fastest - rules.normal)
    steady, gentler = guide.steady[int(least + 0.5)], guide.steady[most]
    given = round(max(SHARE_BELOW - trickle, 0.0) / (1 + SHARE_BELOW) * rules.deepest)
    power, net = state.power[i], 0
    rank_levels(rules, guide, station)
    for bay in bays_of(rules, station):
        level = np.uint16(guide.level[bay])
        due = guide.due[guide.rank[level]]
        guide.rank[level] += 1
        paced = guide.pace[due, level] + (tilted if due > 1 else 0)
        paced = min(max(paced, steady[level]), max(rules.ready - level, 0))
        power[bay] = (paced if paced <= most else gentler[level]) if due or not given else -1
        net += max(power[bay], 0)
    if given:
        for bay in bays_of(rules, station):
            if power[bay] < 0:
                power[bay] = -min(given, guide.level[bay], net)
                net += power[bay]
