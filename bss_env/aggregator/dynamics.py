"""The rules of a slot (Zhang et al., eqs. 1–9). `i` is the environment's place in its batch.

Counts and powers are those of one station, and money is that of all. A slot is an hour, so a kW
that lasts a slot is a kWh.
"""

import math

import numpy as np

from bss_env.aggregator.day import PEAK, VALLEY, Days
from bss_env.aggregator.state import (
    DISCHARGING,
    DISPATCHED,
    MISSED_CHARGING,
    MISSED_DISCHARGING,
    OWN,
    Decision,
    Params,
    State,
    Station,
    Tally,
)
from bss_env.core.compiled import inner, kernel

SWAP_TOLERANCE = 1e-9
"""98% of 50 swaps is 49, though in floating point it may be a little more."""

_SWAPS, _CHARGING, _DISCHARGING, _BOUGHT, _SHORTFALL, _STORE_GAP, _DISPATCH_GAP = range(7)


@inner
def penalty_prices(params: Params, dearest_price: float) -> tuple[float, float]:
    """For a swap short of the service level, and for a kWh out of balance.

    By default a kWh costs twice the most that it could earn and save, and a swap four charges.
    """
    per_kwh = 2 * (dearest_price + params.capacity_price) / params.efficiency
    per_swap = 4 * per_kwh * params.pile_kw * params.charge_slots
    return (
        params.shortfall_price if params.shortfall_price >= 0 else per_swap,
        params.imbalance_price if params.imbalance_price >= 0 else per_kwh,
    )


@inner
def swaps_required(params: Params, asked: int) -> int:
    """The service level in whole swaps (eq. 7a)."""
    return math.ceil(params.min_service_level * asked - SWAP_TOLERANCE)


@inner
def may_dispatch(params: Params, period: np.ndarray, slot: int, slots: int, barred: int) -> bool:
    """Whether the grid takes a run of `slots`: all within the day, and none `barred` (eq. 6b)."""
    allowed = params.dispatchable and slot + slots <= params.n_slots
    for later in range(slot, min(slot + slots, params.n_slots)):
        allowed &= period[later] != barred
    return allowed


@kernel
def start_days(params: Params, days: Days, state: State, mask: np.ndarray) -> None:
    for i in range(len(mask)):
        if mask[i]:
            tally = state.tally[i]
            tally.slot = tally.owed = tally.asked = tally.served = 0
            tally.full, tally.waiting = (
                params.full_at_start,
                params.n_batteries - params.full_at_start,
            )
            tally.store_kwh, tally.undelivered_kwh = params.initial_kwh, 0.0
            tally.store_charge_kw = tally.store_to_piles_kw = tally.store_to_grid_kw = 0.0
            tally.dearest_price, tally.peaks_left, tally.valleys_left = 0.0, 0, 0
            for slot in range(params.n_slots):
                tally.dearest_price = max(tally.dearest_price, abs(days.price[i, slot]))
                tally.peaks_left += days.period[i, slot] == PEAK
                tally.valleys_left += days.period[i, slot] == VALLEY
            for why in range(state.running.shape[1]):
                state.running[i, why] = 0
            for line in range(state.ledger.shape[1]):
                state.ledger[i, line] = 0.0


@inner
def station_of(params: Params, days: Days, state: State, i: int) -> Station:
    tally, period, run = state.tally[i], days.period[i], params.charge_slots
    return Station(
        tally.slot,
        days.price[i, tally.slot],
        tally.peaks_left - (period[tally.slot] == PEAK),
        tally.valleys_left - (period[tally.slot] == VALLEY),
        tally.full,
        tally.waiting,
        state.running[i, OWN],
        state.running[i, DISPATCHED],
        state.running[i, DISCHARGING],
        tally.owed,
        tally.store_kwh,
        may_dispatch(params, period, tally.slot, run, PEAK),
        may_dispatch(params, period, tally.slot, run, VALLEY),
        not params.dispatchable or period[tally.slot] != PEAK,
        params.dispatchable and period[tally.slot] != VALLEY,
    )


