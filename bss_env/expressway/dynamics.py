"""The rules of an hour: releases, swaps, then power."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.expressway.rules import Rules, drive_wear, may_trade, shortfall_price
from bss_env.expressway.scenario import MAX_KINDS

NOBODY = -1

LEDGER_LINES = ("energy", "station_wear", "road_wear", "unserved", "shortfall")
ENERGY, STATION_WEAR, ROAD_WEAR, UNSERVED, SHORTFALL = range(5)
_N_LINES = len(LEDGER_LINES)

_COUNTS = ("hour", "arrived", "served", "released", "n_swaps", "n_releases")
_TALLY = np.dtype(
    [
        *((name, np.int64) for name in _COUNTS),
        ("shortfall_price", np.float64),
        ("waiting", np.int32, MAX_KINDS),  # By kind, the EVs that the hour has not dealt with yet
    ],
    align=True,
)
_SWAP = np.dtype([("bay", np.uint16), ("kind", np.int16)], align=True)
_RELEASE = np.dtype([("bay", np.uint16), ("kind", np.int16), ("onward", np.uint16)], align=True)


class State(NamedTuple):
    """A batch, whose first axis is the environment, or one environment of it (see `one`)."""

    tally: (
        np.ndarray
    )  # One record, which stays in an array because compiled code can return no other
    level: np.ndarray  # [bay]
    swapped_in: np.ndarray  # [bay], the last hour in which it served an EV
    ledger: np.ndarray  # [line]
    station_ledger: np.ndarray  # [station, line]
    # A control writes its wishes to these three, and the hour cuts them to what was done.
    releases: np.ndarray  # The first `n_releases`: a sparing EV trades at `bay`, and swaps `onward`
    swaps: np.ndarray  # The first `n_swaps`: a needing EV gets the battery of `bay`
    power: np.ndarray  # [bay], in steps, positive into the battery

    @classmethod
    def empty(cls, size: int, rules: Rules) -> "State":
        by_bay = (size, rules.n_bays)
        return cls(
            tally=np.zeros(size, dtype=_TALLY),
            level=np.zeros(by_bay, dtype=np.int16),
            swapped_in=np.zeros(by_bay, dtype=np.int16),
            ledger=np.zeros((size, _N_LINES)),
            station_ledger=np.zeros((size, rules.n_stations, _N_LINES)),
            releases=np.zeros(by_bay, dtype=_RELEASE),
            swaps=np.zeros(by_bay, dtype=_SWAP),
            power=np.zeros(by_bay, dtype=np.int16),
        )


class Hour(NamedTuple):
    """What the day brings in one hour."""

    price: float
    needing: np.ndarray  # [kind]
    sparing: np.ndarray  # [kind]


@inner
def one(batch: State, i: int) -> State:
    return State(
        batch.tally[i : i + 1],
        batch.level[i],
        batch.swapped_in[i],
        batch.ledger[i],
        batch.station_ledger[i],
        batch.releases[i],
        batch.swaps[i],
        batch.power[i],
    )


@inner
def start_day(rules: Rules, state: State, price: np.ndarray) -> None:
    """All but the batteries' levels."""
    tally = state.tally[0]
    tally.hour = tally.arrived = tally.served = tally.released = 0
    tally.n_swaps = tally.n_releases = 0
    tally.shortfall_price = shortfall_price(rules, price)
    for line in range(_N_LINES):
        state.ledger[line] = 0.0
        for station in range(rules.n_stations):
            state.station_ledger[station, line] = 0.0
    for bay in range(rules.n_bays):
        state.swapped_in[bay], state.power[bay] = -1, 0


