"""Books EVs on bays, for heuristics that think in numbers of EVs.

A station's *queue* is its batteries, the fullest first. A battery's *rank* is its place in it.
The levels below ready are divided into *bands*.
"""

from typing import NamedTuple, Protocol

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.intrinsics import read_together
from bss_env.expressway.dynamics import NOBODY, Orders
from bss_env.expressway.packing import MOST_COUNTS, count_at, pack
from bss_env.expressway.params import Params
from bss_env.expressway.scenario import MAX_LEVELS, MAX_STATION_BATTERIES

BANDS = MOST_COUNTS
_NO_BAY = 2**16 - 1
_TOGETHER = (0,) * 8

_STATION = np.dtype(
    [
        ("first_bay", np.int64),
        ("stock", np.int64),  # Ready batteries not yet booked
        ("lowest", np.int64),  # None of those is below this level.
        ("reached", np.int64),  # See `reached`.
        ("cost", np.float64),  # For a heuristic to note what one more EV would cost
        (
            "as_if",
            np.uint32,
            MAX_STATION_BATTERIES,
        ),  # For a heuristic to note a number for each rank
        ("last", np.uint16, MAX_LEVELS + 1),  # By level, its last bay not booked, or `_NO_BAY`
        ("held", np.uint32, MAX_LEVELS + 1),  # By level, not booked; at the close, all
        ("fuller", np.uint32, MAX_LEVELS + 1),  # By level, the batteries above it at the close
    ],
    align=True,
)


class Station(Protocol):
    """One record of `Book.stations`."""

    first_bay: int
    stock: int
    lowest: int
    reached: int
    cost: float
    as_if: np.ndarray
    last: np.ndarray
    held: np.ndarray
    fuller: np.ndarray


def band_edges(params: Params) -> np.ndarray:
    return np.rint(np.linspace(0, params.ready, BANDS + 1)).astype(np.int64)


