"""A potential for a trainer to shape rewards with. It is no part of the reward or the ledger."""

import numpy as np

from bss_env.core.compiled import inner, kernel, total
from bss_env.station.day import Days
from bss_env.station.dynamics import refill_price
from bss_env.station.params import Params
from bss_env.station.state import State


@kernel
def potentials(params: Params, days: Days, state: State, potential: np.ndarray) -> None:
    """Energy counts at the cost of replacing it, and customers to come at the margin on them.

    No action changes who comes. So the second part takes their luck out of a shaped reward, which
    is left with what the policy lost or gained.
    """
    for i in range(len(potential)):
        refill = refill_price(params, days.price[i])
        wanted_kwh = 0.0
        for place in range(state.n_waiting[i]):
            wanted_kwh += (1 - days.soc[i, state.waiting[i, place]]) * params.capacity_kwh
        for customer in range(days.first[i, state.slot[i]], days.first[i, params.n_slots]):
            wanted_kwh += (1 - days.soc[i, customer]) * params.capacity_kwh
        stock_kwh = total(state.energy_kwh[i]) - params.n_batteries * params.mean_target_kwh
        potential[i] = (
            refill * stock_kwh
            + max(params.swap_price - refill, 0.0) * wanted_kwh
            - max(state.shortfall_price[i] - refill, 0.0) * _too_late_kwh(params, state, i)
        )


@inner
def _too_late_kwh(params: Params, state: State, i: int) -> float:
    """What the chargers, or the grid, can no longer put back by the day's end."""
    hours_left = (params.n_slots - state.slot[i]) * params.slot_hours
    lacking_kwh = beyond_kwh = 0.0
    for energy_kwh in state.energy_kwh[i]:
        lacking_kwh += max(params.mean_target_kwh - energy_kwh, 0.0)
        beyond_kwh += max(params.mean_target_kwh - energy_kwh - hours_left * params.charger_kw, 0.0)
    return max(beyond_kwh, lacking_kwh - hours_left * params.compact_limit_kw * params.efficiency)
