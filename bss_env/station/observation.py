"""What an agent sees. `feature_names` lists the features in the order that `observe` writes."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import kernel
from bss_env.core.simulator import OBSERVATION_LIMIT
from bss_env.station.day import Days
from bss_env.station.dynamics import Rules, State, may_go_out
from bss_env.station.scenario import StationScenario

PRICE_HOURS = 24
CLOSING_HOURS = 6.0
_RATE_HOURS = (1, 3, 6)


class Outlook(NamedTuple):
    expected_before: np.ndarray  # [slot + 1], customers expected before it, for each battery
    price_offsets: np.ndarray  # The number of slots in 0, 1, 2 … hours
    price_scale: float
    queue_shown: int
    by_bay: bool
    foresight: bool

    @classmethod
    def of(cls, scenario: StationScenario, rates: np.ndarray, control: str) -> "Outlook":
        return cls(
            np.concatenate([[0.0], np.cumsum(rates)]) / scenario.n_batteries,
            np.arange(PRICE_HOURS) * 60 // scenario.slot_minutes,
            1 / (scenario.swap_price or 1.0),
            scenario.queue_shown,
            control == "full",
            scenario.foresight,
        )


def feature_names(scenario: StationScenario, control: str) -> tuple[str, ...]:
    soc = "soc_of_bay" if control == "full" else "soc_of_rank"
    coming = range(1, scenario.n_slots) if scenario.foresight else ()
    return (
        *("day_left", "closing"),
        *(f"price_in_{hour}h" for hour in range(PRICE_HOURS)),
        *("price_rank", "price_over_next_3h", "price_over_rest", "shortfall_price"),
        *(f"expected_in_{hours}h" for hours in _RATE_HOURS),
        *("expected_in_rest", "arrived"),
        *(f"{soc}_{bay}" for bay in range(scenario.n_batteries)),
        *("stock", "ready", "peak", "refill_slack", "bay_slack"),
        *(f"need_{place}" for place in range(scenario.queue_shown)),
        *("queue", "queue_need", "refill_slack_if_served", "bay_slack_if_served"),
        *(f"{name}_in_{ahead}_slots" for ahead in coming for name in ("queue", "need")),
    )


@kernel
def observe(
    rules: Rules, outlook: Outlook, days: Days, state: State, i: int, out: np.ndarray
) -> None:
    slot = state.slot[i]
    out[0] = 1 - slot / rules.n_slots
    out[1] = max(1 - (rules.n_slots - slot) * rules.slot_hours / CLOSING_HOURS, 0.0)
    at = _see_prices(outlook, days.price[i], slot, state.shortfall_price[i], out, 2)
    at = _see_rates(rules, outlook, slot, days.first[i, slot], out, at)
    at, slack_kwh = _see_batteries(rules, outlook, state, i, out, at)
    at = _see_queue(rules, outlook, days, i, slot, slack_kwh, out, at)
    if outlook.foresight:
        for ahead in range(1, rules.n_slots):
            head, end = _queue(rules, days, i, slot + ahead)
            out[at], out[at + 1] = end - head, _need(days, i, head, end)
            at += 2
    limit = np.float32(OBSERVATION_LIMIT)
    for feature in range(len(out)):
        out[feature] = min(max(out[feature], -limit), limit)


@kernel
def _see_prices(
    outlook: Outlook, price: np.ndarray, slot: int, shortfall: float, out: np.ndarray, at: int
) -> int:
    """Past the end of the day, the price shown is that of the shortfall, up to the swap price."""
    scale = outlook.price_scale
    beyond = min(shortfall * scale, 1.0)
    now = price[slot] * scale if slot < len(price) else beyond
    hours = cheaper = 0
    total = soon = 0.0
    for hour in range(PRICE_HOURS):
        later = slot + outlook.price_offsets[hour]
        shown = beyond
        if later < len(price):
            shown = price[later] * scale
            hours += 1
            cheaper += shown < now
            total += now - shown
            if hour <= 3:
                soon = total / max(hour, 1)
        out[at + hour] = shown
    at += PRICE_HOURS
    out[at], out[at + 1] = cheaper / max(hours - 1, 1), soon
    out[at + 2], out[at + 3] = total / max(hours - 1, 1), shortfall * scale
    return at + 4


@kernel
def _see_rates(
    rules: Rules, outlook: Outlook, slot: int, arrived: int, out: np.ndarray, at: int
) -> int:
    before = outlook.expected_before
    start = min(slot + 1, rules.n_slots)
    for hours in _RATE_HOURS:
        out[at] = before[min(start + outlook.price_offsets[hours], rules.n_slots)] - before[start]
        at += 1
    out[at], out[at + 1] = before[rules.n_slots] - before[start], arrived / rules.n_batteries
    return at + 2


@kernel
def _see_batteries(
    rules: Rules, outlook: Outlook, state: State, i: int, out: np.ndarray, at: int
) -> tuple[int, float]:
    bays, per_kwh = rules.n_batteries, 1 / rules.capacity_kwh
    stock_kwh = lacking_kwh = 0.0
    ready = 0
    for place in range(bays):
        energy_kwh = state.energy_kwh[i, place if outlook.by_bay else state.fullest[i, place]]
        out[at + place] = energy_kwh * per_kwh
        stock_kwh += energy_kwh
        lacking_kwh += max(rules.initial_kwh - energy_kwh, 0.0)
        ready += may_go_out(rules, energy_kwh, 0.0)
    at += bays
    hours_left = (rules.n_slots - state.slot[i]) * rules.slot_hours
    slack_kwh = hours_left * rules.compact_limit_kw * rules.efficiency - lacking_kwh
    emptiest_kwh = state.energy_kwh[i, state.fullest[i, bays - 1]]
    out[at], out[at + 1] = stock_kwh * per_kwh / bays, ready / bays
    out[at + 2] = max(state.peak_kw[i], rules.historical_peak_kw) / max(rules.grid_limit_kw, 1e-9)
    out[at + 2] = min(out[at + 2], 1.0)
    out[at + 3] = math.asinh(slack_kwh * per_kwh)
    out[at + 4] = _bay_slack(rules, hours_left, emptiest_kwh)
    return at + 5, slack_kwh


@kernel
def _bay_slack(rules: Rules, hours: float, energy_kwh: float) -> float:
    """What one charger could add in `hours`, beyond what the battery lacks."""
    spare_kwh = hours * rules.charger_kw - (rules.initial_kwh - energy_kwh)
    return min(spare_kwh / rules.capacity_kwh, 1.0)


@kernel
def _queue(rules: Rules, days: Days, i: int, slot: int) -> tuple[int, int]:
    if slot >= rules.n_slots:
        return 0, 0
    return days.first[i, slot], days.first[i, slot + 1]


@kernel
def _need(days: Days, i: int, head: int, end: int) -> float:
    need = 0.0
    for customer in range(head, end):
        need += 1 - days.soc[i, customer]
    return need


@kernel
def _see_queue(
    rules: Rules,
    outlook: Outlook,
    days: Days,
    i: int,
    slot: int,
    slack_kwh: float,
    out: np.ndarray,
    at: int,
) -> int:
    head, end = _queue(rules, days, i, slot)
    for place in range(outlook.queue_shown):
        out[at + place] = 1 - days.soc[i, head + place] if head + place < end else 0.0
    at += outlook.queue_shown
    need = _need(days, i, head, end)
    out[at], out[at + 1] = (end - head) / outlook.queue_shown, need / outlook.queue_shown
    out[at + 2] = math.asinh(slack_kwh / rules.capacity_kwh - need)
    out[at + 3] = 1.0
    if end > head:
        hours_after = (rules.n_slots - slot - 1) * rules.slot_hours
        out[at + 3] = _bay_slack(rules, hours_after, days.soc[i, head] * rules.capacity_kwh)
    return at + 4
