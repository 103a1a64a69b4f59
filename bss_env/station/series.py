"""A scenario's listed or recorded prices, price forecasts and solar output, by episode."""

import datetime as dt
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bss_env.core.episodes import pick_episodes
from bss_env.core.sources import dated_prices, is_inline, is_recorded, read_cached
from bss_env.core.types import Split
from bss_env.data.every_day import EVERY_DAY
from bss_env.errors import DataWarning, InputError
from bss_env.station.scenario import StationScenario

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd

_Dated = tuple[list[dt.date], np.ndarray]
_NAMES = ("prices", "price forecasts", "solar records")
_MOST_AT_NIGHT = 0.05
_FARTHEST_FORECAST = 4  # As a factor between the means. A euro is 7.5 Danish crowns.


class Tables(NamedTuple):
    """Each is [episode, slot], and has no rows where it is generated or unused."""

    prices: np.ndarray
    price_forecast: np.ndarray
    solar: np.ndarray
    same_dates: bool  # Whether the rows of `solar` are the episodes of `prices`


def tables_of(scenario: StationScenario, split: Split, date: dt.date | None) -> Tables:
    """Series that share dates are played together, on those dates."""
    forecast = None if isinstance(scenario.price_forecast, float) else scenario.price_forecast
    sources = scenario.prices, forecast, scenario.solar if scenario.solar_kw else None
    tables = {
        name: np.resize(np.array(source, float), (1, scenario.n_slots))
        if is_inline(source)
        else np.empty((0, scenario.n_slots))
        for name, source in zip(_NAMES, sources, strict=True)
    }
    recorded = _recorded(scenario, *sources)
    undated = [name for name, (dates, _) in recorded.items() if dates == [EVERY_DAY]]
    if _NAMES[0] in undated and isinstance(scenario.price_forecast, float):
        warnings.warn(
            "A tariff is known beforehand, but price_forecast shows policies only a noisy forecast "
            "of it. Set price_forecast to none.",
            DataWarning,
            stacklevel=1,
        )
    groups = [*({name: recorded.pop(name)} for name in undated), recorded]
    if len(recorded) > 1 and _NAMES[2] in recorded and not _common_dates(recorded):
        groups.append({_NAMES[2]: recorded.pop(_NAMES[2])})
    for group in filter(None, groups):
        tables |= _episodes(group, scenario.days, split, date)
    same_dates = _NAMES[0] in recorded and _NAMES[2] in recorded
    return Tables(tables[_NAMES[0]], tables[_NAMES[1]], tables[_NAMES[2]], same_dates)


def _recorded(
    scenario: StationScenario, prices: object, forecast: object, solar: object
) -> dict[str, _Dated]:
    minutes, column, found = scenario.slot_minutes, scenario.price_forecast_column, {}
    if is_recorded(prices):
        found[_NAMES[0]] = dated_prices(scenario, minutes)
    if column or is_recorded(forecast):
        keys = {"prices": prices if forecast is None else forecast, "price_column": column}
        found[_NAMES[1]] = dated_prices(
            scenario.model_copy(update=keys), minutes, "price forecasts"
        )
    if len(found) == 2:
        _check_forecast(*found.values())
    if is_recorded(solar):
        options = (scenario.solar_column, scenario.dayfirst, scenario.timezone)
        found[_NAMES[2]] = read_cached(_solar_days, solar, minutes, *options)
    return found


def _check_forecast(prices: _Dated, forecast: _Dated) -> None:
    """A forecast that is the prices gives foresight, and one far from them has other money."""
    days = [np.array(dates, "datetime64[D]") for dates, _ in (prices, forecast)]
    _, own, other = np.intersect1d(days[0], days[1], return_indices=True)
    paid, foreseen = (prices[1][own], forecast[1][other]) if len(own) else (prices[1], forecast[1])
    low, high = sorted(levels := (np.abs(paid).mean(), np.abs(foreseen).mean()))
    if np.array_equal(paid, foreseen):
        message = "The price forecast equals the prices, so a policy knows every later price."
    elif high > _FARTHEST_FORECAST * low:
        message = (
            f"The price forecast averages {levels[1]:.3g} per kWh, and the prices {levels[0]:.3g}. "
            "Both must be in one currency, and each must state its unit or be in price_unit."
        )
    else:
        return
    warnings.warn(f"{message} Check price_forecast_column.", DataWarning, stacklevel=1)


def _solar_days(
    source: "list[Path] | pd.DataFrame",
    slot_minutes: int,
    column: str | None,
    dayfirst: bool | None,
    timezone: str | None,
) -> _Dated:
    from bss_env.data.days import price_days
    from bss_env.data.recorded import read_recorded

    output = read_recorded(source, "solar records", column, None, dayfirst, timezone)
    if output.min() < -0.05 * max(output.max(), 0):
        raise InputError(
            f"The solar output is {output.min():g} at {output.idxmin()}. It must count what the "
            "panels give as positive. Check solar_column."
        )
    output = output.clip(lower=0)
    at_night = output.between_time("22:00", "03:00", inclusive="left").sum()
    if at_night > _MOST_AT_NIGHT * output.sum():
        warnings.warn(
            f"{at_night / output.sum():.0%} of the solar output comes from 22:00 to 03:00. Check "
            "solar_column, and that its stamps are on the local clock or name their zone.",
            DataWarning,
            stacklevel=1,
        )
    return price_days(output / max(output.max(), 1.0), slot_minutes)


def _common_dates(group: dict[str, _Dated]) -> list[dt.date]:
    return sorted(set.intersection(*(set(dates) for dates, _ in group.values())))


def _episodes(
    group: dict[str, _Dated], days: int, split: Split, date: dt.date | None
) -> dict[str, np.ndarray]:
    common, names = _common_dates(group), " and ".join(group)
    if not common:
        spans = [f"the {name} from {min(own)} to {max(own)}" for name, (own, _) in group.items()]
        raise InputError(f"The {names} have no whole day in common: {', and '.join(spans)}.")
    if (total := len(next(iter(group.values()))[0])) > len(common):
        warnings.warn(
            f"The {names} have {len(common)} whole days in common, from {common[0]} to "
            f"{common[-1]}. {total - len(common)} days of the {next(iter(group))} are left out.",
            DataWarning,
            stacklevel=1,
        )
    picked = pick_episodes(common, days, split, date, names)
    tables = {}
    for name, (dates, table) in group.items():
        row_of = {one: row for row, one in enumerate(dates)}
        rows = np.array([row_of[one] for one in common])[picked]
        tables[name] = np.ascontiguousarray(table[rows].reshape(len(rows), -1))
    return tables
