"""What an agent sees. `feature_names` lists the features in the order that `observe` writes."""

import math

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.types import Control
from bss_env.station.day import Days
from bss_env.station.dynamics import may_go_out
from bss_env.station.outlook import (
    LEVELS,
    PRICE_HOURS,
    RATE_HOURS,
    SOLAR_HOURS,
    Outlook,
    limited,
    need_of,
)
from bss_env.station.params import Params
from bss_env.station.queue import arrival_slot, customer_at, queue_length
from bss_env.station.scenario import StationScenario
from bss_env.station.state import State

_CLOCK_FEATURES = 3 + len(RATE_HOURS)
_MOST_BUSY = 3.0
_HINTS = (*LEVELS, "refill_slack", "bay_slack", "refill_slack_if_served", "bay_slack_if_served")
"""The features that plan ahead, which `hints=False` leaves out."""


def feature_names(scenario: StationScenario, control: Control) -> tuple[str, ...]:
    soc = "soc_of_bay" if control == "full" else "soc_of_rank"
    coming = range(1, scenario.n_slots) if scenario.foresight else ()
    names = (
        *("day_left", "closing"),
        *(f"expected_in_{hours}h" for hours in RATE_HOURS),
        *("expected_in_rest", "arrived", "busy"),
        *(f"price_in_{hour}h" for hour in range(PRICE_HOURS)),
        *(*LEVELS, "shortfall_price"),
        *(f"{soc}_{bay}" for bay in range(scenario.n_batteries)),
        *("stock", "ready", "peak", "refill_slack", "bay_slack"),
        *(f"need_{place}" for place in range(scenario.queue_shown)),
        *("queue", "queue_need", "refill_slack_if_served", "bay_slack_if_served"),
        *(f"{name}_in_{ahead}_slots" for ahead in coming for name in ("queue", "need")),
        *(f"waited_{place}" for place in range(scenario.queue_shown) if scenario.patience_slots),
        *("leaving",) * (scenario.patience_slots > 0),
        *("price_surprise",) * scenario.real_time,
        *(f"solar_in_{hour}h" for hour in range(SOLAR_HOURS) if scenario.solar_kw),
        *("solar_surprise",) * (scenario.solar_kw > 0),
        *("hour_sin", "hour_cos") * (scenario.days > 1),
    )
    return tuple(name for name in names if scenario.hints or name not in _HINTS)


@inner
def observe(
    params: Params, outlook: Outlook, days: Days, state: State, i: int, out: np.ndarray
) -> None:
    slot = max(state.slot[i], 0)  # So the compiler knows that no index counts from the end.
    at = _see_clock(params, outlook, days, i, slot, out)
    at = _see_prices(outlook, i, slot, state.shortfall_price[i], out, at)
    at, slack_kwh = _see_batteries(params, outlook, state, i, out, at)
    at = _see_queue(params, outlook, days, state, i, slack_kwh, out, at)
    if outlook.foresight:
        _foresee_counts(params, outlook, days, i, slot, out)
        for ahead in range(1, params.n_slots):
            head, end = _arriving(params, days, i, slot + ahead)
            out[at], out[at + 1] = limited(end - head), limited(need_of(days, i, head, end))
            at += 2
    if params.operating:
        at = _see_waits(params, outlook, days, state, i, out, at)
        at = _see_real_time_price(params, outlook, days, i, slot, out, at)
        at = _see_solar(params, outlook, days, i, slot, out, at)
        if outlook.several_days:
            angle = 2 * math.pi * slot * params.slot_hours / 24
            out[at], out[at + 1] = math.sin(angle), math.cos(angle)


@inner
def _squashed(batteries: float) -> float:
    """Like its argument near zero, and like a fourth root far from it."""
    return limited(math.copysign(math.sqrt(math.sqrt(1 + 4 * abs(batteries))) - 1, batteries))


