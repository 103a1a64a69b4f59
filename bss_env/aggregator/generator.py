"""Draws the aggregator's days, and says what an operator may expect of them."""

import dataclasses
import datetime as dt
import functools
from typing import NamedTuple

import numpy as np

from bss_env.aggregator.day import Days, periods_of
from bss_env.aggregator.scenario import MAX_DEMAND, AggregatorScenario
from bss_env.core.compiled import inner, kernel
from bss_env.core.rng import below, open_stream, uniform
from bss_env.core.sources import arrival_log, price_table
from bss_env.errors import InputError

_PRICES, _DEMAND = range(2)
_MOST_DEVIATIONS = 4.0
_LEAST_DEVIATION = 0.2  # A narrower bell has the same two outcomes, and its weights underflow.


@dataclasses.dataclass(frozen=True, eq=False)
class Forecast:
    """Demand as it is known beforehand: in each slot, a Gaussian over whole numbers from 0 up."""

    mean: np.ndarray  # [slot]
    deviation: np.ndarray  # [slot]

    @property
    def nominal(self) -> np.ndarray:
        """The mean in whole swaps, rounded so that its running total stays within a half."""
        return np.diff(np.floor(np.cumsum(self.mean) + 0.5), prepend=0).astype(np.int64)

    @functools.cached_property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts that may occur and their probabilities, both [slot, outcome]."""
        mean, deviation = self.mean[:, None], self.deviation[:, None]
        least = np.maximum(np.floor(mean - _MOST_DEVIATIONS * deviation), 0)
        most = np.minimum(np.ceil(mean + _MOST_DEVIATIONS * deviation), MAX_DEMAND)
        counts = least + np.arange(int((most - least).max()) + 1)
        bell = -0.5 * ((counts - mean) / np.maximum(deviation, _LEAST_DEVIATION)) ** 2
        bell[counts > most] = -np.inf
        # Cutting the bell off at zero would raise its mean, so its centre is moved to keep that.
        low, high = np.full_like(mean, -64.0), np.full_like(mean, 64.0)
        for _ in range(48):
            tilt = (low + high) / 2
            exponent = bell + tilt * (counts - mean)
            probabilities = np.exp(exponent - exponent.max(axis=1, keepdims=True))
            probabilities /= probabilities.sum(axis=1, keepdims=True)
            above = (probabilities * counts).sum(axis=1, keepdims=True) > mean
            low, high = np.where(above, low, tilt), np.where(above, tilt, high)
        return counts.astype(np.int64), probabilities


def forecast(scenario: AggregatorScenario) -> Forecast:
    """From the training dates of the logs, or else the profile. Never from `demand`."""
    if scenario.arrivals is not None:
        counts = _logged_demand(scenario, "train", None)
        mean = counts.mean(axis=0)
        return Forecast(mean, counts.std(axis=0, ddof=1) if len(counts) > 1 else np.sqrt(mean))
    profile = np.array(scenario.demand_profile, dtype=np.float64)
    mean = np.resize(profile / (profile.sum() or 1.0) * scenario.swaps_per_day, scenario.n_slots)
    expected = Forecast(mean, scenario.demand_spread * np.sqrt(mean))
    if scenario.demand_spread == 0:
        return Forecast(expected.nominal.astype(np.float64), expected.deviation)
    return expected


def _logged_demand(scenario: AggregatorScenario, split: str, date: dt.date | None) -> np.ndarray:
    log = arrival_log(scenario, split, date)
    n_days = len(log.first) - 1
    hour = 24 * np.repeat(np.arange(n_days), np.diff(log.first)) + (log.minute // 60).astype(int)
    counts = np.bincount(hour, minlength=24 * n_days).reshape(n_days, 24)
    if counts.max() > MAX_DEMAND:
        raise InputError(
            f"The arrivals have {counts.max():,} swaps in one hour, but the limit is "
            f"{MAX_DEMAND:,}. Give the log of one station."
        )
    return counts


class Source(NamedTuple):
    """What days are drawn from."""

    price: np.ndarray  # [day, slot]
    period: np.ndarray  # [day, slot]
    demand: np.ndarray  # [day, slot]. With no rows, demand is drawn from the two below.
    counts: np.ndarray  # [slot, outcome]
    cumulative: np.ndarray  # [slot, outcome], the probability of that count or a lower one


def make_source(scenario: AggregatorScenario, expected: Forecast, split: str) -> Source:
    price = price_table(scenario, 60, split)
    if scenario.arrivals is not None:
        demand = _logged_demand(scenario, split, scenario.date)
    else:
        demand = np.reshape(scenario.demand or [], (-1, scenario.n_slots))
    counts, probabilities = expected.outcomes
    cumulative = np.cumsum(probabilities, axis=1)
    return Source(
        np.array(price, dtype=np.float64, order="C"),
        periods_of(price, scenario.peak_slots, scenario.valley_slots),
        demand.astype(np.int64),
        counts,
        cumulative / cumulative[:, -1:],
    )


@kernel
def draw_days(
    source: Source, keys: np.ndarray, mask: np.ndarray, streams: np.ndarray, days: Days
) -> None:
    for i in range(len(keys)):
        if mask[i]:
            open_stream(streams[i], keys[i], _PRICES)
            row = below(streams[i], len(source.price))
            for slot in range(days.price.shape[1]):
                days.price[i, slot] = source.price[row, slot]
                days.period[i, slot] = source.period[row, slot]
            open_stream(streams[i], keys[i], _DEMAND)
            _draw_demand(source, streams[i], days.demand[i])


@inner
def _draw_demand(source: Source, stream: np.ndarray, demand: np.ndarray) -> None:
    if len(source.demand):
        row = below(stream, len(source.demand))
        for slot in range(len(demand)):
            demand[slot] = source.demand[row, slot]
        return
    for slot in range(len(demand)):
        share, outcome = uniform(stream), 0
        while source.cumulative[slot, outcome] <= share:
            outcome += 1
        demand[slot] = source.counts[slot, outcome]
