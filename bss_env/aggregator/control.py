"""Reads an action as a requested decision: the batteries that begin, and the store's powers."""

import math

import numpy as np

from bss_env.aggregator.dynamics import room_to_charge, room_to_discharge
from bss_env.aggregator.outlook import Ahead
from bss_env.aggregator.state import Decision, Params, Station
from bss_env.core.compiled import inner

FULL_ACTIONS = tuple(name.removesuffix("_kw") for name in Decision._fields)
COMPACT_ACTIONS = ("mode", "piles", "store", "reserve")

SUPPLY, REFILL, ABSORB = -1, 0, 1
_MIDDLE = 1 / 3
"""A compact action within this of 0 counts as 0, so that a noisy learner can choose the middle."""
_USUAL_RESERVE = 1.5  # Standard deviations of demand, above its mean
_ROUNDING = 1e-3  # Of a battery or a kWh


@inner
def _share(action: float) -> float:
    return min(max(np.float64(action), 0.0), 1.0)


@inner
def read_full(params: Params, action: np.ndarray) -> Decision:
    """Each action is a share of the piles or of the store's power. At 0 or less it is none."""
    return Decision(
        int(_share(action[0]) * params.n_piles + 0.5),
        int(_share(action[1]) * params.n_piles + 0.5),
        int(_share(action[2]) * params.n_piles + 0.5),
        _share(action[3]) * params.store_kw,
        _share(action[4]) * params.store_kw,
        _share(action[5]) * params.store_kw,
    )


def write_full(params: Params, decisions: np.ndarray) -> np.ndarray:
    """The actions that `read_full` reads as these decisions."""
    return (decisions / np.repeat([params.n_piles, params.store_kw or 1.0], 3)).astype(np.float32)


@inner
def _beyond_middle(action: float) -> float:
    return math.copysign(_share((abs(action) - _MIDDLE) / (1 - _MIDDLE)), action)


@inner
def read_compact(params: Params, now: Station, ahead: Ahead, action: np.ndarray) -> Decision:
    """A mode's usual decision, scaled, and held to the reserve and to the day's two balances.

    Once projected, it offers the grid nothing that it cannot deliver.
    """
    mode = ABSORB if action[0] > _MIDDLE else SUPPLY if action[0] < -_MIDDLE else REFILL
    piles, deviations = _beyond_middle(action[1]), _USUAL_RESERVE * 2 * _share((action[3] + 1) / 2)
    share = 1 + min(piles, 0.0) if mode == SUPPLY else 0.0
    own, dispatched, discharge = 0, 0, _discharge(params, now, ahead, share, deviations)
    if discharge == 0:
        own, dispatched = _charge(params, now, ahead, mode, piles, deviations)
    request = Decision(own, dispatched, discharge, 0.0, 0.0, 0.0)
    return _add_store(params, now, ahead, mode, _beyond_middle(action[2]), request)


@inner
def _reserve(demand: tuple[float, float], deviations: float) -> int:
    mean, deviation = demand
    return math.ceil(mean + deviations * deviation - _ROUNDING)


@inner
def _discharge(params: Params, now: Station, ahead: Ahead, share: float, deviations: float) -> int:
    """Of the batteries above the reserve, no more than can be charged back on dispatch."""
    spare = now.full - _reserve(ahead.until_recharged, deviations)
    can = min(room_to_discharge(params, now), spare, params.n_piles * ahead.charge_runs - now.owed)
    due = -now.owed - params.n_piles * ahead.discharge_runs
    if now.store_kwh < _floor_kwh(params, ahead, 0) - _ROUNDING:  # The store must charge (eq. 7d).
        share = 0.0
    return max(min(max(due, int(can * share + 0.5)), can), 0)


@inner
def _charge(
    params: Params, now: Station, ahead: Ahead, mode: int, level: float, deviations: float
) -> tuple[int, int]:
    """Own and dispatched charges: the mode's, and at least those that the reserve lacks."""
    room, share, extra = room_to_charge(params, now), 1 + min(level, 0.0), max(level, 0.0)
    lacking = _reserve(ahead.until_charged, deviations) - now.full - now.own - now.dispatched
    own, credit = _back_credit(params, now, ahead, mode, deviations)
    can = max(min(room - own, now.owed + credit), 0) if now.may_charge else 0
    dispatched = min(max(now.owed - params.n_piles * ahead.charge_runs, 0), can)
    if mode == ABSORB and params.dispatchable:
        dispatched = max(dispatched, int(can * share + 0.5), min(lacking - own, can))
        own = max(own, int((room - dispatched) * extra + 0.5))
    elif mode == ABSORB:
        own = int(room * share + 0.5)
    elif mode == REFILL:
        out_kw = _most_out_kw(params, now, _floor_kwh(params, ahead, now.owed - dispatched))
        fed = min(max(int(out_kw / params.pile_kw + _ROUNDING) - now.own, 0), room)
        own = max(own, int(fed * share + (room - fed) * extra + 0.5))
    return min(max(own, lacking - dispatched), room - dispatched), dispatched


