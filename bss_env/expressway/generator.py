"""Draws the expressway's days, and says what an operator may expect of them."""

import datetime as dt
import math
import warnings
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel
from bss_env.core.market import Market, draw_prices
from bss_env.core.rng import below, normal, open_stream, uniform
from bss_env.core.sources import arrival_log, is_inline, is_recorded, price_table
from bss_env.errors import DataWarning, InputError
from bss_env.expressway.day import Days
from bss_env.expressway.scenario import MAX_EVS, ExpresswayScenario

_PRICES, _NEEDING, _SPARING, _STOCK = range(4)
MOST_DEVIATIONS = 4.0
_POISSON_PART = 100.0  # A larger mean is drawn in parts, since exp(−mean) would vanish.
_STOCK_STEPS = 6  # Table 2 draws the first stock as 0.2 + round(6 × rand) / 10.


class Traffic(NamedTuple):
    """Mean numbers of EVs as [day, hour, kind], for the days of a log or the one of a profile."""

    needing: np.ndarray
    sparing: np.ndarray
    needing_is_rate: bool  # A rate is drawn from; any other number is only rounded.
    sparing_is_rate: bool
    log_std: float  # The deviation of the logarithm of a day's level


class Source(NamedTuple):
    market: Market
    traffic: Traffic
    initial_soc: np.ndarray  # [bay], or empty where it is drawn
    min_soc: float
    max_soc: float


def make_source(scenario: ExpresswayScenario, split: str) -> Source:
    surcharge = 0.0 if is_inline(scenario.prices) else scenario.energy_surcharge
    market = Market(price_table(scenario, 60, split), scenario.mean_price, surcharge, 60)
    given = scenario.initial_soc
    stock = np.zeros(0) if given is None else np.full(sum(scenario.batteries), given, dtype=float)
    if is_inline(scenario.arrivals):
        traffic = _listed(scenario)
    elif is_recorded(scenario.arrivals):
        traffic = _logged(scenario, split, scenario.date)
    else:
        traffic = _profiled(scenario)
    return Source(market, traffic, stock, scenario.min_soc, scenario.max_soc)


def forecast(scenario: ExpresswayScenario) -> tuple[np.ndarray, np.ndarray]:
    """The needing and sparing EVs to expect, [hour, kind]: the profile's, or training dates'."""
    recorded = is_recorded(scenario.arrivals)
    traffic = _logged(scenario, "train", None) if recorded else _profiled(scenario)
    return traffic.needing.mean(axis=0), traffic.sparing.mean(axis=0)


def _profiled(scenario: ExpresswayScenario) -> Traffic:
    profile = np.array(scenario.arrival_profile, dtype=np.float64)
    hourly = np.resize(profile / (profile.sum() or 1.0), (1, scenario.n_slots))
    needing = _among(hourly * scenario.evs_per_day, len(scenario.arrival_soc))
    log_std = math.sqrt(math.log1p(scenario.evs_spread**2))
    return Traffic(needing, _sparing_beside(needing, scenario), True, True, log_std)


