"""The rules of an hour: releases, swaps, then power."""

from typing import NamedTuple, Protocol

import numpy as np

from bss_env.core.compiled import inner
from bss_env.expressway.params import Params, drive_wear, may_trade, shortfall_price
from bss_env.expressway.scenario import MAX_BATTERIES, MAX_KINDS

NOBODY = -1

LEDGER_LINES = ("energy", "station_wear", "road_wear", "unserved", "shortfall")
ENERGY, STATION_WEAR, ROAD_WEAR, UNSERVED, SHORTFALL = range(5)
_N_LINES = len(LEDGER_LINES)

_COUNTS = ("hour", "arrived", "served", "released")
_TALLY = np.dtype([*((name, np.int64) for name in _COUNTS), ("shortfall_price", np.float64)])
_ORDERS = np.dtype(
    [
        ("n_swaps", np.uint64),
        ("n_releases", np.uint64),
        ("turn", np.int64),  # The hours played so far, in any environment
        ("waiting", np.int32, MAX_KINDS),  # By kind, the EVs that the hour has not dealt with yet
        ("swapping", np.uint16, MAX_BATTERIES + 1),  # The first `n_swaps` are bays, in order
        ("releasing", np.uint16, MAX_BATTERIES + 1),
        # By bay. The middle three count only for the bays in those two lists.
        ("power", np.int16, MAX_BATTERIES),  # In steps, positive into the battery
        ("swap", np.int16, MAX_BATTERIES),  # The kind of needing EV that gets its battery
        ("release", np.int16, MAX_BATTERIES),  # The kind of sparing EV that trades with it
        ("onward", np.uint16, MAX_BATTERIES),  # The bay that then serves this EV
        ("served_in", np.int64, MAX_BATTERIES),  # The last turn in which it served an EV
    ],
    align=True,
)


class Orders(Protocol):
    """One record. A control writes the requested action to it, and the hour cuts that to size.

    A batch has only one, which its environments use in turn, so that it stays in the CPU's cache.
    """

    n_swaps: int | np.uint64
    n_releases: int | np.uint64
    turn: int
    waiting: np.ndarray
    swapping: np.ndarray
    releasing: np.ndarray
    power: np.ndarray
    swap: np.ndarray
    release: np.ndarray
    onward: np.ndarray
    served_in: np.ndarray


def no_orders() -> np.ndarray:
    """An array of one `Orders`."""
    return np.zeros(1, dtype=_ORDERS)


class State(NamedTuple):
    """A batch, whose first axis is the environment, or one environment of it (see `state_of`)."""

    tally: np.ndarray  # One record, in an array because compiled code can return no other
    level: np.ndarray  # [bay]
    ledger: np.ndarray  # [line]
    station_ledger: np.ndarray  # [station, line]

    @classmethod
    def empty(cls, size: int, params: Params) -> "State":
        return cls(
            tally=np.zeros(size, dtype=_TALLY),
            level=np.zeros((size, params.n_bays), dtype=np.int16),
            ledger=np.zeros((size, _N_LINES)),
            station_ledger=np.zeros((size, params.n_stations, _N_LINES)),
        )


class Hour(NamedTuple):
    """What the day brings in one hour."""

    price: float
    needing: np.ndarray  # [kind]
    sparing: np.ndarray  # [kind]


@inner
def state_of(batch: State, i: int) -> State:
    return State(batch.tally[i : i + 1], batch.level[i], batch.ledger[i], batch.station_ledger[i])


@inner
def start_day(params: Params, state: State, price: np.ndarray) -> None:
    """All but the batteries' levels."""
    tally = state.tally[0]
    tally.hour = tally.arrived = tally.served = tally.released = 0
    tally.shortfall_price = shortfall_price(params, price)
    for line in range(_N_LINES):
        state.ledger[line] = 0.0
        for station in range(params.n_stations):
            state.station_ledger[station, line] = 0.0


@inner
def play_hour(
    params: Params, state: State, orders: Orders, hour: Hour
) -> tuple[float, float, int, int]:
    """Returns the reward, and the kW, swaps and releases that were cut."""
    orders.turn += 1
    cut_releases = _release(params, state, orders, hour.sparing)
    cut_swaps, cut_steps = _swap(params, state, orders, hour.needing), 0
    state.tally[0].hour += 1
    for station in range(params.n_stations):
        first, end = params.first_bay[station], params.first_bay[station + 1]
        level, power = state.level[first:end], orders.power[first:end]
        net, cut = _limit_power(level, power, params.top)
        cut_steps += cut
        ledger = state.station_ledger[station]
        ledger[ENERGY] -= hour.price * net * params.step_kwh
        ledger[STATION_WEAR] -= _wear(level, power, params.wear, params.deepest)
    for bay in range(params.n_bays):
        state.level[bay] += orders.power[bay]
    if state.tally[0].hour == params.n_hours:
        for station in range(params.n_stations):
            level = state.level[params.first_bay[station] : params.first_bay[station + 1]]
            lacking_kwh = lacking(level, params.ready) * params.step_kwh
            state.station_ledger[station, SHORTFALL] -= state.tally[0].shortfall_price * lacking_kwh
    reward = _add_up(state.station_ledger, state.ledger)
    return reward, cut_steps * params.step_kwh, cut_swaps, cut_releases


