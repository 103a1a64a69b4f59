"""The rules of an hour: releases, swaps, then power. `i` is the environment's place in its batch."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import kernel
from bss_env.expressway.day import Days
from bss_env.expressway.rules import ENTRY, Rules, drive_wear, fill_levels, shortfall_price

NOBODY = -1
RELEASED = -2
"""In `swap`, once an hour is played: the bay served an EV that had released its energy."""

LEDGER_LINES = ("energy", "station_wear", "road_wear", "unserved", "shortfall")
ENERGY, STATION_WEAR, ROAD_WEAR, UNSERVED, SHORTFALL = range(5)


class State(NamedTuple):
    """The first axis is the environment."""

    hour: np.ndarray
    level: np.ndarray  # [bay]
    arrived: np.ndarray
    served: np.ndarray
    released: np.ndarray
    shortfall_price: np.ndarray
    ledger: np.ndarray  # [line]
    station_ledger: np.ndarray  # [station, line]
    waiting: np.ndarray  # [kind], the EVs that the hour has not dealt with yet
    # A control writes its wishes to these four, and the hour cuts them to what was done.
    release: np.ndarray  # [bay], the kind of sparing EV that trades batteries with it, or NOBODY
    onward: np.ndarray  # [bay], the bay further on that then serves this EV
    swap: np.ndarray  # [bay], the kind of needing EV that gets its battery, or NOBODY
    power: np.ndarray  # [bay], in steps, positive into the battery

    @classmethod
    def empty(cls, size: int, rules: Rules) -> "State":
        def by_bay() -> np.ndarray:
            return np.zeros((size, rules.n_bays), dtype=np.int16)

        kinds = max(len(rules.needing_level), len(rules.sparing_level))
        return cls(
            hour=np.zeros(size, dtype=np.int64),
            level=by_bay(),
            arrived=np.zeros(size, dtype=np.int64),
            served=np.zeros(size, dtype=np.int64),
            released=np.zeros(size, dtype=np.int64),
            shortfall_price=np.zeros(size),
            ledger=np.zeros((size, len(LEDGER_LINES))),
            station_ledger=np.zeros((size, rules.n_stations, len(LEDGER_LINES))),
            waiting=np.zeros((size, kinds), dtype=np.int64),
            release=by_bay(),
            onward=by_bay(),
            swap=by_bay(),
            power=by_bay(),
        )


@kernel
def start_day(rules: Rules, days: Days, state: State, i: int) -> None:
    state.hour[i] = state.arrived[i] = state.served[i] = state.released[i] = 0
    state.shortfall_price[i] = shortfall_price(rules, days.price[i])
    for line in range(len(LEDGER_LINES)):
        state.ledger[i, line] = 0.0
        for station in range(rules.n_stations):
            state.station_ledger[i, station, line] = 0.0
    fill_levels(rules, days.initial_soc[i], state.level[i])
    clear_wishes(state, i)


@kernel
def clear_wishes(state: State, i: int) -> None:
    release, onward, swap, power = state.release[i], state.onward[i], state.swap[i], state.power[i]
    for bay in range(len(swap)):
        release[bay] = onward[bay] = swap[bay] = NOBODY
        power[bay] = 0


@kernel
def play_hour(rules: Rules, days: Days, state: State, i: int) -> tuple[float, float, int, int]:
    """Carry out the wishes in `state`. Returns the reward, and the kW, swaps and releases cut."""
    releasing, cut_releases, displaced = _release(rules, days, state, i)
    swapping, cut_swaps = _swap(rules, days, state, i)
    reward, cut = releasing + swapping, 0
    for station in range(rules.n_stations):
        cut += _limit_power(rules, state, i, station)
        reward += _move_energy(rules, days, state, i, station)
    state.hour[i] += 1
    if state.hour[i] == rules.n_hours:
        reward += _settle(rules, state, i)
    return reward, cut * rules.step_kwh, cut_swaps + displaced, cut_releases


@kernel
def _pay(state: State, i: int, station: int, line: int, cost: float) -> float:
    state.ledger[i, line] -= cost
    state.station_ledger[i, station, line] -= cost
    return -cost


@kernel
def may_trade(rules: Rules, kind: int, station: int, level: int, onward: int) -> bool:
    """A sparing EV takes an emptier battery, which must carry it further on (eqs. 21–22)."""
    needed = rules.distance[onward] - rules.distance[station]
    brought = rules.sparing_level[kind] - rules.distance[station]
    return rules.may_release and onward > station and needed <= level < brought


@kernel
def _release(rules: Rules, days: Days, state: State, i: int) -> tuple[float, int, int]:
    """An EV releases only if its onward bay can serve it (eq. 20), ahead of any other EV.

    The last bay goes first, so that an onward bay has already made its own trade.
    """
    level, release, swap, waiting = state.level[i], state.release[i], state.swap[i], state.waiting[i]
    for kind in range(len(rules.sparing_level)):
        waiting[kind] = days.sparing[i, state.hour[i], kind]
    reward, cut, displaced = 0.0, 0, 0
    for bay in range(rules.n_bays - 1, -1, -1):
        kind = release[bay]
        if kind == NOBODY:
            continue
        onward = state.onward[i, bay]
        here, there = rules.station_of[bay], rules.station_of[onward]
        can_serve = onward != NOBODY and swap[onward] != RELEASED and level[onward] >= rules.ready
        if can_serve and waiting[kind] > 0 and may_trade(rules, kind, here, level[bay], there):
            level[onward] = level[bay] - (rules.distance[there] - rules.distance[here])
            level[bay] = rules.sparing_level[kind] - rules.distance[here]
            displaced += swap[onward] != NOBODY
            swap[onward] = RELEASED
            waiting[kind] -= 1
            state.released[i] += 1
            wear = drive_wear(rules, here, there, level[onward])
            reward += _pay(state, i, there, ROAD_WEAR, wear)
        else:
            release[bay] = NOBODY
            cut += 1
    return reward, cut, displaced


@kernel
def _swap(rules: Rules, days: Days, state: State, i: int) -> tuple[float, int]:
    """An EV swaps within its range (eq. 8), for a ready battery (eq. 17). Lower bays go first.

    One that is not served counts against the last station that it could reach.
    """
    level, swap, waiting = state.level[i], state.swap[i], state.waiting[i]
    for kind in range(len(rules.needing_level)):
        waiting[kind] = days.needing[i, state.hour[i], kind]
        state.arrived[i] += waiting[kind]
    reward, cut = 0.0, 0
    for station in range(rules.n_stations):
        wear, served = 0.0, 0
        for bay in bays_of(rules, station):
            kind = swap[bay]
            if kind < 0:
                continue
            brought = rules.needing_level[kind] - rules.distance[station]
            if waiting[kind] > 0 and brought >= 0 and level[bay] >= rules.ready:
                level[bay] = brought
                waiting[kind] -= 1
                served += 1
                wear += drive_wear(rules, ENTRY, station, brought)
            else:
                swap[bay] = NOBODY
                cut += 1
        state.served[i] += served
        reward += _pay(state, i, station, ROAD_WEAR, wear)
    for kind in range(len(rules.needing_level)):
        last = max(rules.in_range[kind] - 1, 0)
        reward += _pay(state, i, last, UNSERVED, rules.unserved_price * waiting[kind])
    return reward, cut


@kernel
def _limit_power(rules: Rules, state: State, i: int, station: int) -> int:
    """Keep each battery within its levels (eqs. 13–15), and the station from export (eq. 12)."""
    level, power = state.level[i], state.power[i]
    net = cut = 0
    for bay in bays_of(rules, station):
        allowed = min(max(power[bay], -level[bay]), rules.top - level[bay])
        cut += abs(power[bay] - allowed)
        power[bay] = allowed
        net += allowed
    if net < 0:
        cut -= net
        for bay in bays_of(rules, station):
            held_back = max(min(-power[bay], -net), 0)
            power[bay] += held_back
            net += held_back
    return cut


@kernel
def _move_energy(rules: Rules, days: Days, state: State, i: int, station: int) -> float:
    """The station buys its net power, and every battery wears (eqs. 9, 11 and 16)."""
    level, power = state.level[i], state.power[i]
    net, wear = 0, 0.0
    for bay in bays_of(rules, station):
        wear += rules.wear[np.uint16(level[bay]), np.uint16(rules.deepest + power[bay])]
        level[bay] += power[bay]
        net += power[bay]
    bill = days.price[i, state.hour[i]] * net * rules.step_kwh
    return _pay(state, i, station, ENERGY, bill) + _pay(state, i, station, STATION_WEAR, wear)


@kernel
def _settle(rules: Rules, state: State, i: int) -> float:
    """Each battery pays for what it lacks of being ready (eq. 13)."""
    reward = 0.0
    for station in range(rules.n_stations):
        lacking_kwh = lacking(rules, state.level[i], station) * rules.step_kwh
        reward += _pay(state, i, station, SHORTFALL, state.shortfall_price[i] * lacking_kwh)
    return reward


@kernel
def lacking(rules: Rules, level: np.ndarray, station: int) -> int:
    """The steps that would make all of a station's batteries ready."""
    steps = 0
    for bay in bays_of(rules, station):
        steps += max(rules.ready - level[bay], 0)
    return steps


@kernel
def bays_of(rules: Rules, station: int) -> range:
    """Unsigned, so that indexing by them needs no test for a negative index."""
    return range(np.uint64(rules.first_bay[station]), np.uint64(rules.first_bay[station + 1]))
