"""Compact control: a few numbers steer how every station dispatches, releases and charges.

Each EV is sent where the lookup tables say that it costs least, and the action adds tolls.
"""

import math

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.expressway.booking import (
    BANDS,
    Book,
    Station,
    book_release,
    book_swaps,
    close_book,
    emptiest,
    open_book,
    rank_of,
    reached,
)
from bss_env.expressway.dynamics import NOBODY, Hour, Orders, State
from bss_env.expressway.lookup_tables import LookupTables
from bss_env.expressway.params import Params, drive_wear, premium

COMPACT_ACTIONS = ("onward", "release", "reserve", "haste", "thrift")

_Costs = tuple[np.ndarray, np.ndarray, float, int]
"""The tables' `saving` in this hour, their `lacked`, the price of a step, and the ready level."""


@inner
def read_compact(
    params: Params,
    tables: LookupTables,
    book: Book,
    state: State,
    orders: Orders,
    hour: Hour,
    prices: np.ndarray,
    action: np.ndarray,
) -> None:
    onward, release, now = clip(action[0]), clip(action[1]), state.tally[0].hour
    reserve, haste, thrift = clip(action[2]), clip(action[3]), clip(action[4])
    open_book(params, state.level, book, orders)
    unit = tables.usual_price * params.ready * params.step_kwh / 2
    costs = tables.saving[now], tables.lacked, hour.price * params.step_kwh, params.ready
    _dispatch(params, costs, book, orders, hour.needing, unit * _toll(onward))
    if params.may_release and release > -1:
        _invite(params, costs, book, orders, tables.onward, hour.sparing, unit * _toll(release))
    after_the_day = state.tally[0].shortfall_price - params.refill_wear_per_kwh
    hour_premium = premium(prices[now:], after_the_day) + thrift * tables.usual_price / 3
    if reserve == haste == 1:
        for bay in range(params.n_bays):
            orders.power[bay] = tables.at_once[book.level[bay]]
        return
    close_book(params, book, orders)
    pace = tables.pace[now, _nearest(tables.midpoints, hour_premium)]
    for station in range(params.n_stations):
        bays = params.first_bay[station + 1] - params.first_bay[station]
        shift = reserve * tables.deviation[now, station]
        _charge(book, book.stations[station], bays, pace, 1 - haste / 4, shift, orders.power)


@inner
def _toll(action: float) -> float:
    """In half refills at the usual price: none at 0, endless at -1, and an endless reward at 1."""
    return -action / math.sqrt(max(1 - action * action, 1e-60))


@inner
def _refill(costs: _Costs, station: Station, first_row: int, level: int) -> float:
    """What it costs that a battery has only this level, and is behind all that have more."""
    saving, lacked, step_price, ready = costs
    cost = step_price * (ready - level)
    for band in range(BANDS):
        row = first_row + reached(station, band)
        cost += lacked[np.uint64(level * BANDS + band)] * saving[np.uint64(row * BANDS + band)]
    return cost


@inner
def _dispatch(
    params: Params, costs: _Costs, book: Book, orders: Orders, needing: np.ndarray, toll: float
) -> None:
    """The emptiest EVs first, each to the cheapest station in its range. Each leg adds `toll`."""
    for kind in range(len(needing)):
        stations, left, best = params.in_range[kind], int(np.int64(needing[kind])), NOBODY
        while left > 0:
            least, changed, best = math.inf, best, NOBODY
            for station in range(stations):
                entry = book.stations[station]
                if entry.stock == 0 or stations == 1:
                    entry.cost = 0.0 if entry.stock else math.inf
                elif (changed == NOBODY) | (changed == station):
                    # The battery that goes out is itself among those that have reached each band.
                    first_row = params.first_bay[station] + station - 1
                    brought = params.needing_level[kind] - params.distance[station]
                    entry.cost = _refill(costs, entry, first_row, brought)
                    entry.cost += params.entry_wear[kind, station] + toll * station
                best, least = (station, entry.cost) if entry.cost < least else (best, least)
            if best == NOBODY:
                break
            entry = book.stations[np.uint64(best)]
            count = min(left, entry.stock) if stations == 1 else 1
            brought = params.needing_level[kind] - params.distance[np.uint64(best)]
            book_swaps(book, orders, entry, kind, brought, count)
            left -= count


@inner
def _invite(
    params: Params,
    costs: _Costs,
    book: Book,
    orders: Orders,
    onward: np.ndarray,
    sparing: np.ndarray,
    toll: float,
) -> None:
    """The fullest sparing EVs first, between each pair of stations while that gains over `toll`.

    An EV takes the emptiest battery that carries it on.
    """
    kind, used = len(sparing) - 1, 0
    for here in range(params.n_stations):
        giving, first_row = book.stations[here], params.first_bay[here] + here
        for there in range(here + 1, params.n_stations):
            serving, needed = book.stations[there], params.distance[there] - params.distance[here]
            while onward[there] and serving.stock > 0:
                while used == sparing[kind]:
                    kind, used = kind - 1, 0
                    if kind < 0:
                        return
                brought = params.sparing_level[kind] - params.distance[here]
                taken = emptiest(giving, needed, min(brought, params.ready))
                if taken == NOBODY:
                    break
                last_row, arriving = params.first_bay[there] + there - 1, taken - needed
                gain = _refill(costs, giving, first_row, taken)
                gain -= _refill(costs, giving, first_row, brought)
                gain -= _refill(costs, serving, last_row, arriving)
                if gain - drive_wear(params, here, there, arriving) <= toll:
                    break
                book_release(params, book, orders, kind, here, taken, there)
                used += 1


@inner
def _nearest(midpoints: np.ndarray, value: float) -> int:
    place = 0
    for step in range(len(midpoints)):
        place += value > midpoints[step]
    return place


@inner
def _charge(
    book: Book,
    station: Station,
    bays: int,
    pace: np.ndarray,
    scale: float,
    shift: float,
    power: np.ndarray,
) -> None:
    """Each battery is paced as if its rank were `scale` times as high, less `shift`."""
    times, less, last = np.float32(scale), np.float32(shift - 0.5), np.float32(bays - 1)
    first, row = station.first_bay, np.uint64(len(book.level))
    for rank in range(bays):
        as_if = min(max(np.float32(np.int32(rank)) * times - less, np.float32(0)), last)
        station.as_if[rank] = np.int32(as_if) + np.int32(first)
    for place in range(bays):
        bay = np.uint64(first + place)
        column = station.as_if[rank_of(book, station, bay)]
        power[bay] = pace[np.uint16(book.level[bay]) * row + column]
