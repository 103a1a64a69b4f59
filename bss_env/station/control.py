"""Turns an action into wishes: a power for each bay, and who gets its battery."""

import math

import numpy as np

from bss_env.core.actions import clip
from bss_env.core.compiled import inner, kernel
from bss_env.station.day import Days
from bss_env.station.dynamics import NOBODY, Rules, State, may_go_out

COMPACT_ACTIONS = ("power", "accept", "focus")
SELL_BELOW = -0.5
"""Compact `power` is idle from here to 0, so that a noisy learner can choose to do nothing."""


def action_names(control: str, bays: int) -> tuple[str, ...]:
    if control == "compact":
        return COMPACT_ACTIONS
    return tuple(f"{name}_{bay}" for name in ("power", "place") for bay in range(bays))


@inner
def read_full(rules: Rules, days: Days, state: State, i: int, action: np.ndarray) -> None:
    """`place` in (0, 1] is divided evenly among the slot's queue. At 0 or less, nobody."""
    head = days.first[i, state.slot[i]]
    queue = days.first[i, state.slot[i] + 1] - head
    for bay in range(rules.n_batteries):
        state.power_kw[i, bay] = clip(action[bay]) * rules.charger_kw
        place = math.ceil(clip(action[rules.n_batteries + bay]) * queue) - 1
        state.customer[i, bay] = head + place if place >= 0 else NOBODY


def write_full(
    charger_kw: float, power_kw: np.ndarray, customer: np.ndarray, head: int, queue: int
) -> np.ndarray:
    """The action that `read_full` reads as these wishes."""
    exact = np.clip(power_kw / charger_kw, -1, 1)
    power = exact.astype(np.float32)
    # Rounding away from zero could set a new peak, at the whole demand price.
    power = np.where(np.abs(power) > np.abs(exact), np.nextafter(power, np.float32(0)), power)
    place = np.where(customer == NOBODY, -1.0, (customer - head + 0.5) / max(queue, 1))
    return np.concatenate([power, place]).astype(np.float32)


@kernel
def read_compact(rules: Rules, days: Days, state: State, i: int, action: np.ndarray) -> None:
    power, accept, focus = clip(action[0]), clip(action[1]), clip(action[2])
    queue = days.first[i, state.slot[i] + 1] - days.first[i, state.slot[i]]
    serve(rules, days, state, i, int(min(accept + 1, 1.0) * queue + 0.5))
    if power >= SELL_BELOW:
        total_kw = max(power, 0.0) * rules.compact_limit_kw * rules.efficiency
    else:
        total_kw = (power - SELL_BELOW) / (1 + SELL_BELOW) * rules.n_batteries * rules.charger_kw
    share_power(rules, state, i, total_kw, int((focus + 1) / 2 * rules.n_batteries + 0.5))


@inner
def serve(rules: Rules, days: Days, state: State, i: int, accepted: int) -> None:
    """Refuse the emptiest of the queue, who take longest to refill for, all but `accepted`.

    The fullest batteries go to as many of the others as they can, the emptiest customer first.
    """
    state.customer[i, :] = NOBODY
    head = days.first[i, state.slot[i] + 1] - accepted
    swaps = min(accepted, rules.lanes, rules.n_batteries)
    while not _can_serve(rules, days, state, i, head, swaps):
        swaps -= 1
    for rank in range(swaps):
        state.customer[i, state.fullest[i, rank]] = head + swaps - 1 - rank


@inner
def _can_serve(rules: Rules, days: Days, state: State, i: int, head: int, swaps: int) -> bool:
    for rank in range(swaps - 1, -1, -1):
        brought_kwh = days.soc[i, head + swaps - 1 - rank] * rules.capacity_kwh
        if not may_go_out(rules, state.energy_kwh[i, state.fullest[i, rank]], brought_kwh):
            return False
    return True


@inner
def share_power(rules: Rules, state: State, i: int, total_kw: float, focused: int) -> None:
    """Charge the `focused` fullest bays, fullest first, and then the rest, emptiest first.

    A negative total discharges them in the opposite order.
    """
    bays, per_hour, left_kw = rules.n_batteries, 1 / rules.slot_hours, abs(total_kw)
    state.power_kw[i, :] = 0.0
    for count in range(bays):
        if left_kw <= 0:
            return
        turn = count if total_kw > 0 else bays - 1 - count
        bay = state.fullest[i, turn if turn < focused else bays - 1 - (turn - focused)]
        if state.customer[i, bay] == NOBODY:
            energy_kwh = state.energy_kwh[i, bay]
            room_kwh = (
                rules.capacity_kwh - energy_kwh if total_kw > 0 else energy_kwh - rules.floor_kwh
            )
            power_kw = min(left_kw, rules.charger_kw, max(room_kwh, 0.0) * per_hour)
            state.power_kw[i, bay] = math.copysign(power_kw, total_kw)
            left_kw -= power_kw
