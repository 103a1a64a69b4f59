"""Compact control: a few numbers steer rules that dispatch, release and charge at every station.

A battery is *due* in the hour in which its station expects to hand it over.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.expressway.booking import Book, book_release, book_swap, open_book, rank_bays
from bss_env.expressway.control import clip
from bss_env.expressway.dynamics import NOBODY, Hour, State
from bss_env.expressway.guide import DUE_HOURS, Guide
from bss_env.expressway.rules import Rules

COMPACT_ACTIONS = ("onward", "release", "reserve", "haste", "tilt", "trickle", "limit")
SHARE_BELOW = -0.75
"""With `trickle` below this, batteries that are not due discharge into the others."""

_LOAD_HOURS = 2  # The EVs that a station expects within this time count towards its load.


class Powers(NamedTuple):
    """In steps."""

    tilt: int  # Added to the pace of a battery that is due after the next hour
    least: int
    most: int
    shared: int  # What a battery that is not due discharges
    ready: int


@inner
def read_compact(
    rules: Rules, guide: Guide, book: Book, state: State, hour: Hour, action: np.ndarray
) -> None:
    onward, release, later = clip(action[0]), clip(action[1]), state.tally[0].hour + 1
    open_book(rules, state, book)
    for station in range(rules.n_stations):
        before, entry = guide.expected_before[station], book.stations[station]
        soon = before[min(later + _LOAD_HOURS, rules.n_hours)] - before[later]
        entry.load += soon * rules.ready * entry.load_per_step
    _dispatch(rules, book, state, hour.needing, -0.2 * onward / (1.000001 - abs(onward)))
    if rules.may_release and release > -1:
        _invite(rules, book, state, hour.sparing, 0.8 * (1 - release) / math.sqrt(1 + release))
    powers = _read_powers(rules, clip(action[4]), clip(action[5]), clip(action[6]))
    for station in range(rules.n_stations):
        first, end = rules.first_bay[station], rules.first_bay[station + 1]
        level, power = book.level[first:end], state.power[first:end]
        due = book.ready_bays[first:end]  # The bookings are done, and their space is free.
        _set_due(guide.expected_before[station, later:], clip(action[2]), clip(action[3]), due)
        rank_bays(level, book.fuller, book.rank)
        _charge(guide, powers, level, book.rank, due, power)


@inner
def _dispatch(rules: Rules, book: Book, state: State, needing: np.ndarray, toll: float) -> None:
    """The emptiest EVs first, each to the least load in its range. Each leg adds `toll` to that."""
    for kind in range(len(needing)):
        for _ in range(needing[kind]):
            best, least = NOBODY, math.inf
            for station in range(rules.in_range[kind]):
                entry = book.stations[station]
                load = entry.load + toll * station if entry.stock > 0 else math.inf
                best, least = (station, load) if load < least else (best, least)
            if best == NOBODY:
                break
            book_swap(rules, state, book, kind, best)


@inner
def _invite(rules: Rules, book: Book, state: State, sparing: np.ndarray, margin: float) -> None:
    """The fullest sparing EVs first, while a station's load exceeds a later one's by `margin`."""
    for kind in range(len(sparing) - 1, -1, -1):
        left, reach = sparing[kind], 1
        # Further on, the EV would have too little left to be worth a trade.
        farthest = rules.sparing_level[kind] - rules.ready // 3
        while reach < rules.n_stations and rules.distance[reach] <= farthest:
            reach += 1
        while left > 0:
            here, there = _widest_difference(book.stations[:reach], margin)
            if here == NOBODY:
                break
            traded = book_release(rules, state, book, kind, here, there)
            book.stations[here].traded_out = not traded
            left -= traded


@inner
def _widest_difference(stations: np.ndarray, margin: float) -> tuple[int, int]:
    pair, busiest, most = (NOBODY, NOBODY), NOBODY, -math.inf
    for station in range(len(stations)):
        entry = stations[station]
        if entry.stock > 0 and most - entry.load > margin:
            pair, margin = (busiest, station), most - entry.load
        if entry.load > most and not entry.traded_out:
            busiest, most = station, entry.load
    return pair


@inner
def _read_powers(rules: Rules, tilt: float, trickle: float, limit: float) -> Powers:
    fast = rules.fastest - rules.normal
    least = rules.normal * max(1 - min(trickle, 0.0) / SHARE_BELOW, 0.0) + fast * max(trickle, 0.0)
    most = rules.normal + fast * min(1 + limit, 1.0)
    shared = rules.deepest * max(SHARE_BELOW - trickle, 0.0) / (1 + SHARE_BELOW)
    tilted = math.floor(tilt * rules.normal + 0.5)
    return Powers(tilted, int(least + 0.5), int(most + 0.5), int(shared + 0.5), rules.ready)


@inner
def _set_due(expected_before: np.ndarray, reserve: float, haste: float, due: np.ndarray) -> None:
    """By rank: the EVs expected by each hour are due by then, and some deviations in reserve."""
    for rank in range(len(due)):
        due[rank] = 0
    ranked, wanted = 0, 0.0
    for hours in range(1, min(DUE_HOURS + 1, len(expected_before))):
        expected = expected_before[hours] - expected_before[hours - 1]
        if hours == 1:
            wanted = expected + 1.5 * (1 + reserve) * math.sqrt(expected) + 0.5
        else:
            wanted += expected * (1 + haste)
        band = due[ranked : min(int(wanted), len(due))]
        for rank in range(len(band)):
            band[rank] = hours
        ranked += len(band)


@inner
def _charge(
    guide: Guide,
    powers: Powers,
    level: np.ndarray,
    rank: np.ndarray,
    due: np.ndarray,
    power: np.ndarray,
) -> None:
    """The fullest batteries are due first. Each gets its pace, but no less than the trickle."""
    steady, gentler, net = guide.steady[powers.least], guide.steady[powers.most], 0
    idle = -1 if powers.shared else 0
    for bay in range(len(level)):
        own = np.uint16(level[bay])
        hours = due[rank[bay]]
        paced = min(guide.pace[hours, own] + powers.tilt * (hours > 1), powers.ready - own)
        paced, capped = max(paced, steady[own]), gentler[own]
        paced = paced if paced <= powers.most else capped
        power[bay] = paced + idle * (hours == 0)
        net += paced
    if powers.shared:
        for bay in range(len(level)):
            if power[bay] < 0:
                power[bay] = -min(powers.shared, level[bay], net)
                net += power[bay]
