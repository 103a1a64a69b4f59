"""What an agent sees. `feature_names` lists the features in the order that `observe` writes."""

import numpy as np

from bss_env.aggregator.day import Days
from bss_env.aggregator.outlook import Outlook, demand_within
from bss_env.aggregator.scenario import AggregatorScenario
from bss_env.aggregator.state import DISCHARGING, DISPATCHED, OWN, Params, State, Tally
from bss_env.core.compiled import inner
from bss_env.core.simulator import OBSERVATION_LIMIT

TARIFF_HOURS = 12
CLOSING_HOURS = 4
_DEMAND_HOURS = (1, 2, 4)


def feature_names(scenario: AggregatorScenario) -> tuple[str, ...]:
    running = range(scenario.charge_slots - 1)
    return (
        *("day_left", *(f"ends_in_{hours}h" for hours in range(1, CLOSING_HOURS + 1))),
        *(f"{name}_in_{hour}h" for name in ("price", "period") for hour in range(TARIFF_HOURS)),
        *("peak_left", "valley_left", "capacity_price"),
        *(f"expected_in_{hours}h" for hours in _DEMAND_HOURS),
        *("expected_in_rest", "surprise", "service_slack"),
        *("full", "waiting", "owed", "cover", "store", "store_room", "store_spare"),
        *(
            f"{why}_ends_in_{hour}h"
            for hour in running
            for why in ("own", "dispatched", "discharge")
        ),
        *(f"demand_in_{hour}h" for hour in range(scenario.n_slots if scenario.foresight else 0)),
    )


@inner
def observe(
    params: Params, outlook: Outlook, days: Days, state: State, i: int, out: np.ndarray
) -> None:
    tally, per_pile = state.tally[i], 1 / params.n_piles
    slot = tally.slot
    out[0] = 1 - slot / params.n_slots
    for hours in range(1, CLOSING_HOURS + 1):
        out[hours] = params.n_slots - slot == hours
    at = _observe_tariff(params, days.price[i], days.period[i], tally, out, 1 + CLOSING_HOURS)
    unbounded = out[at - 1 :]
    at, rest = _observe_demand(params, outlook, tally, out, at)
    charging = state.running[i, OWN] + state.running[i, DISPATCHED]
    at = _observe_stock(params, tally, charging - rest, out, at)
    for first in range(slot - params.charge_slots + 1, slot):
        for why in range(DISCHARGING + 1):
            out[at] = state.began[i, first, why] * per_pile if first >= 0 else 0.0
            at += 1
    for hour in range(params.n_slots if outlook.foresight else 0):
        out[at + hour] = (
            days.demand[i, slot + hour] * per_pile if slot + hour < params.n_slots else 0
        )
    limit = np.float32(OBSERVATION_LIMIT)
    for feature in range(len(unbounded)):
        unbounded[feature] = min(max(unbounded[feature], -limit), limit)


@inner
def _observe_tariff(
    params: Params, price: np.ndarray, period: np.ndarray, tally: Tally, out: np.ndarray, at: int
) -> int:
    """Prices are in units of the day's dearest. Past the end of the day, all is zero."""
    scale, per_slot = 1 / max(tally.dearest_price, 1e-9), 1 / params.n_slots
    prices, periods = price[tally.slot :], period[tally.slot :]
    shown = out[at:]
    for feature in range(2 * TARIFF_HOURS):
        shown[feature] = 0.0
    for hour in range(min(TARIFF_HOURS, len(prices))):
        shown[hour], shown[TARIFF_HOURS + hour] = prices[hour] * scale, periods[hour]
    at += 2 * TARIFF_HOURS
    out[at], out[at + 1] = tally.peaks_left * per_slot, tally.valleys_left * per_slot
    out[at + 2] = params.capacity_price * scale
    return at + 3


@inner
def _observe_demand(
    params: Params, outlook: Outlook, tally: Tally, out: np.ndarray, at: int
) -> tuple[int, float]:
    per_pile, before = 1 / params.n_piles, outlook.mean_before
    for hours in _DEMAND_HOURS:
        out[at] = demand_within(outlook, tally.slot, hours)[0] * per_pile
        at += 1
    rest = before[params.n_slots] - before[tally.slot]
    may_lose = (1 - params.min_service_level) * (tally.asked + rest)
    out[at] = rest / max(before[params.n_slots], 1.0)
    out[at + 1] = (tally.asked - before[tally.slot]) * per_pile
    out[at + 2] = max((may_lose - tally.asked + tally.served) / max(may_lose, 1.0), -1.0)
    return at + 3, rest


@inner
def _observe_stock(params: Params, tally: Tally, coming: float, out: np.ndarray, at: int) -> int:
    """Batteries are in units of the piles, and the store's energy in hours at full power."""
    per_pile, per_kw = 1 / params.n_piles, 1 / max(params.store_kw, 1e-9)
    out[at], out[at + 1] = tally.full * per_pile, tally.waiting * per_pile
    out[at + 2], out[at + 3] = tally.owed * per_pile, (tally.full + tally.owed + coming) * per_pile
    out[at + 4] = (tally.store_kwh - params.initial_kwh) * per_kw
    out[at + 5] = min((params.most_kwh - tally.store_kwh) * per_kw, 1.0)
    out[at + 6] = min((tally.store_kwh - params.least_kwh) * per_kw, 1.0)
    return at + 7