@inner
def _back_credit(
    params: Params, now: Station, ahead: Ahead, mode: int, deviations: float
) -> tuple[int, int]:
    """The own charges that back the credit, and how large the credit may become.

    A credit is batteries charged on dispatch ahead of their discharge. Drivers must not need them,
    so the reserve is made up with own charges first. It is taken only if it pays for those.
    """
    room, stock = room_to_charge(params, now), now.full + now.own + now.dispatched + now.owed
    unbacked = max(_reserve(ahead.until_discharged, deviations) - stock, 0)
    credit = min(room - unbacked - now.owed, params.n_piles * min(ahead.discharge_runs, 1))
    pays = credit > 0 and 2 * params.capacity_price * credit >= now.price * unbacked
    if mode == ABSORB and now.may_charge and pays:
        return min(unbacked, room), credit
    return (min(unbacked, room) if now.owed < 0 and ahead.discharge_runs > 0 else 0), 0


@inner
def _slots_to_settle(params: Params, batteries: int) -> int:
    return math.ceil(max(batteries, 0) / params.n_piles) * params.charge_slots


@inner
def _floor_kwh(params: Params, ahead: Ahead, owed: int) -> float:
    """The least from which the store can be refilled, in slots that no discharge will need."""
    slots = max(ahead.fill_slots - _slots_to_settle(params, -owed), 0)
    return max(params.initial_kwh - slots * params.store_kw * params.efficiency, params.least_kwh)


@inner
def _ceiling_kwh(params: Params, ahead: Ahead, owed: int, waiting: int) -> float:
    """The most from which it can come down: to the grid, or without dispatch, to the piles."""
    out_kwh = max(ahead.export_slots - _slots_to_settle(params, owed), 0) * params.store_kw
    if not params.dispatchable:
        charges = max(waiting + _reserve(ahead.until_last_slot, -_USUAL_RESERVE), 0)
        feed_kw = min(params.store_kw, params.n_piles * params.pile_kw)
        out_kwh = min(charges * params.pile_kw, ahead.fill_slots * feed_kw)
    return params.initial_kwh + out_kwh / params.efficiency


@inner
def _most_out_kw(params: Params, now: Station, floor_kwh: float) -> float:
    return min(max(now.store_kwh - floor_kwh, 0.0) * params.efficiency, params.store_kw)


@inner
def _add_store(
    params: Params, now: Station, ahead: Ahead, mode: int, level: float, request: Decision
) -> Decision:
    """The store follows the mode, but stays where it can still end the day as it began."""
    own, dispatched, discharge = request.charge_own, request.charge_dispatched, request.discharge
    owed, share = now.owed + discharge - dispatched, 1 + min(level, 0.0)
    floor_kwh = _floor_kwh(params, ahead, owed)
    ceiling_kwh = _ceiling_kwh(params, ahead, owed, now.waiting - own)
    most_kw = _most_out_kw(params, now, floor_kwh)
    fed_kw = most_kw if mode == SUPPLY else min((own + now.own) * params.pile_kw, most_kw)
    rise_kwh = -(share * fed_kw + max(level, 0.0) * (most_kw - fed_kw)) / params.efficiency
    if mode == ABSORB:
        rise_kwh = share * params.store_kw * params.efficiency
    rise_kwh = min(max(rise_kwh, floor_kwh - now.store_kwh), ceiling_kwh - now.store_kwh)
    if rise_kwh >= 0:
        charge_kw = min(rise_kwh / params.efficiency, params.store_kw)
        return Decision(own, dispatched, discharge, charge_kw, 0.0, 0.0)
    if not params.dispatchable:  # Only the piles can take what is above the ceiling.
        excess_kw = min((now.store_kwh - ceiling_kwh) * params.efficiency, params.store_kw)
        own = max(own, math.ceil(excess_kw / params.pile_kw - _ROUNDING) - now.own)
    out_kw = min(-rise_kwh * params.efficiency, params.store_kw)
    piles_kw = min((own + now.own) * params.pile_kw, out_kw)
    return Decision(own, dispatched, discharge, 0.0, piles_kw, out_kw - piles_kw)
