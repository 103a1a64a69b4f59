"""Books EVs on bays, one by one, for rules that think in numbers of EVs.

A station's *load* is the number of refills that it owes, for each of its bays.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.expressway.dynamics import NOBODY, State
from bss_env.expressway.rules import Rules, may_trade

_STATION = np.dtype(
    [
        ("load", np.float64),
        ("load_per_step", np.float64),
        ("stock", np.int64),  # Ready batteries not yet booked
        ("traded_out", np.bool_),  # It has no battery left for a sparing EV
    ],
    align=True,
)


class Book(NamedTuple):
    """One hour's bookings so far. It is written afresh for each environment and hour."""

    stations: np.ndarray
    level: np.ndarray  # [bay], once the bookings are carried out
    ready_bays: np.ndarray  # [bay], each station's stock, from its first bay on
    rank: np.ndarray  # [bay], within its station
    fuller: np.ndarray  # [level], for `rank_bays` to work in

    @classmethod
    def empty(cls, rules: Rules) -> "Book":
        stations = np.zeros(rules.n_stations, dtype=_STATION)
        stations["load_per_step"] = 1 / (rules.ready * np.diff(rules.first_bay))
        ready_bays, rank = (np.zeros(rules.n_bays, dtype=np.uint16) for _ in range(2))
        level, fuller = np.zeros(rules.n_bays, np.int16), np.zeros(rules.top + 1, np.uint32)
        return cls(stations, level, ready_bays, rank, fuller)


@inner
def open_book(rules: Rules, state: State, book: Book) -> None:
    state.tally[0].n_swaps = state.tally[0].n_releases = 0
    for station in range(rules.n_stations):
        first, end = np.uint64(rules.first_bay[station]), np.uint64(rules.first_bay[station + 1])
        listed, lacking = first, 0
        for bay in range(first, end):
            level = book.level[bay] = state.level[bay]
            book.ready_bays[listed] = bay
            listed += np.uint64(level >= rules.ready)
            lacking += rules.ready - min(level, rules.ready)
        entry = book.stations[station]
        entry.stock, entry.traded_out = listed - first, False
        entry.load = lacking * entry.load_per_step


@inner
def _hand_over(rules: Rules, book: Book, station: int, brought: int) -> int:
    """Book one of the station's ready batteries, and return its bay."""
    entry = book.stations[station]
    entry.stock -= 1
    entry.load += (rules.ready - brought) * entry.load_per_step
    bay = book.ready_bays[np.uint64(rules.first_bay[station] + entry.stock)]
    book.level[bay] = brought
    return bay


@inner
def book_swap(rules: Rules, state: State, book: Book, kind: int, station: int) -> None:
    """Send a needing EV to a station in its range that has stock."""
    brought = rules.needing_level[kind] - rules.distance[station]
    swap = state.swaps[np.uint64(state.tally[0].n_swaps)]
    swap.bay, swap.kind = _hand_over(rules, book, station, brought), kind
    state.tally[0].n_swaps += 1


@inner
def book_release(rules: Rules, state: State, book: Book, kind: int, here: int, there: int) -> bool:
    """Give a sparing EV the emptiest battery that carries it on, if there is one."""
    needed, first = rules.distance[there] - rules.distance[here], rules.first_bay[here]
    end = rules.first_bay[here + 1]
    found = _emptiest(state.level[first:end], book.level[first:end], needed, rules.ready)
    if found == NOBODY or book.stations[there].stock == 0:
        return False
    bay = first + found
    taken = state.level[bay]
    if not may_trade(rules, kind, here, taken, there):
        return False
    book.level[bay] = rules.sparing_level[kind] - rules.distance[here]
    book.stations[here].load -= (book.level[bay] - taken) * book.stations[here].load_per_step
    release = state.releases[state.tally[0].n_releases]
    release.bay, release.kind = bay, kind
    release.onward = _hand_over(rules, book, there, taken - needed)
    state.tally[0].n_releases += 1
    return True


@inner
def _emptiest(level: np.ndarray, booked: np.ndarray, least: int, ready: int) -> int:
    """Of the batteries from `least` to below `ready` that are not traded yet."""
    # The level and the place share one number, so that the search needs no branch.
    none = best = np.int32(ready << 16)
    for bay in range(len(level)):
        free = (level[bay] >= np.int16(least)) & (level[bay] == booked[bay])
        best = min(best, np.int32(level[bay] << 16 | bay) if free else none)
    return int(best & 0xFFFF) if best < none else NOBODY


@inner
def rank_bays(level: np.ndarray, fuller: np.ndarray, rank: np.ndarray) -> None:
    """A counting sort. The fullest of these batteries gets rank 0."""
    for each in range(len(fuller)):
        fuller[each] = 0
    for bay in range(len(level)):
        rank[bay] = equal = fuller[np.uint16(level[bay])]
        fuller[np.uint16(level[bay])] = equal + 1
    left = len(level)
    for each in range(len(fuller)):
        left -= fuller[each]
        fuller[each] = left
    for bay in range(len(level)):
        rank[bay] += fuller[np.uint16(level[bay])]
