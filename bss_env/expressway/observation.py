"""What an agent sees. `feature_names` lists the features in the order that `observe` writes."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.simulator import OBSERVATION_LIMIT
from bss_env.expressway.day import Days
from bss_env.expressway.dynamics import State
from bss_env.expressway.packing import count_at, last_at, pack
from bss_env.expressway.params import Params, premium
from bss_env.expressway.scenario import ExpresswayScenario

_PRICE_HOURS = 8
_CLOSING_HOURS = 4
_RATE_HOURS = (1, 2, 4, 8)
_STOCK = ("ready", "over_three_quarters", "over_half", "over_quarter", "stock")
_PARTS = len(_STOCK) - 1


class Outlook(NamedTuple):
    expected_before: np.ndarray  # [hour + 1], needing EVs expected before it
    counted: np.ndarray  # [level], what a battery adds to each of `_STOCK`, packed in one word
    price_scale: float
    ev_scale: float  # Of an hour's EVs
    by_bay: bool
    foresight: bool
    hints: bool

    @classmethod
    def of(
        cls, scenario: ExpresswayScenario, params: Params, needing: np.ndarray, control: str
    ) -> "Outlook":
        levels, ready = np.arange(params.top + 1), params.ready
        over = levels[:, None] > [ready - 1, 3 * ready // 4, ready // 2, ready // 4]
        return cls(
            np.concatenate([[0.0], np.cumsum(needing.sum(axis=1))]),
            pack(np.column_stack([over, levels])),
            0.5 / scenario.usual_price,
            4 / sum(scenario.batteries),
            control == "full",
            scenario.foresight,
            scenario.hints,
        )


def feature_names(scenario: ExpresswayScenario, control: str) -> tuple[str, ...]:
    evs = (
        *(f"needing_{kind}" for kind in range(len(scenario.arrival_soc))),
        *(f"sparing_{kind}" for kind in range(len(scenario.spare_soc))),
    )
    coming = range(1, scenario.n_slots) if scenario.foresight else ()
    return (
        *("day_left", "closing"),
        *(f"price_in_{hour}h" for hour in range(_PRICE_HOURS)),
        *("premium", "price_over_closing") * scenario.hints,  # As compact control's planner sees it
        *(f"expected_in_{hours}h" for hours in _RATE_HOURS),
        "surprise",
        *evs,
        *(f"{name}_in_{ahead}h" for ahead in coming for name in evs),
        *(f"{name}_at_{station}" for station in range(len(scenario.batteries)) for name in _STOCK),
        *(f"charge_of_bay_{bay}" for bay in range(sum(scenario.batteries) * (control == "full"))),
    )


@inner
def observe(params: Params, outlook: Outlook, day: Days, state: State, out: np.ndarray) -> None:
    tally = state.tally[0]
    out[0] = 1 - tally.hour / params.n_hours
    out[1] = max(1 - (params.n_hours - tally.hour) / _CLOSING_HOURS, 0.0)
    after_the_day = tally.shortfall_price - params.refill_wear_per_kwh
    at = 2 + _observe_prices(day.price[tally.hour :], after_the_day, outlook, out[2:])
    at += _observe_rates(outlook, tally.hour, tally.arrived, params.n_bays, out[at:])
    for hour in range(tally.hour, tally.hour + (params.n_hours if outlook.foresight else 1)):
        at += _observe_evs(day.needing, hour, outlook.ev_scale, out[at:])
        at += _observe_evs(day.sparing, hour, outlook.ev_scale, out[at:])
    for station in range(params.n_stations):
        level = state.level[params.first_bay[station] : params.first_bay[station + 1]]
        at += _observe_stock(level, params.ready, outlook.counted, out[at:])
    if outlook.by_bay:
        charge, per_step = out[at:], np.float32(1 / params.ready)
        for bay in range(params.n_bays):
            charge[bay] = np.float32(state.level[bay]) * per_step
    limit = np.float32(OBSERVATION_LIMIT)
    for feature in range(len(out)):
        out[feature] = min(max(out[feature], -limit), limit)


@inner
def _observe_prices(
    coming: np.ndarray, after_the_day: float, outlook: Outlook, out: np.ndarray
) -> int:
    scale = outlook.price_scale
    for ahead in range(_PRICE_HOURS):
        out[ahead] = (coming[ahead] if ahead < len(coming) else after_the_day) * scale
    if not outlook.hints:
        return _PRICE_HOURS
    out[_PRICE_HOURS] = premium(coming, after_the_day) * scale
    out[_PRICE_HOURS + 1] = out[0] - after_the_day * scale
    return _PRICE_HOURS + 2


@inner
def _observe_rates(outlook: Outlook, hour: int, arrived: int, bays: int, out: np.ndarray) -> int:
    """Mean hourly rates after this hour, and how much busier than expected the day has been."""
    before, end = outlook.expected_before, len(outlook.expected_before) - 1
    for at, hours in enumerate(_RATE_HOURS):
        expected = before[min(hour + 1 + hours, end)] - before[min(hour + 1, end)]
        out[at] = expected * outlook.ev_scale / hours
    out[len(_RATE_HOURS)] = (arrived - before[hour]) / (before[hour] + bays)
    return len(_RATE_HOURS) + 1


@inner
def _observe_evs(counts: np.ndarray, hour: int, scale: float, out: np.ndarray) -> int:
    for kind in range(counts.shape[1]):
        out[kind] = counts[hour, kind] * scale if hour < len(counts) else 0.0
    return counts.shape[1]


@inner
def _observe_stock(level: np.ndarray, ready: int, counted: np.ndarray, out: np.ndarray) -> int:
    """The shares of the batteries that hold these parts of a ready one's energy, and their mean."""
    counts = other = 0  # One sum would be compiled to gathers, which some processors do slowly.
    for bay in range(len(level)):
        counts, other = other + counted[np.uint16(level[bay])], counts
    counts, per_bay = counts + other, 1 / len(level)
    for part in range(_PARTS):
        out[part] = count_at(counts, part) * per_bay
    out[_PARTS] = last_at(counts, _PARTS) * per_bay / ready
    return len(_STOCK)