@inner
def room_to_charge(params: Params, now: Station) -> int:
    """Eqs. 1f and 7b."""
    return 0 if now.discharging else min(params.n_piles - now.own - now.dispatched, now.waiting)


@inner
def room_to_discharge(params: Params, now: Station) -> int:
    """Eqs. 1f and 7b."""
    allowed = now.may_discharge and now.own + now.dispatched == 0
    return min(params.n_piles - now.discharging, now.full) if allowed else 0


@inner
def project(params: Params, now: Station, request: Decision) -> Decision:
    """Cut a requested decision to what the station can do.

    Dispatched charging comes first, then the station's own, then discharging, then the store.
    """
    room = room_to_charge(params, now)
    dispatched = min(request.charge_dispatched, room) if now.may_charge else 0
    own = min(request.charge_own, room - dispatched)
    discharge = 0 if own + dispatched else min(request.discharge, room_to_discharge(params, now))

    in_kw = max(params.most_kwh - now.store_kwh, 0.0) / params.efficiency
    out_kw = min(params.store_kw, max(now.store_kwh - params.least_kwh, 0.0) * params.efficiency)
    may_fill = now.may_fill and discharge + now.discharging == 0  # eq. 7d
    may_export = now.may_export and dispatched + now.dispatched == 0  # eq. 7c
    charge_kw = min(request.store_charge_kw, in_kw) if may_fill else 0.0
    grid_kw = min(request.store_to_grid_kw, out_kw) if may_export else 0.0
    piles_kw = min(request.store_to_piles_kw, (own + now.own) * params.pile_kw, out_kw - grid_kw)
    if charge_kw >= piles_kw + grid_kw:  # eqs. 8c–d
        return Decision(own, dispatched, discharge, charge_kw, 0.0, 0.0)
    return Decision(own, dispatched, discharge, 0.0, piles_kw, grid_kw)


@inner
def play_slot(
    params: Params,
    state: State,
    i: int,
    now: Station,
    request: Decision,
    asked: int,
    cut: np.ndarray,
) -> float:
    """Carry out what is feasible, then meet the demand. Writes `cut`, returns the reward."""
    tally, running, ledger = state.tally[i], state.running[i], state.ledger[i]
    done = project(params, now, request)
    _begin_batteries(tally, state.began[i, now.slot], running, request, done)
    _report_cuts(params, tally, running, request, done, cut)
    _move_store(params, tally, done)
    if now.slot + 1 >= params.charge_slots:
        _finish_batteries(tally, state.began[i, now.slot + 1 - params.charge_slots], running)
    charging, discharging, bought = pay_for_power(params, now, done)
    reward = (
        _book(params, ledger, _CHARGING, charging)
        + _book(params, ledger, _DISCHARGING, discharging)
        + _book(params, ledger, _BOUGHT, bought)
        + _book(params, ledger, _SWAPS, params.swap_fee * _swap(tally, asked))
    )
    tally.slot += 1
    tally.peaks_left, tally.valleys_left = now.peaks_after, now.valleys_after
    return reward + (_settle(params, tally, ledger) if tally.slot == params.n_slots else 0.0)


@inner
def _book(params: Params, ledger: np.ndarray, line: int, each_station: float) -> float:
    """Eq. 5."""
    ledger[line] += params.n_stations * each_station
    return params.n_stations * each_station


@inner
def _begin_batteries(
    tally: Tally, began: np.ndarray, running: np.ndarray, request: Decision, done: Decision
) -> None:
    """Waiting batteries begin to charge, and full ones to discharge (eqs. 3k–n)."""
    began[OWN], began[DISPATCHED] = done.charge_own, done.charge_dispatched
    began[DISCHARGING] = done.discharge
    began[MISSED_CHARGING] = request.charge_dispatched - done.charge_dispatched
    began[MISSED_DISCHARGING] = request.discharge - done.discharge
    for why in range(len(began)):
        running[why] += began[why]
    tally.waiting -= done.charge_own + done.charge_dispatched
    tally.full -= done.discharge
    tally.owed += done.discharge - done.charge_dispatched


