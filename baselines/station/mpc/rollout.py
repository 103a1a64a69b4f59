"""Plays a schedule on sampled days, with the environment's own dynamics.

A schedule names ranks and not bays, so it adapts to whoever comes: the fullest batteries are the
next to go out, and energy is worth most in them.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel
from bss_env.station.control import serve
from bss_env.station.day import Days
from bss_env.station.dynamics import play_slot
from bss_env.station.params import Params
from bss_env.station.power import most_charging_kw, room_kw, solar_now_kw
from bss_env.station.queue import customer_at, queue_length
from bss_env.station.state import NOBODY, State, rank_bays


class Schedule(NamedTuple):
    """Each array has an entry for every slot."""

    charged: np.ndarray  # This many of the fullest batteries charge.
    sold: np.ndarray  # This many of the emptiest discharge.
    focused: np.ndarray  # This many of the fullest get power first, and then the emptiest do.
    limit_kw: np.ndarray  # The most that is drawn, unless the day's peak is higher already
    overdraft_kwh: np.ndarray  # A customer is served who leaves the day at most this much short.
    accepted: np.ndarray  # If not negative, this many of the queue, whatever the overdraft
    grid_share: np.ndarray  # The share of the limit that is used. At 0, only solar output is.
    top_kwh: np.ndarray  # No battery is charged above this.


@kernel
def roll(
    params: Params, schedule: Schedule, days: Days, start: State, end: State, until: int
) -> float:
    """The mean earned from `start` up to the slot `until`. The two states may be the same."""
    earned = 0.0
    for i in range(len(start.slot)):
        end.slot[i], end.peak_kw[i] = start.slot[i], start.peak_kw[i]
        end.shortfall_price[i], end.n_waiting[i] = start.shortfall_price[i], start.n_waiting[i]
        for place in range(start.n_waiting[i]):
            end.waiting[i, place] = start.waiting[i, place]
        for bay in range(params.n_batteries):
            end.energy_kwh[i, bay], end.fullest[i, bay] = (
                start.energy_kwh[i, bay],
                start.fullest[i, bay],
            )
        while end.slot[i] < until:
            _request(params, schedule, days, end, i)
            earned += play_slot(params, days, end, i)[0]
            rank_bays(end, i)
    return earned / len(start.slot)


@inner
def _request(params: Params, schedule: Schedule, days: Days, state: State, i: int) -> None:
    slot = state.slot[i]
    draw_kw = max(schedule.limit_kw[slot], state.peak_kw[i]) * schedule.grid_share[slot]
    limit_kw = most_charging_kw(params, draw_kw, solar_now_kw(params, days, i, slot))
    accepted = int(schedule.accepted[slot])
    if accepted < 0:
        accepted = _refillable(params, days, state, i, limit_kw, schedule.overdraft_kwh[slot])
    serve(params, days, state, i, accepted)
    state.power_kw[i, :] = 0.0
    kept = params.n_batteries - int(schedule.sold[slot])
    charged = min(int(schedule.charged[slot]), kept)
    late_kwh = -np.inf
    if state.shortfall_price[i] > params.swap_price:
        # A battery below this could not be refilled unless it charges now.
        later_hours = (params.n_slots - slot - 1) * params.slot_hours
        late_kwh = params.mean_target_kwh - later_hours * params.charger_kw
    for rank in range(params.n_batteries - 1, -1, -1):
        bay = state.fullest[i, rank]
        if state.energy_kwh[i, bay] < late_kwh:
            limit_kw -= _charge(params, state, i, bay, limit_kw, params.capacity_kwh)
        elif rank >= kept and state.customer[i, bay] == NOBODY:
            spare_kwh = state.energy_kwh[i, bay] - late_kwh
            state.power_kw[i, bay] = -min(params.charger_kw, spare_kwh / params.slot_hours)
        elif rank < kept:
            break
    focused = min(int(schedule.focused[slot]), charged)
    for turn in range(charged):
        if limit_kw <= 0:
            break
        rank = turn if turn < focused else charged - 1 - (turn - focused)
        limit_kw -= _charge(
            params, state, i, state.fullest[i, rank], limit_kw, schedule.top_kwh[slot]
        )


@inner
def _charge(
    params: Params, state: State, i: int, bay: int, left_kw: float, top_kwh: float
) -> float:
    if state.customer[i, bay] != NOBODY or state.power_kw[i, bay] != 0:
        return 0.0
    energy_kwh = state.energy_kwh[i, bay]
    most_kw = min(room_kw(params, energy_kwh), (top_kwh - energy_kwh) / params.slot_hours)
    state.power_kw[i, bay] = max(min(params.charger_kw, most_kw, left_kw), 0.0)
    return state.power_kw[i, bay]


@inner
def _refillable(
    params: Params, days: Days, state: State, i: int, limit_kw: float, overdraft_kwh: float
) -> int:
    """How many of the queue, from its last place, the day leaves time to refill for."""
    slot, queue = state.slot[i], queue_length(params, days, state, i)
    if queue == 0 or overdraft_kwh == np.inf:
        return queue
    hours = (params.n_slots - slot) * params.slot_hours
    slack_kwh = hours * limit_kw + overdraft_kwh
    for bay in range(params.n_batteries):
        slack_kwh -= max(params.mean_target_kwh - state.energy_kwh[i, bay], 0.0)
    one_bay_kwh = (hours - params.slot_hours) * params.charger_kw + overdraft_kwh
    for place in range(queue - 1, -1, -1):
        customer = customer_at(params, days, state, i, place)
        need_kwh = params.mean_target_kwh - days.soc[i, customer] * params.capacity_kwh
        slack_kwh -= need_kwh
        if slack_kwh < 0 or need_kwh > one_bay_kwh:
            return queue - 1 - place
    return queue