def unsquashed(feature: np.ndarray) -> np.ndarray:
    """A `refill_slack` feature, in batteries."""
    return np.copysign(((np.abs(feature) + 1) ** 4 - 1) / 4, feature)


@inner
def _see_clock(
    params: Params, outlook: Outlook, days: Days, i: int, slot: int, out: np.ndarray
) -> int:
    head, end = _arriving(params, days, i, slot)
    if params.operating and outlook.several_days:  # Each day's count is its own.
        earlier = days.first[i, outlook.midnight[slot]]
        head, end = head - earlier, end - earlier
    busy = max(outlook.pace[slot, 0] + outlook.pace[slot, 1] * end, 0.0)
    out[0], out[1] = outlook.clock[slot, 0], outlook.clock[slot, 1]
    for at in range(2, _CLOCK_FEATURES):
        out[at] = limited(outlook.clock[slot, at] * busy)
    out[_CLOCK_FEATURES] = limited(head / params.n_batteries)
    out[_CLOCK_FEATURES + 1] = min(busy, _MOST_BUSY)
    return _CLOCK_FEATURES + 2


@inner
def _foresee_counts(
    params: Params, outlook: Outlook, days: Days, i: int, slot: int, out: np.ndarray
) -> None:
    """Put the customers who will come in the place of those expected."""
    seen, coming = _arriving(params, days, i, slot)[1], 0.0
    for span, slots in enumerate(outlook.spans):
        coming = (_arriving(params, days, i, slot + slots)[1] - seen) / params.n_batteries
        out[2 + span] = limited(coming)
    usual = outlook.clock[slot, _CLOCK_FEATURES - 1]
    out[_CLOCK_FEATURES + 1] = min(coming / usual, _MOST_BUSY) if usual > 0 else 1.0


@inner
def _see_prices(
    outlook: Outlook, i: int, slot: int, shortfall: float, out: np.ndarray, at: int
) -> int:
    first = np.uint64(outlook.price_starts[slot])
    for hour in range(PRICE_HOURS):
        out[at + hour] = outlook.prices[i, first + np.uint64(hour)]
    at += PRICE_HOURS
    if outlook.hints:
        for kind in range(len(LEVELS)):
            out[at + kind] = outlook.levels[slot, i, kind]
        at += len(LEVELS)
    out[at] = limited(shortfall * outlook.price_scale)
    return at + 1


@inner
def _see_batteries(
    params: Params, outlook: Outlook, state: State, i: int, out: np.ndarray, at: int
) -> tuple[int, float]:
    bays, per_kwh = max(params.n_batteries, 1), 1 / params.capacity_kwh
    socs, stored_kwh, fullest = out[at:], state.energy_kwh[i], state.fullest[i]
    for place in range(bays):
        socs[place] = stored_kwh[place if outlook.by_bay else np.int64(fullest[place])] * per_kwh
    stock_kwh = lacking_kwh = 0.0
    ready, emptiest_kwh = 0, params.capacity_kwh
    for bay in range(bays):
        stock_kwh += stored_kwh[bay]
        emptiest_kwh = min(emptiest_kwh, stored_kwh[bay])
        lacking_kwh += max(params.mean_target_kwh - stored_kwh[bay], 0.0)
        ready += may_go_out(params, stored_kwh[bay], 0.0)
    at += bays
    hours_left = min((params.n_slots - state.slot[i]) * params.slot_hours, outlook.horizon_hours)
    slack_kwh = hours_left * params.compact_limit_kw * params.efficiency - lacking_kwh
    out[at], out[at + 1] = stock_kwh * per_kwh / bays, ready / bays
    out[at + 2] = max(state.peak_kw[i], params.historical_peak_kw) / max(params.grid_limit_kw, 1e-9)
    out[at + 2] = min(out[at + 2], 1.0)
    if not outlook.hints:
        return at + 3, 0.0
    out[at + 3] = _squashed(slack_kwh * per_kwh)
    out[at + 4] = _bay_slack(params, hours_left, emptiest_kwh)
    return at + 5, slack_kwh