@inner
def _finish_batteries(tally: Tally, ending: np.ndarray, running: np.ndarray) -> None:
    """A battery leaves its pile in the last of its `charge_slots` (eqs. 3b–i)."""
    for why in range(len(ending)):
        running[why] -= ending[why]
    tally.full += ending[OWN] + ending[DISPATCHED]
    tally.waiting += ending[DISCHARGING]


@inner
def _report_cuts(
    params: Params,
    tally: Tally,
    running: np.ndarray,
    request: Decision,
    done: Decision,
    cut: np.ndarray,
) -> None:
    """Batteries cut, store power cut, and the charging and discharging capacity not delivered."""
    batteries = request.charge_own + request.charge_dispatched + request.discharge
    in_kw = request.store_charge_kw - done.store_charge_kw
    out_kw = request.store_to_grid_kw - done.store_to_grid_kw
    cut[0] = params.n_stations * (
        batteries - done.charge_own - done.charge_dispatched - done.discharge
    )
    cut[1] = params.n_stations * (
        in_kw + out_kw + request.store_to_piles_kw - done.store_to_piles_kw
    )
    offering = params.n_stations if params.dispatchable else 0
    cut[2] = offering * (running[MISSED_CHARGING] * params.pile_kw + in_kw)
    cut[3] = offering * (running[MISSED_DISCHARGING] * params.pile_kw + out_kw)
    tally.undelivered_kwh += cut[2] + cut[3]


@inner
def pay_for_power(params: Params, now: Station, done: Decision) -> tuple[float, float, float]:
    """Dispatched charging and discharging are paid for, and the rest is bought (1–2, 6b–c)."""
    in_kw = (now.dispatched + done.charge_dispatched) * params.pile_kw
    out_kw = (now.discharging + done.discharge) * params.pile_kw + done.store_to_grid_kw
    bought_kw = (now.own + done.charge_own) * params.pile_kw - done.store_to_piles_kw
    if params.dispatchable:
        in_kw += done.store_charge_kw
    else:
        bought_kw += done.store_charge_kw
    return params.capacity_price * in_kw, params.capacity_price * out_kw, -now.price * bought_kw


@inner
def _move_store(params: Params, tally: Tally, done: Decision) -> None:
    """Eqs. 8e–f."""
    out_kw = done.store_to_piles_kw + done.store_to_grid_kw
    tally.store_kwh += done.store_charge_kw * params.efficiency - out_kw / params.efficiency
    tally.store_charge_kw, tally.store_to_piles_kw = done.store_charge_kw, done.store_to_piles_kw
    tally.store_to_grid_kw = done.store_to_grid_kw


@inner
def _swap(tally: Tally, asked: int) -> int:
    """Every driver is served for whom there is a full battery (eq. 4)."""
    served = min(tally.full, asked)
    tally.full -= served
    tally.waiting += served
    tally.asked += asked
    tally.served += served
    return served


@inner
def _settle(params: Params, tally: Tally, ledger: np.ndarray) -> float:
    """Price what is lacking of the service level and of the two balances (eqs. 7a, 8h, 9b)."""
    per_swap, per_kwh = penalty_prices(params, tally.dearest_price)
    short = max(swaps_required(params, tally.asked) - tally.served, 0)
    dispatch_kwh = abs(tally.owed) * params.pile_kw * params.charge_slots
    return (
        _book(params, ledger, _SHORTFALL, -per_swap * short)
        + _book(params, ledger, _STORE_GAP, -per_kwh * abs(tally.store_kwh - params.initial_kwh))
        + _book(params, ledger, _DISPATCH_GAP, -per_kwh * dispatch_kwh)
    )
