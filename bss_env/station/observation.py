"""What an agent sees. `feature_names` lists the features in the order that `observe` writes."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.simulator import OBSERVATION_LIMIT
from bss_env.station.day import Days
from bss_env.station.dynamics import Rules, State, may_go_out
from bss_env.station.scenario import StationScenario

PRICE_HOURS = 24
CLOSING_HOURS = 6.0
_RATE_HOURS = (1, 3, 6)
_CLOCK_FEATURES = 3 + len(_RATE_HOURS)


class Outlook(NamedTuple):
    clock: np.ndarray  # [slot + 1, feature], those that are the same on every day
    hours_left: np.ndarray  # [slot + 1], how many of the prices shown lie within the day
    price_offsets: np.ndarray  # The number of slots in 0, 1, 2 … hours
    price_scale: float
    queue_shown: int
    by_bay: bool
    foresight: bool

    @classmethod
    def of(cls, scenario: StationScenario, rates: np.ndarray, control: str) -> "Outlook":
        slots_left = np.arange(scenario.n_slots, -1, -1)
        offsets = np.arange(PRICE_HOURS) * 60 // scenario.slot_minutes
        still_to_come = np.append(0.0, np.cumsum(rates[::-1])) / scenario.n_batteries
        after = [np.maximum(slots_left - 1 - ahead, 0) for ahead in offsets[[0, *_RATE_HOURS]]]
        clock = [
            slots_left / scenario.n_slots,
            np.maximum(1 - slots_left * scenario.slot_hours / CLOSING_HOURS, 0.0),
            *(still_to_come[after[0]] - still_to_come[left] for left in after[1:]),
            still_to_come[after[0]],
        ]
        return cls(
            np.minimum(np.column_stack(clock), OBSERVATION_LIMIT).astype(np.float32),
            np.searchsorted(offsets, slots_left),
            offsets.astype(np.uint64),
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
        *(f"expected_in_{hours}h" for hours in _RATE_HOURS),
        *("expected_in_rest", "arrived"),
        *(f"price_in_{hour}h" for hour in range(PRICE_HOURS)),
        *("price_rank", "price_over_next_3h", "price_over_rest", "shortfall_price"),
        *(f"{soc}_{bay}" for bay in range(scenario.n_batteries)),
        *("stock", "ready", "peak", "refill_slack", "bay_slack"),
        *(f"need_{place}" for place in range(scenario.queue_shown)),
        *("queue", "queue_need", "refill_slack_if_served", "bay_slack_if_served"),
        *(f"{name}_in_{ahead}_slots" for ahead in coming for name in ("queue", "need")),
    )


@inner
def observe(
    rules: Rules, outlook: Outlook, days: Days, state: State, i: int, out: np.ndarray
) -> None:
    slot = state.slot[i]
    for at in range(_CLOCK_FEATURES):
        out[at] = outlook.clock[slot, at]
    out[_CLOCK_FEATURES] = _limited(days.first[i, slot] / rules.n_batteries)
    at = _see_prices(
        outlook, days.price[i], slot, state.shortfall_price[i], out, _CLOCK_FEATURES + 1
    )
    at, slack_kwh = _see_batteries(rules, outlook, state, i, out, at)
    at = _see_queue(rules, outlook, days, i, slot, slack_kwh, out, at)
    if outlook.foresight:
        for ahead in range(1, rules.n_slots):
            head, end = _queue(rules, days, i, slot + ahead)
            out[at], out[at + 1] = _limited(end - head), _limited(_need(days, i, head, end))
            at += 2


@inner
def _limited(value: float) -> float:
    return min(max(value, -OBSERVATION_LIMIT), OBSERVATION_LIMIT)


@inner
def _squashed(batteries: float) -> float:
    """Like its argument near zero, and like a fourth root far from it."""
    return _limited(math.copysign(math.sqrt(math.sqrt(1 + 4 * abs(batteries))) - 1, batteries))


def unsquashed(feature: np.ndarray) -> np.ndarray:
    """A `refill_slack` feature, in batteries."""
    return np.copysign(((np.abs(feature) + 1) ** 4 - 1) / 4, feature)


@inner
def _see_prices(
    outlook: Outlook, price: np.ndarray, slot: int, shortfall: float, out: np.ndarray, at: int
) -> int:
    """Past the end of the day, the price shown is that of the shortfall, up to the swap price."""
    scale, coming, shown = outlook.price_scale, price[slot:], out[at:]
    hours = outlook.hours_left[slot]
    now = coming[0] if hours else 0.0
    cheaper, total, soon = 0, 0.0, 0.0
    shown[:PRICE_HOURS] = min(shortfall * scale, 1.0)
    for hour in range(hours):
        later = coming[outlook.price_offsets[hour]]
        shown[hour] = _limited(later * scale)
        cheaper += later < now
        total += now - later
        soon = total if hour <= 3 else soon
    at, share = at + PRICE_HOURS, 1 / max(hours - 1, 1)
    out[at], out[at + 1] = cheaper * share, _limited(soon * scale * max(share, 1 / 3))
    out[at + 2], out[at + 3] = _limited(total * scale * share), _limited(shortfall * scale)
    return at + 4


@inner
def _see_batteries(
    rules: Rules, outlook: Outlook, state: State, i: int, out: np.ndarray, at: int
) -> tuple[int, float]:
    bays, per_kwh = rules.n_batteries, 1 / rules.capacity_kwh
    stock_kwh = lacking_kwh = 0.0
    ready = 0
    socs, stored_kwh, fullest = out[at:], state.energy_kwh[i], state.fullest[i]
    for place in range(bays):
        energy_kwh = stored_kwh[place] if outlook.by_bay else stored_kwh[fullest[place]]
        socs[place] = energy_kwh * per_kwh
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
    out[at + 3] = _squashed(slack_kwh * per_kwh)
    out[at + 4] = _bay_slack(rules, hours_left, emptiest_kwh)
    return at + 5, slack_kwh


@inner
def _bay_slack(rules: Rules, hours: float, energy_kwh: float) -> float:
    """What one charger could add in `hours`, beyond what the battery lacks."""
    spare_kwh = hours * rules.charger_kw - (rules.initial_kwh - energy_kwh)
    return min(_limited(spare_kwh / rules.capacity_kwh), 1.0)


@inner
def _queue(rules: Rules, days: Days, i: int, slot: int) -> tuple[int, int]:
    if slot >= rules.n_slots:
        return 0, 0
    return days.first[i, slot], days.first[i, slot + 1]


@inner
def _need(days: Days, i: int, head: int, end: int) -> float:
    need = 0.0
    for customer in range(head, end):
        need += 1 - days.soc[i, customer]
    return need


@inner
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
    out[at], out[at + 1] = (
        _limited((end - head) / outlook.queue_shown),
        _limited(need / outlook.queue_shown),
    )
    out[at + 2] = _squashed(slack_kwh / rules.capacity_kwh - need)
    out[at + 3] = 1.0
    if end > head:
        hours_after = (rules.n_slots - slot - 1) * rules.slot_hours
        out[at + 3] = _bay_slack(rules, hours_after, days.soc[i, head] * rules.capacity_kwh)
    return at + 4
