"""Draws the station's days, and says what an operator may expect of them."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel
from bss_env.core.market import Market, draw_prices
from bss_env.core.rng import below, normal, open_stream, uniform
from bss_env.core.sources import Log, arrival_log, is_inline, is_recorded, price_table
from bss_env.core.types import Split
from bss_env.errors import DataWarning
from bss_env.station.day import Days
from bss_env.station.scenario import StationScenario

_PRICES, _ARRIVALS, _RISES = range(3)
_MOST_DEVIATIONS = 4.0  # The day's count is cut off here, so that its arrays have a fixed size.


class Arrivals(NamedTuple):
    """Where customers come from: the days of a log, or if it has none, a profile."""

    log_first: np.ndarray
    log_slot: np.ndarray
    log_soc: np.ndarray
    share_before: np.ndarray  # [slot + 1], the share of a day's customers who come before it
    mean_count: float
    log_spread: float  # The deviation of the count's logarithm
    least_soc: float
    most_soc: float


class Source(NamedTuple):
    market: Market
    arrivals: Arrivals
    band_rises: np.ndarray  # One entry for each slot that deviates


@dataclasses.dataclass(frozen=True)
class Forecast:
    """What is known of customers beforehand: the scenario's rates, or those of training dates."""

    rates: np.ndarray  # Customers expected in each slot
    count_deviation: float  # Of the number in a day
    socs: np.ndarray  # Equally likely states of charge


def make_source(scenario: StationScenario, split: Split) -> Source:
    surcharge = 0.0 if is_inline(scenario.prices) else scenario.energy_surcharge
    table = price_table(scenario, scenario.slot_minutes, split)
    market = Market(table, scenario.mean_price, surcharge, scenario.slot_minutes)
    log = _log(scenario, split)
    rates = _profile_rates(scenario)
    arrivals = Arrivals(
        log.first.astype(np.int64),
        (log.minute // scenario.slot_minutes).astype(np.int64),
        log.soc.astype(np.float64),
        np.concatenate([[0.0], np.cumsum(rates) / (rates.sum() or 1.0)]),
        float(rates.sum()),
        math.sqrt(math.log1p(scenario.customers_spread**2)),
        *scenario.arrival_soc,
    )
    bands = scenario.price_bands if scenario.prices_deviate else ()
    rises = [band.rise for band in bands for _ in range(min(band.slots, scenario.n_slots))]
    return Source(
        market, arrivals, np.array(sorted(rises, reverse=True)[: scenario.n_slots], float)
    )


def most_customers(arrivals: Arrivals) -> int:
    if len(arrivals.log_first) > 1:
        return int(np.diff(arrivals.log_first).max())
    return math.ceil(arrivals.mean_count * math.exp(_MOST_DEVIATIONS * arrivals.log_spread)) + 1


def forecast(scenario: StationScenario) -> Forecast:
    quantiles = (np.arange(50) + 0.5) / 50
    least, most = scenario.arrival_soc
    socs = least + (most - least) * quantiles
    if not is_recorded(scenario.arrivals):
        rates = _profile_rates(scenario)
        return Forecast(rates, scenario.customers_spread * float(rates.sum()), socs)
    log = arrival_log(scenario, "train", None)
    counts = np.diff(log.first)
    hourly = np.bincount((log.minute // 60).astype(int), minlength=24) / len(counts)
    if np.isfinite(log.soc).any():
        socs = np.nanquantile(log.soc, quantiles)
    deviation = counts.std(ddof=1) if len(counts) > 1 else math.sqrt(counts[0])
    return Forecast(_by_slot(hourly, scenario), float(deviation), socs)


def _profile_rates(scenario: StationScenario) -> np.ndarray:
    profile = np.array(scenario.arrival_profile, dtype=np.float64)
    return _by_slot(profile * scenario.customers_per_day / (profile.sum() or 1.0), scenario)


def _by_slot(hourly: np.ndarray, scenario: StationScenario) -> np.ndarray:
    days, hours = np.divmod(np.arange(scenario.n_slots + 1) * scenario.slot_hours, 24)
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
    log = arrival_log(scenario, split, scenario.date)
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
            draw_prices(source.market, stream, days.price[i])
            open_stream(stream, keys[i], _ARRIVALS)
            _draw_customers(source.arrivals, stream, days.first[i], days.soc[i])
            open_stream(stream, keys[i], _RISES)
            _draw_rises(source.band_rises, stream, days.price[i], days.rise[i])


@inner
def _draw_customers(
    arrivals: Arrivals, stream: np.ndarray, first: np.ndarray, soc: np.ndarray
) -> None:
    first[:] = 0
    logged = -1
    if len(arrivals.log_first) > 1:
        day = below(stream, len(arrivals.log_first) - 1)
        logged = arrivals.log_first[day]
        for row in range(logged, arrivals.log_first[day + 1]):
            if arrivals.log_slot[row] < len(first) - 1:
                first[arrivals.log_slot[row] + 1] += 1
    else:
        for _ in range(_draw_count(arrivals, stream)):
            first[_slot_at(arrivals.share_before, uniform(stream)) + 1] += 1
    for slot in range(len(first) - 1):
        first[slot + 1] += first[slot]
        for customer in range(first[slot], first[slot + 1]):
            charge = arrivals.least_soc + (arrivals.most_soc - arrivals.least_soc) * uniform(stream)
            if logged >= 0 and not math.isnan(arrivals.log_soc[logged + customer]):
                charge = arrivals.log_soc[logged + customer]
            _join_queue(soc, first[slot], customer, charge)


@inner
def _draw_count(arrivals: Arrivals, stream: np.ndarray) -> int:
    deviations = min(normal(stream), _MOST_DEVIATIONS)
    factor = math.exp(arrivals.log_spread * deviations - arrivals.log_spread**2 / 2)
    return int(arrivals.mean_count * factor + uniform(stream))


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
