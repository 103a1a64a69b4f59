"""Draws the station's days, and says what an operator may expect of them."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel
from bss_env.core.episodes import episode_log
from bss_env.core.market import Market, draw_prices
from bss_env.core.rng import below, normal, open_stream, uniform
from bss_env.core.sources import Log, is_inline, is_recorded
from bss_env.core.types import Split
from bss_env.errors import DataWarning, InputError
from bss_env.station.day import Days
from bss_env.station.forecasts import PriceForecasts, Sun, draw_price_forecast, draw_solar
from bss_env.station.scenario import StationScenario
from bss_env.station.series import tables_of

_PRICES, _ARRIVALS, _RISES, _FORECASTS, _SOLAR = range(5)
_QUANTILES = 256
MOST_DEVIATIONS = 4.0  # The day's count is cut off here, so that its arrays have a fixed size.


class Arrivals(NamedTuple):
    """Where customers come from: the days of a log, or if it has none, a profile."""

    log_first: np.ndarray
    log_slot: np.ndarray
    log_soc: np.ndarray
    share_before: np.ndarray  # [day, slot + 1], the share of its customers who come before the slot
    mean_count: np.ndarray  # [day]
    log_spread: float  # The deviation of the count's logarithm
    soc_quantiles: np.ndarray  # Evenly spaced, from the least charge to the most


class Source(NamedTuple):
    market: Market
    arrivals: Arrivals
    band_rises: np.ndarray  # One entry for each slot that deviates
    price_forecasts: PriceForecasts
    sun: Sun


@dataclasses.dataclass(frozen=True)
class Forecast:
    """What is known of customers beforehand: the scenario's rates, or those of training dates."""

    rates: np.ndarray  # Customers expected in each slot
    count_deviation: np.ndarray  # [day], of the number that come in it
    socs: np.ndarray  # Equally likely states of charge

    @property
    def daily_rates(self) -> np.ndarray:
        return self.rates.reshape(len(self.count_deviation), -1)


