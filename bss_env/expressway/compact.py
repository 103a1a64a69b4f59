"""Compact control: a few numbers steer rules that dispatch, release and charge at every station."""

import math

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.expressway.booking import Book, book_release, book_swap, open_book, rank_bays
from bss_env.expressway.dynamics import NOBODY, Hour, State
from bss_env.expressway.guide import Guide
from bss_env.expressway.rules import Rules, worthwhile_distance

COMPACT_ACTIONS = ("onward", "release", "reserve", "haste", "thrift")

_LOAD_HOURS = 2  # The EVs that a station expects within this time count towards its load.
_PRICE_HOURS = 3  # An hour's price is compared with the mean of so many after it.


@inner
def read_compact(
    rules: Rules,
    guide: Guide,
    book: Book,
    state: State,
    hour: Hour,
    coming_prices: np.ndarray,
    action: np.ndarray,
) -> None:
    onward, release, now = clip(action[0]), clip(action[1]), state.tally[0].hour
    reserve, haste, thrift = clip(action[2]), clip(action[3]), clip(action[4])
    open_book(rules, state, book)
    for station in range(rules.n_stations):
        before, entry = guide.expected_before[station], book.stations[station]
        soon = before[min(now + 1 + _LOAD_HOURS, rules.n_hours)] - before[now + 1]
        entry.load += soon * rules.ready * entry.load_per_step
    # The toll and the margin are endless at -1. At 0 they suit the training days of `paper`.
    toll = 0.55 - 0.8 * onward / math.sqrt(max(1 - onward**2, 1e-60))
    _dispatch(rules, book, state, hour.needing, toll)
    if rules.may_release and release > -1:
        margin = 2.2 * math.sqrt((1 - release) / (1 + release))
        _invite(rules, book, state, hour.sparing, margin)
    premium = _premium(coming_prices, state.tally[0].shortfall_price - rules.refill_wear_per_kwh)
    row = _nearest(guide.premiums, premium + thrift * guide.usual_price)
    for station in range(rules.n_stations):
        first, end = rules.first_bay[station], rules.first_bay[station + 1]
        level, power = book.level[first:end], state.power[first:end]
        if reserve == haste == 1:
            for bay in range(len(level)):
                power[bay] = guide.at_once[level[bay]]
            continue
        before = guide.expected_before[station]
        deviation = math.sqrt(before[min(now + 2, rules.n_hours)] - before[now + 1])
        rank_bays(level, book.fuller, book.rank)
        pace = guide.pace[now, row, first:end]
        _charge(pace, level, book.rank, 1 - haste / 4, reserve * deviation, power)


@inner
def _strain(load: float) -> float:
    """One more refill costs a station little until it must charge fast, and then very much."""
    return load * load * load


@inner
def _dispatch(rules: Rules, book: Book, state: State, needing: np.ndarray, toll: float) -> None:
    """The emptiest EVs first, each to the least strain in its range. Each leg adds `toll`."""
    for kind in range(len(needing)):
        for _ in range(needing[kind]):
            best, least = NOBODY, math.inf
            for station in range(rules.in_range[kind]):
                entry = book.stations[station]
                load = _strain(entry.load) + toll * station if entry.stock > 0 else math.inf
                best, least = (station, load) if load < least else (best, least)
            if best == NOBODY:
                break
            book_swap(rules, state, book, kind, best)


@inner
def _invite(rules: Rules, book: Book, state: State, sparing: np.ndarray, margin: float) -> None:
    """The fullest sparing EVs first, while a station's strain exceeds a later one's by `margin`."""
    for kind in range(len(sparing) - 1, -1, -1):
        left, reach, farthest = sparing[kind], 1, worthwhile_distance(rules, kind)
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
        strain = _strain(entry.load)
        if entry.stock > 0 and most - strain > margin:
            pair, margin = (busiest, station), most - strain
        if strain > most and not entry.traded_out:
            busiest, most = station, strain
    return pair


@inner
def _premium(prices: np.ndarray, after_the_day: float) -> float:
    later = 0.0
    for ahead in range(1, _PRICE_HOURS + 1):
        later += prices[ahead] if ahead < len(prices) else after_the_day
    return prices[0] - later / _PRICE_HOURS


@inner
def _nearest(rising: np.ndarray, value: float) -> int:
    place = 0
    for step in range(1, len(rising)):
        place += 2 * value > rising[step - 1] + rising[step]
    return place


@inner
def _charge(
    pace: np.ndarray,
    level: np.ndarray,
    rank: np.ndarray,
    scale: float,
    shift: float,
    power: np.ndarray,
) -> None:
    """Each battery is paced as if its rank were `scale` times as high, less `shift`."""
    # In 256ths, since whole numbers are faster here.
    times, less = int(256 * scale), int(256 * shift) - 128
    for bay in range(len(level)):
        as_if = min(max((rank[bay] * times - less) >> 8, 0), len(level) - 1)
        power[bay] = pace[np.uint16(as_if), np.uint16(level[bay])]