class Book(NamedTuple):
    """One hour's bookings so far. It is written afresh for each environment and hour."""

    stations: np.ndarray
    level: np.ndarray  # [bay], once the bookings are carried out
    equals: np.ndarray  # [bay], the batteries of the same level that rank before its own
    earlier: np.ndarray  # [bay], the one before it with the same level, or `_NO_BAY`
    reaches: np.ndarray  # [level], what a battery adds to its station's `reached`

    @classmethod
    def empty(cls, params: Params) -> "Book":
        edges = band_edges(params)
        middles = np.minimum(edges[:-1] + np.diff(edges) // 2 + 1, params.ready)
        reaches = pack(np.arange(params.top + 1)[:, None] >= middles)
        stations = np.zeros(params.n_stations, _STATION)
        stations["first_bay"] = params.first_bay[:-1]
        level, equals = np.zeros(params.n_bays, np.int16), np.zeros(params.n_bays, np.uint32)
        return cls(stations, level, equals, np.zeros(params.n_bays, np.uint16), reaches)


@inner
def open_book(params: Params, level: np.ndarray, book: Book, orders: Orders) -> None:
    _open(params, level, book, orders, True)


@inner
def open_stock(params: Params, level: np.ndarray, book: Book, orders: Orders) -> None:
    """`open_book` for a heuristic that asks neither for `reached` nor for `rank_of`."""
    _open(params, level, book, orders, False)


@inner
def _open(params: Params, level: np.ndarray, book: Book, orders: Orders, ranks: bool) -> None:
    orders.n_swaps = orders.n_releases = 0
    for each in range(len(level)):
        book.level[each] = level[each]
    for station in range(params.n_stations):
        entry, counts, stock = book.stations[station], 0, np.int16(0)
        bay, end = np.uint64(entry.first_bay), np.uint64(params.first_bay[station + 1])
        for each in range(params.top + 1):
            entry.last[each] = _NO_BAY
        for each in range(params.top + 1 if ranks else 0):
            entry.held[each] = 0
        for other in range(bay, end):
            stock = np.int16(stock + (level[other] >= np.int16(params.ready)))
        while bay + np.uint64(len(_TOGETHER)) <= end:
            levels = read_together(level, bay, _TOGETHER)
            for at in range(len(levels)):
                counts += _enter(book, entry, bay, levels[at], ranks)
                bay += np.uint64(1)
        for other in range(bay, end):
            counts += _enter(book, entry, other, level[other], ranks)
        entry.stock, entry.lowest, entry.reached = stock, params.ready, counts


@inner
def _enter(book: Book, station: Station, bay: int | np.uint64, level: int, ranks: bool) -> int:
    """Chain a bay to the others of its level. Returns what it adds to `reached`."""
    own = np.uint16(level)
    book.earlier[bay], station.last[own] = station.last[own], bay
    if not ranks:
        return 0
    book.equals[bay] = before = station.held[own]
    station.held[own] = before + np.uint32(1)
    return book.reaches[own]


@inner
def reached(station: Station, band: int) -> int:
    """The batteries that are past the middle of a band, once the bookings are carried out."""
    return count_at(station.reached, band)


@inner
def emptiest(station: Station, least: int, below: int) -> int:
    """The lowest level in this range that has a battery not yet booked, or `NOBODY`."""
    for level in range(least, below):
        if station.last[np.uint64(level)] != _NO_BAY:
            return level
    return NOBODY


@inner
def _exchange(book: Book, station: Station, taken: int, left: int) -> int:
    """An EV takes a battery of one level and leaves one of another. Returns the bay."""
    before, after = np.uint64(taken), np.uint64(left)
    station.held[before] -= np.uint32(1)
    bay = station.last[before]
    station.last[before] = book.earlier[bay]
    station.reached += book.reaches[after] - book.reaches[before]
    book.level[bay] = left
    return bay


@inner
def _hand_over(book: Book, station: Station, brought: int) -> int:
    """Book the ready battery that gives least energy away, and return its bay."""
    while station.last[np.uint64(station.lowest)] == _NO_BAY:
        station.lowest += 1
    station.stock -= 1
    return _exchange(book, station, station.lowest, brought)


@inner
def book_swaps(
    book: Book, orders: Orders, station: Station, kind: int, brought: int, count: int
) -> None:
    """Send needing EVs to a station in their range that has stock for them."""
    for _ in range(count):
        bay = _hand_over(book, station, brought)
        orders.swapping[orders.n_swaps], orders.swap[bay] = bay, kind
        orders.n_swaps += np.uint64(1)


@inner
def book_release(
    params: Params, book: Book, orders: Orders, kind: int, here: int, taken: int, there: int
) -> None:
    """A sparing EV takes a battery of a level that carries it to a station with stock."""
    brought = params.sparing_level[kind] - params.distance[here]
    arriving = taken - (params.distance[there] - params.distance[here])
    bay = _exchange(book, book.stations[here], taken, brought)
    orders.releasing[orders.n_releases], orders.release[bay] = bay, kind
    orders.onward[bay] = _hand_over(book, book.stations[there], arriving)
    orders.n_releases += np.uint64(1)


@inner
def close_book(params: Params, book: Book, orders: Orders) -> None:
    """Let the batteries that EVs bring join their queues. After this, `rank_of` holds."""
    for number in range(np.int64(orders.n_swaps)):
        _join(book, params.station_of, orders.swapping[number])
    for number in range(np.int64(orders.n_releases)):
        _join(book, params.station_of, orders.releasing[number])
        _join(book, params.station_of, orders.onward[orders.releasing[number]])
    for station in range(params.n_stations):
        _count_fuller(book.stations[station].held, params.top, book.stations[station].fuller)


@inner
def _count_fuller(held: np.ndarray, top: int, fuller: np.ndarray) -> None:
    count = np.uint64(0)
    for below_top in range(top + 1):
        level = np.uint64(top - below_top)
        fuller[level] = count
        count += held[level]


@inner
def _join(book: Book, station_of: np.ndarray, bay: int) -> None:
    station, level = book.stations[station_of[bay]], np.uint16(book.level[bay])
    book.equals[bay] = before = station.held[level]
    station.held[level] = before + np.uint32(1)


@inner
def rank_of(book: Book, station: Station, bay: int | np.uint64) -> int:
    return station.fuller[np.uint16(book.level[bay])] + book.equals[bay]