@inner
def _bay_slack(params: Params, hours: float, energy_kwh: float) -> float:
    """What one charger could add in `hours`, beyond what the battery lacks."""
    spare_kwh = hours * params.charger_kw - (params.mean_target_kwh - energy_kwh)
    return min(limited(spare_kwh / params.capacity_kwh), 1.0)


@inner
def _arriving(params: Params, days: Days, i: int, slot: int) -> tuple[int, int]:
    return days.first[i, min(slot, params.n_slots)], days.first[i, min(slot + 1, params.n_slots)]


@inner
def _see_queue(
    params: Params,
    outlook: Outlook,
    days: Days,
    state: State,
    i: int,
    slack_kwh: float,
    out: np.ndarray,
    at: int,
) -> int:
    queue = queue_length(params, days, state, i)
    needs, need, least_soc = out[at:], 0.0, 1.0
    for place in range(outlook.queue_shown):
        needs[place] = 0.0
    for place in range(queue):
        soc = days.soc[i, customer_at(params, days, state, i, place)]
        need, least_soc = need + (1 - soc), min(least_soc, soc)
        if place < outlook.queue_shown:
            needs[place] = 1 - soc
    at += outlook.queue_shown
    out[at], out[at + 1] = limited(queue / outlook.queue_shown), limited(need / outlook.queue_shown)
    if not outlook.hints:
        return at + 2
    out[at + 2] = _squashed(slack_kwh / params.capacity_kwh - need)
    out[at + 3] = 1.0
    if queue > 0:
        hours_after = (params.n_slots - state.slot[i] - 1) * params.slot_hours
        out[at + 3] = _bay_slack(params, hours_after, least_soc * params.capacity_kwh)
    return at + 4


@inner
def _see_waits(
    params: Params, outlook: Outlook, days: Days, state: State, i: int, out: np.ndarray, at: int
) -> int:
    if params.patience_slots == 0:
        return at
    leaving = 0
    for place in range(outlook.queue_shown):
        out[at + place] = 0.0
    for place in range(state.n_waiting[i]):
        waited = state.slot[i] - arrival_slot(
            days, state, i, customer_at(params, days, state, i, place)
        )
        leaving += waited == params.patience_slots
        if place < outlook.queue_shown:
            out[at + place] = waited / params.patience_slots
    if state.slot[i] == params.n_slots - 1:
        leaving = queue_length(params, days, state, i)
    out[at + outlook.queue_shown] = limited(leaving / outlook.queue_shown)
    return at + outlook.queue_shown + 1


@inner
def _see_real_time_price(
    params: Params, outlook: Outlook, days: Days, i: int, slot: int, out: np.ndarray, at: int
) -> int:
    """This slot's price takes the place of its forecast."""
    if days.price_forecast.shape[1] == 0:
        return at
    out[at] = 0.0
    if slot < params.n_slots:
        out[_CLOCK_FEATURES + 2] = limited(days.price[i, slot] * outlook.price_scale)
        out[at] = limited(
            (days.price[i, slot] - days.price_forecast[i, slot]) * outlook.price_scale
        )
    return at + 1


@inner
def _see_solar(
    params: Params, outlook: Outlook, days: Days, i: int, slot: int, out: np.ndarray, at: int
) -> int:
    if params.solar_kw == 0:
        return at
    for hour in range(SOLAR_HOURS):
        later = slot + hour * 60 // outlook.slot_minutes
        out[at + hour] = days.solar_forecast[i, later] if later < params.n_slots else 0.0
    out[at + SOLAR_HOURS] = 0.0
    if slot < params.n_slots:
        out[at], out[at + SOLAR_HOURS] = days.solar[i, slot], days.solar[i, slot] - out[at]
    return at + SOLAR_HOURS + 1