def _logged(scenario: ExpresswayScenario, split: str, date: dt.date | None) -> Traffic:
    """A logged charge counts as the nearest `arrival_soc`, and a missing one as a part of each."""
    log, socs = arrival_log(scenario, split, date), np.array(scenario.arrival_soc)
    day = np.repeat(np.arange(len(log.first) - 1), np.diff(log.first))
    hour = (log.minute // 60).astype(np.int64)
    nearest = np.abs(np.nan_to_num(log.soc)[:, None] - socs).argmin(axis=1)
    weights = np.where(np.isnan(log.soc)[:, None], 1 / len(socs), np.eye(len(socs))[nearest])
    inside = hour < scenario.n_slots
    if late := np.count_nonzero(~inside):
        message = f"{late} logged arrivals come after the last of the prices and are left out."
        warnings.warn(message, DataWarning, stacklevel=1)
    needing = np.zeros((len(log.first) - 1, scenario.n_slots, len(socs)))
    np.add.at(needing, (day[inside], hour[inside]), weights[inside] * scenario.arrival_scale)
    traffic = Traffic(needing, _sparing_beside(needing, scenario), False, True, 0.0)
    return _within_limit(traffic, "arrivals, arrival_scale and spare_ratio")


def _listed(scenario: ExpresswayScenario) -> Traffic:
    socs, kinds = scenario.arrival_soc + scenario.spare_soc, len(scenario.arrival_soc)
    counts = np.zeros((1, scenario.n_slots, len(socs)))
    for arrival in scenario.arrivals:
        counts[0, arrival.slot, socs.index(arrival.soc)] += arrival.count
    traffic = Traffic(counts[..., :kinds].copy(), counts[..., kinds:].copy(), False, False, 0.0)
    return _within_limit(traffic, "arrivals")


def _within_limit(traffic: Traffic, keys: str) -> Traffic:
    if (most := max(traffic.needing.max(), traffic.sparing.max())) > MAX_EVS:
        raise InputError(
            f"{keys}: {most:,.0f} EVs of one kind come in one hour, but the limit is {MAX_EVS:,}."
        )
    return traffic


def _sparing_beside(needing: np.ndarray, scenario: ExpresswayScenario) -> np.ndarray:
    return _among(needing.sum(axis=2) * scenario.spare_ratio, len(scenario.spare_soc))


def _among(hourly: np.ndarray, kinds: int) -> np.ndarray:
    return np.repeat(hourly[..., None] / kinds, kinds, axis=2)


@kernel
def draw_days(
    source: Source, keys: np.ndarray, mask: np.ndarray, streams: np.ndarray, days: Days
) -> None:
    traffic = source.traffic
    for i in range(len(keys)):
        if mask[i]:
            stream = streams[i]
            open_stream(stream, keys[i], _PRICES)
            draw_prices(source.market, stream, days.price[i])
            open_stream(stream, keys[i], _NEEDING)
            day, log_std = below(stream, len(traffic.needing)), traffic.log_std
            level = math.exp(log_std * min(normal(stream), MOST_DEVIATIONS) - log_std**2 / 2)
            _draw_evs(traffic.needing[day], level, traffic.needing_is_rate, stream, days.needing[i])
            open_stream(stream, keys[i], _SPARING)
            _draw_evs(traffic.sparing[day], level, traffic.sparing_is_rate, stream, days.sparing[i])
            open_stream(stream, keys[i], _STOCK)
            _draw_stock(source, stream, days.initial_soc[i])


@inner
def _draw_evs(
    means: np.ndarray, level: float, is_rate: bool, stream: np.ndarray, counts: np.ndarray
) -> None:
    """Rounding carries its remainder on, so a whole number of EVs in an hour stays as it is."""
    carried = 0.01 + 0.98 * uniform(stream)
    for hour in range(len(counts)):
        if is_rate:
            _draw_hour(means[hour], level, stream, counts[hour])
            continue
        for kind in range(counts.shape[1]):
            carried += means[hour, kind]
            counts[hour, kind] = int(carried)
            carried -= int(carried)


@inner
def _draw_hour(means: np.ndarray, level: float, stream: np.ndarray, counts: np.ndarray) -> None:
    """Kinds often share their mean, and two of them are drawn almost as quickly as one."""
    kind = 0
    while kind < len(counts):
        mean, total = means[kind] * level, 0
        if kind + 1 < len(counts) and means[kind + 1] == means[kind] and 0 < mean <= _POISSON_PART:
            counts[kind], counts[kind + 1] = _poisson(mean, uniform(stream), uniform(stream))
            kind += 2
            continue
        while mean > 0:
            total += _poisson(min(mean, _POISSON_PART), uniform(stream), 0.0)[0]
            mean -= _POISSON_PART
        counts[kind] = min(total, MAX_EVS)
        kind += 1


@inner
def _poisson(mean: float, one: float, other: float) -> tuple[int, int]:
    """The counts at two quantiles."""
    count, first, second, probability = 0, 0, 0, math.exp(-mean)
    one, other = one - probability, other - probability
    while (max(one, other) > 0) & (probability > 0):
        count, first, second = count + 1, first + (one > 0), second + (other > 0)
        probability *= mean / count
        one, other = one - probability, other - probability
    return first, second


@inner
def _draw_stock(source: Source, stream: np.ndarray, soc: np.ndarray) -> None:
    step = (source.max_soc - source.min_soc) / _STOCK_STEPS
    for bay in range(len(soc)):
        if len(source.initial_soc):
            soc[bay] = source.initial_soc[bay]
        else:
            steps = int(uniform(stream) * _STOCK_STEPS + 0.5)
            soc[bay] = min(source.min_soc + step * steps, source.max_soc)
