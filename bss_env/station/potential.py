"""A potential for a trainer to shape rewards with. It is no part of the reward or the ledger."""

import numpy as np

from bss_env.core.compiled import inner, kernel, total
from bss_env.station.day import Days
from bss_env.station.dynamics import Rules, State, refill_price


@kernel
def stock_worth(rules: Rules, days: Days, state: State, worth: np.ndarray) -> None:
    """Energy counts at the cost of replacing it, and customers to come at the margin on them.

    No action changes who comes. So the second part takes their luck out of a shaped reward, which
    is left with what the policy lost or gained.
    """
    for i in range(len(worth)):
        refill = refill_price(rules, days.price[i])
        wanted_kwh = 0.0
        for customer in range(days.first[i, state.slot[i]], days.first[i, rules.n_slots]):
            wanted_kwh += (1 - days.soc[i, customer]) * rules.capacity_kwh
        stock_kwh = total(state.energy_kwh[i]) - rules.n_batteries * rules.initial_kwh
        worth[i] = (
            refill * stock_kwh
            + max(rules.swap_price - refill, 0.0) * wanted_kwh
            - max(state.shortfall_price[i] - refill, 0.0) * _too_late_kwh(rules, state, i)
        )


@inner
def _too_late_kwh(rules: Rules, state: State, i: int) -> float:
    """What the chargers, or the grid, can no longer put back by the day's end."""
    hours_left = (rules.n_slots - state.slot[i]) * rules.slot_hours
    lacking_kwh = beyond_kwh = 0.0
    for energy_kwh in state.energy_kwh[i]:
        lacking_kwh += max(rules.initial_kwh - energy_kwh, 0.0)
        beyond_kwh += max(rules.initial_kwh - energy_kwh - hours_left * rules.charger_kw, 0.0)
    return max(beyond_kwh, lacking_kwh - hours_left * rules.compact_limit_kw * rules.efficiency)
