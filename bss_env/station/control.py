"""Turns an action into requests: a power for each bay, and who gets its battery."""

import math

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner
from bss_env.core.types import Control
from bss_env.station.day import Days
from bss_env.station.dynamics import may_go_out
from bss_env.station.params import Params
from bss_env.station.power import most_charging_kw, most_selling_kw, room_kw, solar_now_kw
from bss_env.station.queue import arrival_slot, customer_at, queue_length
from bss_env.station.state import NOBODY, State

COMPACT_ACTIONS = ("charge", "sell", "accept", "focus")
CHARGE_ALL = 0.5
"""Here compact `charge` takes in every battery. Beyond, it draws above the historical peak."""


def action_names(control: Control, params: Params) -> tuple[str, ...]:
    bays = params.n_batteries
    if control == "compact":
        return COMPACT_ACTIONS
    if control == "ranked":  # There is no `peak` where swaps could not repay one.
        powers = (f"power_of_rank_{rank}" for rank in range(bays))
        return (*powers, "accept", *("peak",) * (params.compact_limit_kw > params.free_kw))
    return tuple(f"{name}_{bay}" for name in ("power", "place") for bay in range(bays))


@inner
def read_full(params: Params, days: Days, state: State, i: int, action: np.ndarray) -> None:
    """`place` in (0, 1] is divided evenly among the slot's queue. At 0 or less, nobody."""
    queue = queue_length(params, days, state, i)
    for bay in range(params.n_batteries):
        state.power_kw[i, bay] = clip(action[bay]) * params.charger_kw
        place = math.ceil(clip(action[params.n_batteries + bay]) * queue) - 1
        state.customer[i, bay] = (
            customer_at(params, days, state, i, place) if place >= 0 else NOBODY
        )


def write_full(
    params: Params, power_kw: np.ndarray, customer: np.ndarray, queue: np.ndarray
) -> np.ndarray:
    """The action that `read_full` reads as these requests. `queue` lists its customers."""
    exact = np.clip(power_kw / params.charger_kw, -1, 1)
    power = exact.astype(np.float32)
    # Rounding that raised the draw could set a new peak, at the whole demand price.
    if params.one_meter:
        power = np.where(power > exact, np.nextafter(power, np.float32(-1)), power)
    else:
        power = np.where(np.abs(power) > np.abs(exact), np.nextafter(power, np.float32(0)), power)
    place = (np.searchsorted(queue, customer) + 0.5) / max(len(queue), 1)
    return np.concatenate([power, np.where(customer == NOBODY, -1.0, place)]).astype(np.float32)


@inner
def read_compact(params: Params, days: Days, state: State, i: int, action: np.ndarray) -> None:
    """It names levels of stock and not flows, so the best action hardly depends on the stock."""
    charge, sell, accept, focus = clip(action[0]), clip(action[1]), clip(action[2]), clip(action[3])
    bays, queue = params.n_batteries, queue_length(params, days, state, i)
    swaps = serve(params, days, state, i, int(min(accept + 1, 1.0) * queue + 0.5))
    charged = min(swaps + (charge + 1) / (1 + CHARGE_ALL) * bays, float(bays))
    over = max(charge - CHARGE_ALL, 0.0) / (1 - CHARGE_ALL)
    limit_kw = params.free_kw + over * (params.compact_limit_kw - params.free_kw)
    focused = max(int((focus + 1) / 2 * bays + 0.5), swaps)
    for bay in range(bays):
        state.power_kw[i, bay] = 0.0
    solar_kw = solar_now_kw(params, days, i, state.slot[i])
    most_kw = most_charging_kw(params, limit_kw, solar_kw)
    in_kw = most_kw - _charge(params, state, i, swaps, charged, focused, most_kw)
    if sell > 0:
        most_kw = most_selling_kw(params, in_kw, solar_kw) if params.operating else math.inf
        _sell(params, state, i, max(focused, math.ceil(charged)), sell, most_kw)


@inner
def serve(params: Params, days: Days, state: State, i: int, accepted: int) -> int:
    """Pass over all but `accepted` of the queue: the latest to come, and of those the emptiest.

    The fullest batteries go to as many of the others as they can, in the order of the queue.
    Returns how many go out.
    """
    for bay in range(params.n_batteries):
        state.customer[i, bay] = NOBODY
    passed = _passed_over(params, days, state, i, accepted)
    swaps = min(accepted, params.lanes, params.n_batteries)
    while not _can_serve(params, days, state, i, passed, swaps):
        swaps -= 1
    for rank in range(swaps):
        customer = _accepted(params, days, state, i, passed, swaps - 1 - rank)
        state.customer[i, state.fullest[i, rank]] = customer
    return swaps


@inner
def _passed_over(
    params: Params, days: Days, state: State, i: int, accepted: int
) -> tuple[int, int]:
    """The first place that is passed over, and how many in a row are."""
    queue = queue_length(params, days, state, i)
    if not params.operating or accepted == queue:
        return 0, queue - accepted
    slot = arrival_slot(days, state, i, customer_at(params, days, state, i, accepted))
    start = end = accepted
    while start > 0 and customer_at(params, days, state, i, start - 1) >= days.first[i, slot]:
        start -= 1
    while end < queue and customer_at(params, days, state, i, end) < days.first[i, slot + 1]:
        end += 1
    return start, end - accepted


@inner
def _accepted(
    params: Params, days: Days, state: State, i: int, passed: tuple[int, int], turn: int
) -> int:
    return customer_at(params, days, state, i, turn if turn < passed[0] else turn + passed[1])


@inner
def _can_serve(
    params: Params, days: Days, state: State, i: int, passed: tuple[int, int], swaps: int
) -> bool:
    for rank in range(swaps - 1, -1, -1):
        customer = _accepted(params, days, state, i, passed, swaps - 1 - rank)
        brought_kwh = days.soc[i, customer] * params.capacity_kwh
        if not may_go_out(params, state.energy_kwh[i, state.fullest[i, rank]], brought_kwh):
            return False
    return True


@inner
def _charge(
    params: Params, state: State, i: int, first: int, until: float, focused: int, left_kw: float
) -> float:
    """Charge these ranks: those before `focused` fullest first, and then the rest emptiest first.

    A part of a rank gets that part of its charger. Returns the kW left.
    """
    end = math.ceil(until)
    for turn in range(first, end):
        rank = turn if turn < focused else end - 1 - (turn - focused)
        bay = state.fullest[i, np.uint64(rank)]
        most_kw = room_kw(params, state.energy_kwh[i, bay])
        power_kw = min(min(min(until - rank, 1.0) * params.charger_kw, most_kw), left_kw)
        state.power_kw[i, bay] = power_kw
        left_kw -= power_kw
    return left_kw


@inner
def _sell(params: Params, state: State, i: int, first: int, depth: float, left_kw: float) -> None:
    """Discharge the ranks from `first` on, by this share of the way from full to the floor."""
    per_hour = 1 / params.slot_hours
    least_kwh = params.capacity_kwh - depth * (params.capacity_kwh - params.floor_kwh)
    least_kwh = max(least_kwh, params.floor_kwh)  # Against rounding
    for rank in range(params.n_batteries - 1, first - 1, -1):
        bay = state.fullest[i, np.uint64(rank)]
        spare_kw = max(state.energy_kwh[i, bay] - least_kwh, 0.0) * per_hour
        power_kw = min(min(params.charger_kw, spare_kw), left_kw)
        state.power_kw[i, bay] = -power_kw
        left_kw -= power_kw
