"""Ranked control: a power for each band of charge, and the shares of EVs sent on and released."""

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.expressway.booking import Book, book_release, book_swaps, emptiest, open_stock
from bss_env.expressway.dynamics import NOBODY, Hour, Orders, State
from bss_env.expressway.params import Params

_BANDS = 4  # The quarters of a ready battery's usable energy, fullest first, as they are observed


def ranked_action_names(stations: int) -> tuple[str, ...]:
    return (
        *(f"power_of_band_{band}_at_{at}" for at in range(stations) for band in range(_BANDS)),
        *(f"{name}_at_{at}" for name in ("onward", "release") for at in range(stations - 1)),
    )


@inner
def read_ranked(
    params: Params, book: Book, state: State, orders: Orders, hour: Hour, action: np.ndarray
) -> None:
    """The powers are for the batteries that are in the bays after the hour's swaps."""
    powers, legs = params.n_stations * _BANDS, params.n_stations - 1
    onward, release = action[powers : powers + legs], action[powers + legs :]
    open_stock(params, state.level, book, orders)
    _dispatch(params, book, orders, hour.needing, onward)
    if params.may_release:
        _invite(params, book, orders, hour.sparing, onward, release)
    for station in range(params.n_stations):
        first, end = params.first_bay[station], params.first_bay[station + 1]
        _charge(params, book.level[first:end], action[station * _BANDS :], orders.power[first:end])


@inner
def _part(count: int, action: float) -> int:
    """None of `count` at -1, and all at 1."""
    return int((clip(action) + 1) / 2 * count + 0.5)


@inner
def _dispatch(
    params: Params, book: Book, orders: Orders, needing: np.ndarray, onward: np.ndarray
) -> None:
    """The emptiest EVs first. Those left without a battery go to the nearest that is in range."""
    for kind in range(len(needing)):
        stations, left = params.in_range[kind], int(np.int64(needing[kind]))
        for turn in range(2 * stations):
            if left == 0:
                break
            station = turn if turn < stations else turn - stations
            staying = left - _part(left, onward[station]) if turn < stations - 1 else left
            entry = book.stations[station]
            count = min(staying, entry.stock)
            brought = params.needing_level[kind] - params.distance[station]
            book_swaps(book, orders, entry, kind, brought, count)
            left -= count


@inner
def _invite(
    params: Params,
    book: Book,
    orders: Orders,
    sparing: np.ndarray,
    onward: np.ndarray,
    release: np.ndarray,
) -> None:
    """The fullest sparing EVs first. Each takes the emptiest battery that carries it on."""
    kind, used, free = len(sparing) - 1, 0, 0
    for each in range(len(sparing)):
        free += sparing[each]
    last = params.n_stations - 1
    for here in range(last):
        invited = _part(free, release[here])
        for there in range(here + 1, last + 1):
            needed = params.distance[there] - params.distance[here]
            staying = invited - _part(invited, onward[there]) if there < last else invited
            for _ in range(min(staying, book.stations[there].stock)):
                while used == sparing[kind]:
                    kind, used = kind - 1, 0
                brought = params.sparing_level[kind] - params.distance[here]
                taken = emptiest(book.stations[here], needed, min(brought, params.ready))
                if taken == NOBODY:
                    break
                book_release(params, book, orders, kind, here, taken, there)
                used, free, invited = used + 1, free - 1, invited - 1
                needed = taken  # None emptier is left.


@inner
def _charge(params: Params, level: np.ndarray, action: np.ndarray, power: np.ndarray) -> None:
    """A band's power runs from the most discharge to the fastest charge. Ready batteries rest."""
    ready = np.int16(params.ready)
    three_quarters, half, quarter = (
        np.int16(3 * ready // 4),
        np.int16(ready // 2),
        np.int16(ready // 4),
    )
    first, second = _steps(params, action[0]), _steps(params, action[1])
    third, fourth = _steps(params, action[2]), _steps(params, action[3])
    more = np.int16(first - second), np.int16(second - third), np.int16(third - fourth)
    none = np.int16(0)
    for bay in range(len(level)):  # Sums in 16 bits, so that it is vectorised in 16 bits
        own = level[bay]
        steps = np.int16(fourth + (more[2] if own > quarter else none))
        steps = np.int16(steps + (more[1] if own > half else none))
        steps = np.int16(steps + (more[0] if own > three_quarters else none))
        steps = min(max(steps, np.int16(-own)), np.int16(ready - own))
        power[bay] = steps if own < ready else none


@inner
def _steps(params: Params, action: float) -> np.int16:
    half_range = (params.fastest + params.deepest) / 2
    return np.int16(int((clip(action) + 1) * half_range + 0.5) - params.deepest)
