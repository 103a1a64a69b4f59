"""Turns an action into requests: a power for each bay, and who gets its battery."""

import math

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.core.types import Control
from bss_env.station.day import Days
from bss_env.station.dynamics import NOBODY, Params, State, may_go_out

COMPACT_ACTIONS = ("charge", "sell", "accept", "focus")
CHARGE_ALL = 0.5
"""Here compact `charge` takes in every battery. Beyond, it draws above the historical peak."""


def action_names(control: Control, bays: int) -> tuple[str, ...]:
    if control == "compact":
        return COMPACT_ACTIONS
    return tuple(f"{name}_{bay}" for name in ("power", "place") for bay in range(bays))


@inner
def read_full(params: Params, days: Days, state: State, i: int, action: np.ndarray) -> None:
    """`place` in (0, 1] is divided evenly among the slot's queue. At 0 or less, nobody."""
    head = days.first[i, state.slot[i]]
    queue = days.first[i, state.slot[i] + 1] - head
    for bay in range(params.n_batteries):
        state.power_kw[i, bay] = clip(action[bay]) * params.charger_kw
        place = math.ceil(clip(action[params.n_batteries + bay]) * queue) - 1
        state.customer[i, bay] = head + place if place >= 0 else NOBODY


def write_full(
    charger_kw: float, power_kw: np.ndarray, customer: np.ndarray, head: int, queue: int
) -> np.ndarray:
    """The action that `read_full` reads as these requests."""
    exact = np.clip(power_kw / charger_kw, -1, 1)
    power = exact.astype(np.float32)
    # Rounding away from zero could set a new peak, at the whole demand price.
    power = np.where(np.abs(power) > np.abs(exact), np.nextafter(power, np.float32(0)), power)
    place = np.where(customer == NOBODY, -1.0, (customer - head + 0.5) / max(queue, 1))
    return np.concatenate([power, place]).astype(np.float32)


@inner
def read_compact(params: Params, days: Days, state: State, i: int, action: np.ndarray) -> None:
    """It names levels of stock and not flows, so the best action hardly depends on the stock."""
    charge, sell, accept, focus = clip(action[0]), clip(action[1]), clip(action[2]), clip(action[3])
    bays, queue = (
        params.n_batteries,
        days.first[i, state.slot[i] + 1] - days.first[i, state.slot[i]],
    )
    swaps = serve(params, days, state, i, int(min(accept + 1, 1.0) * queue + 0.5))
    charged = min(swaps + (charge + 1) / (1 + CHARGE_ALL) * bays, float(bays))
    over = max(charge - CHARGE_ALL, 0.0) / (1 - CHARGE_ALL)
    limit_kw = params.free_kw + over * (params.compact_limit_kw - params.free_kw)
    focused = max(int((focus + 1) / 2 * bays + 0.5), swaps)
    for bay in range(bays):
        state.power_kw[i, bay] = 0.0
    _charge(params, state, i, swaps, charged, focused, limit_kw * params.efficiency)
    if sell > 0:
        _sell(params, state, i, max(focused, math.ceil(charged)), sell)


@inner
def serve(params: Params, days: Days, state: State, i: int, accepted: int) -> int:
    """Refuse the emptiest of the queue, who take longest to refill for, all but `accepted`.

    The fullest batteries go to as many of the others as they can, the emptiest customer first.
    Returns how many go out.
    """
    for bay in range(params.n_batteries):
        state.customer[i, bay] = NOBODY
    head = days.first[i, state.slot[i] + 1] - accepted
    swaps = min(accepted, params.lanes, params.n_batteries)
    while not _can_serve(params, days, state, i, head, swaps):
        swaps -= 1
    for rank in range(swaps):
        state.customer[i, state.fullest[i, rank]] = head + swaps - 1 - rank
    return swaps


@inner
def _can_serve(params: Params, days: Days, state: State, i: int, head: int, swaps: int) -> bool:
    for rank in range(swaps - 1, -1, -1):
        brought_kwh = days.soc[i, head + swaps - 1 - rank] * params.capacity_kwh
        if not may_go_out(params, state.energy_kwh[i, state.fullest[i, rank]], brought_kwh):
            return False
    return True


@inner
def _charge(
    params: Params, state: State, i: int, first: int, until: float, focused: int, left_kw: float
) -> None:
    """Charge these ranks: those before `focused` fullest first, and then the rest emptiest first.

    A part of a rank gets that part of its charger.
    """
    end, per_hour = math.ceil(until), 1 / params.slot_hours
    for turn in range(first, end):
        rank = turn if turn < focused else end - 1 - (turn - focused)
        bay = state.fullest[i, np.uint64(rank)]
        room_kw = max(params.capacity_kwh - state.energy_kwh[i, bay], 0.0) * per_hour
        power_kw = min(min(min(until - rank, 1.0) * params.charger_kw, room_kw), left_kw)
        state.power_kw[i, bay] = power_kw
        left_kw -= power_kw


@inner
def _sell(params: Params, state: State, i: int, kept: int, depth: float) -> None:
    """Discharge every rank from `kept` on, by this share of the way from full to the floor."""
    per_hour = 1 / params.slot_hours
    least_kwh = params.capacity_kwh - depth * (params.capacity_kwh - params.floor_kwh)
    for rank in range(kept, params.n_batteries):
        bay = state.fullest[i, np.uint64(rank)]
        spare_kw = max(state.energy_kwh[i, bay] - least_kwh, 0.0) * per_hour
        state.power_kw[i, bay] = -min(params.charger_kw, spare_kw)