def make_source(scenario: StationScenario, split: Split) -> Source:
    surcharge = 0.0 if is_inline(scenario.prices) else scenario.energy_surcharge
    tables = tables_of(scenario, split, scenario.date)
    market = Market(tables.prices, scenario.mean_price, surcharge, scenario.slot_minutes)
    log = _log(scenario, split)
    rates = _profile_rates(scenario)
    arrivals = Arrivals(
        log.first.astype(np.int64),
        (log.minute // scenario.slot_minutes).astype(np.int64),
        log.soc.astype(np.float64),
        np.array([np.append(0.0, np.cumsum(day) / (day.sum() or 1.0)) for day in rates]),
        np.array([day.sum() for day in rates]),
        math.sqrt(math.log1p(scenario.customers_spread**2)),
        soc_quantiles(scenario),
    )
    bands = scenario.price_bands if scenario.prices_deviate else ()
    rises = [band.rise for band in bands for _ in range(min(band.slots, scenario.n_slots))]
    steepest = np.array(sorted(rises, reverse=True)[: scenario.n_slots], float)
    forecasts = PriceForecasts.of(scenario, tables), Sun.of(scenario, tables)
    return Source(market, arrivals, steepest, *forecasts)


def most_customers(arrivals: Arrivals) -> int:
    if len(arrivals.log_first) > 1:
        return int(np.diff(arrivals.log_first).max())
    most = arrivals.mean_count * math.exp(MOST_DEVIATIONS * arrivals.log_spread)
    return int((np.ceil(most) + 1).sum())


def soc_quantiles(scenario: StationScenario) -> np.ndarray:
    """A generated customer's charge is even between two of these, and each pair is as likely."""
    least, most = scenario.arrival_soc
    if scenario.arrival_soc_gamma is None or least == most:
        return np.array([least, most])
    shape, scale = scenario.arrival_soc_gamma
    if not least / 10 <= shape * scale <= 10 * most:
        raise InputError(
            f"arrival_soc_gamma has the mean {shape * scale:g}, far from arrival_soc. Its scale is "
            "a share, such as 0.12, and not a percentage."
        )
    edges = np.linspace(least, most, 16 * _QUANTILES + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    log_density = (shape - 1) * np.log(middles) - middles / scale
    below = np.append(0.0, np.cumsum(np.exp(log_density - log_density.max()) + 1e-12))
    return np.interp(np.linspace(0, below[-1], _QUANTILES + 1), below, edges)


def forecast(scenario: StationScenario) -> Forecast:
    quantiles, known = (np.arange(50) + 0.5) / 50, soc_quantiles(scenario)
    socs = np.interp(quantiles, np.linspace(0, 1, len(known)), known)
    if not is_recorded(scenario.arrivals):
        rates = _profile_rates(scenario)
        deviation = scenario.customers_spread * np.array([day.sum() for day in rates])
        return Forecast(rates.ravel(), deviation, socs)
    log = episode_log(scenario, scenario.days, "train", None)
    day, minute = np.divmod(log.minute, 1440)
    episode = np.repeat(np.arange(len(log.first) - 1), np.diff(log.first))
    n_days = (len(log.first) - 1) * scenario.days
    counts = np.bincount(episode * scenario.days + day.astype(int), minlength=n_days)
    hourly = np.bincount((minute // 60).astype(int), minlength=24) / n_days
    if np.isfinite(log.soc).any():
        socs = np.nanquantile(log.soc, quantiles)
    deviation = np.full(scenario.days, counts.std(ddof=1) if n_days > 1 else math.sqrt(counts[0]))
    return Forecast(np.tile(_by_slot(hourly, scenario), scenario.days), deviation, socs)


def _profile_rates(scenario: StationScenario) -> np.ndarray:
    """[day, slot]."""

    def of_day(weights: tuple[float, ...], customers: float) -> np.ndarray:
        profile = np.array(weights, dtype=np.float64)
        return _by_slot(profile * customers / (profile.sum() or 1.0), scenario)

    usual, customers = scenario.arrival_profile, scenario.customers_per_day
    weekend = of_day(scenario.weekend_profile or usual, scenario.weekend_demand * customers)
    return np.where(np.arange(scenario.days)[:, None] % 7 < 5, of_day(usual, customers), weekend)


def _by_slot(hourly: np.ndarray, scenario: StationScenario) -> np.ndarray:
    days, hours = np.divmod(np.arange(scenario.day_slots + 1) * scenario.slot_hours, 24)
    before = np.concatenate([[0.0], np.cumsum(hourly)])
    return np.maximum(np.diff(days * before[-1] + np.interp(hours, np.arange(25), before)), 0.0)


def _log(scenario: StationScenario, split: Split) -> Log:
    if scenario.arrivals is None:
        return Log(np.zeros(1), np.zeros(0), np.zeros(0))
    if is_inline(scenario.arrivals):
        slots = np.array([one.slot_of(scenario.slot_minutes) for one in scenario.arrivals])
        order = np.argsort(slots)
        socs = np.array([one.soc for one in scenario.arrivals])
        return Log(np.array([0, len(slots)]), slots[order] * scenario.slot_minutes, socs[order])
    log = episode_log(scenario, scenario.days, split, scenario.date)
    if late := np.count_nonzero(log.minute >= scenario.n_slots * scenario.slot_minutes):
        message = f"{late} logged arrivals come after the last of the prices and are left out."
        warnings.warn(message, DataWarning, stacklevel=1)
    return log


@kernel
def draw_days(
    source: Source, keys: np.ndarray, mask: np.ndarray, streams: np.ndarray, days: Days
) -> None:
    for i in range(len(keys)):
        if mask[i]:
            stream = streams[i]
            open_stream(stream, keys[i], _PRICES)
            _draw_prices(source, stream, days.price[i])
            open_stream(stream, keys[i], _ARRIVALS)
            _draw_customers(source.arrivals, stream, days.first[i], days.soc[i])
            open_stream(stream, keys[i], _RISES)
            _draw_rises(source.band_rises, stream, days.price[i], days.rise[i])
            # The prices' stream picks the same row of any table that has their dates.
            if days.price_forecast.shape[1]:
                forecasts = source.price_forecasts
                open_stream(stream, keys[i], _PRICES if len(forecasts.table) else _FORECASTS)
                draw_price_forecast(forecasts, stream, days.price[i], days.price_forecast[i])
            if days.solar.shape[1]:
                open_stream(stream, keys[i], _PRICES if source.sun.same_dates else _SOLAR)
                draw_solar(source.sun, stream, days.solar[i], days.solar_forecast[i])


@inner
def _draw_prices(source: Source, stream: np.ndarray, price: np.ndarray) -> None:
    """A table has whole episodes. Generated days are drawn one by one."""
    parts = 1 if len(source.market.table) else len(source.arrivals.mean_count)
    slots = len(price) // parts
    for part in range(parts):
        draw_prices(source.market, stream, price[part * slots : (part + 1) * slots])


@inner
def _draw_customers(
    arrivals: Arrivals, stream: np.ndarray, first: np.ndarray, soc: np.ndarray
) -> None:
    first[:] = 0
    logged = -1
    if len(arrivals.log_first) > 1:
        episode = below(stream, len(arrivals.log_first) - 1)
        logged = arrivals.log_first[episode]
        for row in range(logged, arrivals.log_first[episode + 1]):
            if arrivals.log_slot[row] < len(first) - 1:
                first[arrivals.log_slot[row] + 1] += 1
    else:
        for day in range(len(arrivals.mean_count)):
            share_before = arrivals.share_before[day]
            midnight = day * (len(share_before) - 1)
            for _ in range(_draw_count(arrivals, day, stream)):
                first[midnight + _slot_at(share_before, uniform(stream)) + 1] += 1
    for slot in range(len(first) - 1):
        first[slot + 1] += first[slot]
        for customer in range(first[slot], first[slot + 1]):
            charge = _draw_soc(arrivals.soc_quantiles, stream)
            if logged >= 0 and not math.isnan(arrivals.log_soc[logged + customer]):
                charge = arrivals.log_soc[logged + customer]
            _join_queue(soc, first[slot], customer, charge)


@inner
def _draw_count(arrivals: Arrivals, day: int, stream: np.ndarray) -> int:
    deviations = min(normal(stream), MOST_DEVIATIONS)
    factor = math.exp(arrivals.log_spread * deviations - arrivals.log_spread**2 / 2)
    return int(arrivals.mean_count[day] * factor + uniform(stream))


@inner
def _draw_soc(quantiles: np.ndarray, stream: np.ndarray) -> float:
    place = uniform(stream) * (len(quantiles) - 1)
    at = int(place)
    return quantiles[at] + (quantiles[at + 1] - quantiles[at]) * (place - at)


@inner
def _slot_at(share_before: np.ndarray, share: float) -> int:
    """A count has no branch to mispredict, so it is quicker than a binary search."""
    slot = 0
    for later in range(1, len(share_before) - 1):
        slot += share_before[later] <= share
    return slot


@inner
def _join_queue(soc: np.ndarray, head: int, place: int, charge: float) -> None:
    while place > head and soc[place - 1] > charge:
        soc[place] = soc[place - 1]
        place -= 1
    soc[place] = charge


@inner
def _draw_rises(
    band_rises: np.ndarray, stream: np.ndarray, price: np.ndarray, rise: np.ndarray
) -> None:
    """Every band uses its whole budget, on slots picked at random."""
    rise[:] = 0.0
    if len(band_rises) == 0:
        return
    for slot in range(len(rise)):
        other = below(stream, slot + 1)
        rise[slot] = rise[other]
        rise[other] = band_rises[slot] if slot < len(band_rises) else 0.0
    for slot in range(len(rise)):
        rise[slot] *= abs(price[slot])