@inner
def _release(params: Params, state: State, orders: Orders, sparing: np.ndarray) -> int:
    """An EV releases only if its onward bay can serve it (eq. 20), ahead of any other EV."""
    level, requested, done, left = state.level, np.int64(orders.n_releases), 0, 0
    for each in range(len(sparing)):
        orders.waiting[each] = sparing[each]
        left += sparing[each]
    for number in range(requested):
        if done == left:
            break
        bay = orders.releasing[number]
        kind, onward = np.uint16(orders.release[bay]), orders.onward[bay]
        here, there = params.station_of[bay], params.station_of[onward]
        can_serve = (level[onward] >= params.ready) & (orders.served_in[onward] != orders.turn)
        can_trade = may_trade(params, int(kind), here, level[bay], there)
        if can_serve & can_trade & (orders.waiting[kind] > 0):
            arriving = level[bay] - (params.distance[there] - params.distance[here])
            level[bay] = params.sparing_level[kind] - params.distance[here]
            level[onward], orders.served_in[onward] = arriving, orders.turn
            orders.waiting[kind] -= 1
            state.station_ledger[there, ROAD_WEAR] -= drive_wear(params, here, there, arriving)
            orders.releasing[done] = bay
            done += 1
    orders.n_releases = done
    state.tally[0].released += done
    return int(requested - done)


@inner
def _swap(params: Params, state: State, orders: Orders, needing: np.ndarray) -> int:
    """An EV swaps within its range (eq. 8), for a ready battery (eq. 17).

    One that is not served counts against the last station that it could reach.
    """
    level, requested, done, arrived = state.level, np.int64(orders.n_swaps), 0, 0
    for each in range(len(needing)):
        orders.waiting[each] = needing[each]
        arrived += needing[each]
    for number in range(requested):
        if done == arrived:
            break
        bay = orders.swapping[number]
        kind, station = np.uint16(orders.swap[bay]), params.station_of[bay]
        brought = params.needing_level[kind] - params.distance[station]
        can_serve = (level[bay] >= params.ready) & (orders.served_in[bay] != orders.turn)
        if can_serve & (orders.waiting[kind] > 0) & (brought >= 0):
            level[bay], orders.served_in[bay] = brought, orders.turn
            orders.waiting[kind] -= 1
            state.station_ledger[station, ROAD_WEAR] -= params.entry_wear[kind, station]
            orders.swapping[np.uint64(done)] = bay
            done += 1
    orders.n_swaps = done
    state.tally[0].arrived += arrived
    state.tally[0].served += done
    for each in range(len(needing)):
        last = max(params.in_range[each] - 1, 0)
        state.station_ledger[last, UNSERVED] -= params.unserved_price * orders.waiting[each]
    return int(requested - done)


@inner
def _limit_power(level: np.ndarray, power: np.ndarray, top: int) -> tuple[int, int]:
    """Keep each battery within its levels (eqs. 13–15), and the station from export (eq. 12).

    Returns the station's net power, and the power cut. Lower bays hold back their discharge first.
    """
    net = cut = np.int32(0)
    for bay in range(len(level)):
        allowed = min(max(power[bay], np.int16(-level[bay])), np.int16(top - level[bay]))
        cut = np.int32(cut + abs(np.int16(power[bay] - allowed)))
        net = np.int32(net + allowed)
        power[bay] = allowed
    export = max(-int(net), 0)
    if export:
        left = export
        for bay in range(len(level)):
            held_back = max(min(-power[bay], left), 0)
            power[bay] += held_back
            left -= held_back
            if left == 0:
                break
    return int(net) + export, int(cut) + export


@inner
def _wear(level: np.ndarray, power: np.ndarray, wear: np.ndarray, deepest: int) -> float:
    """Every battery wears, by its power and by its level before it (eqs. 11 and 16)."""
    total = other = 0.0  # Two sums in turn, so that an addition need not wait for the last
    for bay in range(len(level)):
        total, other = other + wear[np.uint16(level[bay]), np.uint64(deepest + power[bay])], total
    return total + other


@inner
def lacking(level: np.ndarray, ready: int) -> int:
    """The steps that would make all these batteries ready (eq. 13)."""
    steps = np.int32(0)
    for bay in range(len(level)):
        steps = np.int32(steps + max(np.int16(ready - level[bay]), np.int16(0)))
    return int(steps)


@inner
def _add_up(station_ledger: np.ndarray, ledger: np.ndarray) -> float:
    """Bring the road's ledger up to date, and return its change."""
    change = 0.0
    for line in range(_N_LINES):
        total = 0.0
        for station in range(len(station_ledger)):
            total += station_ledger[station, line]
        change += total - ledger[line]
        ledger[line] = total
    return change