@inner
def play_hour(rules: Rules, state: State, hour: Hour) -> tuple[float, float, int, int]:
    """Carry out the wishes in `state`. Returns the reward, and the kW, swaps and releases cut."""
    cut_releases = _release(rules, state, hour.sparing)
    cut_swaps, cut_steps = _swap(rules, state, hour.needing), 0
    state.tally[0].hour += 1
    for station in range(rules.n_stations):
        first, end = rules.first_bay[station], rules.first_bay[station + 1]
        level, power = state.level[first:end], state.power[first:end]
        net, cut = _limit_power(level, power, rules.top)
        cut_steps += cut
        ledger = state.station_ledger[station]
        ledger[ENERGY] -= hour.price * net * rules.step_kwh
        ledger[STATION_WEAR] -= _move_energy(level, power, rules.wear, rules.deepest)
        if state.tally[0].hour == rules.n_hours:
            lacking_kwh = lacking(level, rules.ready) * rules.step_kwh
            ledger[SHORTFALL] -= state.tally[0].shortfall_price * lacking_kwh
    reward = _add_up(state.station_ledger, state.ledger)
    return reward, cut_steps * rules.step_kwh, cut_swaps, cut_releases


@inner
def _release(rules: Rules, state: State, sparing: np.ndarray) -> int:
    """An EV releases only if its onward bay can serve it (eq. 20), ahead of any other EV."""
    tally, level, waiting, cut = state.tally[0], state.level, state.tally[0].waiting, 0
    for kind in range(len(sparing)):
        waiting[kind] = sparing[kind]
    for number in range(tally.n_releases):
        wish = state.releases[number]
        bay, kind, onward = wish.bay, wish.kind, wish.onward
        here, there = rules.station_of[bay], rules.station_of[onward]
        can_serve = level[onward] >= rules.ready and state.swapped_in[onward] != tally.hour
        if can_serve and waiting[kind] > 0 and may_trade(rules, kind, here, level[bay], there):
            arriving = level[bay] - (rules.distance[there] - rules.distance[here])
            level[bay] = rules.sparing_level[kind] - rules.distance[here]
            level[onward], state.swapped_in[onward] = arriving, tally.hour
            waiting[kind] -= 1
            state.station_ledger[there, ROAD_WEAR] -= drive_wear(rules, here, there, arriving)
        else:
            wish.kind = NOBODY
            cut += 1
    tally.released += tally.n_releases - cut
    return cut


@inner
def _swap(rules: Rules, state: State, needing: np.ndarray) -> int:
    """An EV swaps within its range (eq. 8), for a ready battery (eq. 17).

    One that is not served counts against the last station that it could reach.
    """
    tally, level, waiting, cut = state.tally[0], state.level, state.tally[0].waiting, 0
    for each in range(len(needing)):
        waiting[each] = needing[each]
        tally.arrived += needing[each]
    for number in range(tally.n_swaps):
        wish = state.swaps[number]
        bay, kind = wish.bay, np.uint16(wish.kind)
        station = rules.station_of[bay]
        brought = rules.needing_level[kind] - rules.distance[station]
        can_serve = level[bay] >= rules.ready and state.swapped_in[bay] != tally.hour
        if can_serve and waiting[kind] > 0 and brought >= 0:
            level[bay], state.swapped_in[bay] = brought, tally.hour
            waiting[kind] -= 1
            state.station_ledger[station, ROAD_WEAR] -= rules.entry_wear[kind, station]
        else:
            wish.kind = NOBODY
            cut += 1
    tally.served += tally.n_swaps - cut
    for each in range(len(needing)):
        last = max(rules.in_range[each] - 1, 0)
        state.station_ledger[last, UNSERVED] -= rules.unserved_price * waiting[each]
    return cut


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
    return int(net) + export, int(cut) + export


@inner
def _move_energy(level: np.ndarray, power: np.ndarray, wear: np.ndarray, deepest: int) -> float:
    """Every battery wears, by its power and by its level before it (eqs. 11 and 16)."""
    total = 0.0
    for bay in range(len(level)):
        total += wear[np.uint16(level[bay]), np.uint16(deepest + power[bay])]
        level[bay] += power[bay]
    return total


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
