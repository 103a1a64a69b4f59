"""What an agent sees. `feature_names` lists the features in the order that `observe` writes."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import kernel
from bss_env.core.simulator import OBSERVATION_LIMIT
from bss_env.expressway.day import Days
from bss_env.expressway.dynamics import State, bays_of
from bss_env.expressway.rules import Rules
from bss_env.expressway.scenario import ExpresswayScenario

PRICE_HOURS = 24
CLOSING_HOURS = 4
_RATE_HOURS = (1, 2, 4, 8)
_STOCK = ("ready", "over_three_quarters", "over_half", "over_quarter", "stock")


class Outlook(NamedTuple):
    expected_before: np.ndarray  # [hour + 1], needing EVs expected before it
    price_scale: float
    ev_scale: float  # Of an hour's EVs
    by_bay: bool
    foresight: bool

    @classmethod
    def of(cls, scenario: ExpresswayScenario, needing: np.ndarray, control: str) -> "Outlook":
        return cls(
            np.concatenate([[0.0], np.cumsum(needing.sum(axis=1))]),
            0.5 / max(abs(scenario.mean_price + scenario.energy_surcharge), 0.01),
            4 / sum(scenario.batteries),
            control == "full",
            scenario.foresight,
        )


def feature_names(scenario: ExpresswayScenario, control: str) -> tuple[str, ...]:
    evs = (
        *(f"needing_{kind}" for kind in range(len(scenario.arrival_soc))),
        *(f"sparing_{kind}" for kind in range(len(scenario.spare_soc))),
    )
    coming = range(1, scenario.n_slots) if scenario.foresight else ()
    return (
        *("day_left", "closing"),
        *(f"price_in_{hour}h" for hour in range(PRICE_HOURS)),
        *("price_over_next_1h", "price_over_next_3h", "price_over_shortfall"),
        *(f"expected_in_{hours}h" for hours in _RATE_HOURS),
        "surprise",
        *evs,
        *(f"{name}_at_{station}" for station in range(len(scenario.batteries)) for name in _STOCK),
        *(f"charge_of_bay_{bay}" for bay in range(sum(scenario.batteries) * (control == "full"))),
        *(f"{name}_in_{ahead}h" for ahead in coming for name in evs),
    )


@kernel
def observe(
    rules: Rules, outlook: Outlook, days: Days, state: State, i: int, out: np.ndarray
) -> None:
    hour = state.hour[i]
    out[0] = 1 - hour / rules.n_hours
    out[1] = max(1 - (rules.n_hours - hour) / CLOSING_HOURS, 0.0)
    at = _see_prices(outlook, days.price[i], hour, state.shortfall_price[i], out, 2)
    at = _see_rates(rules, outlook, hour, state.arrived[i], out, at)
    at = _see_evs(rules, outlook, days, i, hour, out, at)
    for station in range(rules.n_stations):
        at = _see_stock(rules, state.level[i], station, out, at)
    if outlook.by_bay:
        for bay in range(rules.n_bays):
            out[at + bay] = state.level[i, bay] / rules.ready
        at += rules.n_bays
    if outlook.foresight:
        for ahead in range(1, rules.n_hours):
            at = _see_evs(rules, outlook, days, i, hour + ahead, out, at)
    limit = np.float32(OBSERVATION_LIMIT)
    for feature in range(len(out)):
        out[feature] = min(max(out[feature], -limit), limit)


@kernel
def _see_prices(
    outlook: Outlook, price: np.ndarray, hour: int, shortfall: float, out: np.ndarray, at: int
) -> int:
    """Past the end of the day, the price shown is that of the shortfall."""
    shown, coming = out[at:], price[hour:]
    for ahead in range(PRICE_HOURS):
        shown[ahead] = (coming[ahead] if ahead < len(coming) else shortfall) * outlook.price_scale
    shown[PRICE_HOURS] = shown[0] - shown[1]
    shown[PRICE_HOURS + 1] = shown[0] - (shown[1] + shown[2] + shown[3]) / 3
    shown[PRICE_HOURS + 2] = shown[0] - shortfall * outlook.price_scale
    return at + PRICE_HOURS + 3


@kernel
def _see_rates(
    rules: Rules, outlook: Outlook, hour: int, arrived: int, out: np.ndarray, at: int
) -> int:
    """Mean hourly rates after this hour, and how much busier than expected the day has been."""
    before, start = outlook.expected_before, min(hour + 1, rules.n_hours)
    for hours in _RATE_HOURS:
        expected = before[min(start + hours, rules.n_hours)] - before[start]
        out[at] = expected * outlook.ev_scale / hours
        at += 1
    out[at] = (arrived - before[hour]) / (before[hour] + rules.n_bays)
    return at + 1


@kernel
def _see_evs(
    rules: Rules, outlook: Outlook, days: Days, i: int, hour: int, out: np.ndarray, at: int
) -> int:
    for counts in (days.needing, days.sparing):
        for kind in range(counts.shape[2]):
            out[at] = counts[i, hour, kind] * outlook.ev_scale if hour < rules.n_hours else 0.0
            at += 1
    return at


@kernel
def _see_stock(rules: Rules, level: np.ndarray, station: int, out: np.ndarray, at: int) -> int:
    """The shares of its batteries that hold these parts of a ready one's energy, and their mean."""
    ready = three_quarters = half = quarter = stock = 0
    for bay in bays_of(rules, station):
        ready += level[bay] >= rules.ready
        three_quarters += 4 * level[bay] > 3 * rules.ready
        half += 2 * level[bay] > rules.ready
        quarter += 4 * level[bay] > rules.ready
        stock += level[bay]
    per_bay = 1 / (rules.first_bay[station + 1] - rules.first_bay[station])
    out[at], out[at + 1], out[at + 2] = ready * per_bay, three_quarters * per_bay, half * per_bay
    out[at + 3], out[at + 4] = quarter * per_bay, stock * per_bay / rules.ready
    return at + len(_STOCK)
