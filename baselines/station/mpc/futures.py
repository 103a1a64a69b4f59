"""Samples later customers, prices and solar output from what an operator knows."""

import numpy as np
from scipy.special import gammaln

from baselines.station.mpc.forecast_errors import ErrorModels
from bss_env.station import Known
from bss_env.station.day import Days
from bss_env.station.generator import Forecast

_LEAST_DEVIATION = 0.3  # Of the day's count, so that a day with more than was forecast is possible
_CERTAIN = ErrorModels()


def sample_futures(
    forecast: Forecast,
    known: Known,
    count: int,
    random: np.random.Generator,
    errors: ErrorModels = _CERTAIN,
    end: int | None = None,
) -> Days:
    """Days up to the slot `end` that share what is known. The queue is their first customers."""
    slots = range(known.slot, end or len(forecast.rates))
    coming = _sample_counts(forecast, known, count, random, slots.stop)
    queue_slots = known.slot - known.queue_waited.astype(np.int64)
    coming[:, : known.slot + 1] = np.bincount(queue_slots, minlength=known.slot + 1)
    most = int(coming.sum(axis=1).max())
    days = Days.empty(count, slots.stop, most, solar=errors.solar is not None)
    days.price[:] = known.prices[: slots.stop]
    days.first[:, 1:] = coming.cumsum(axis=1)
    for soc, in_slot in zip(days.soc, coming, strict=True):
        slot = np.repeat(np.arange(slots.stop), in_slot)
        drawn = random.choice(forecast.socs, len(slot))
        drawn[: len(known.queue_soc)] = known.queue_soc
        soc[: len(slot)] = drawn[np.lexsort((drawn, slot))]
    if errors.prices:
        paths = errors.prices.sample(known.prices, known.price_forecast, slots, count, random)
        days.price[:, known.slot :] = paths
    if errors.solar:
        paths = errors.solar.sample(known.solar, known.solar_forecast, slots, count, random)
        days.solar[:, known.slot :] = paths.clip(0, 1)
    return days


def _sample_counts(
    forecast: Forecast, known: Known, count: int, random: np.random.Generator, end: int
) -> np.ndarray:
    """[count, slot], the customers who come after this slot. Each day's number is its own."""
    daily = forecast.daily_rates
    coming = np.zeros((count, *daily.shape), dtype=np.int64)
    today, slot = divmod(known.slot, daily.shape[1])
    seen = known.arrived_today + int(np.count_nonzero(known.queue_waited == 0))
    for day in range(today, (end - 1) // daily.shape[1] + 1):
        rates, mean = daily[day].copy(), daily[day].sum()
        rates[: slot + 1] = 0.0
        if rates.sum() > 0:
            deviation = forecast.count_deviation[day]
            totals = _still_to_come(mean, deviation, seen, rates.sum() / mean, count)
            totals = totals if day == today else random.permutation(totals)
            coming[:, day] = random.multinomial(totals, rates / rates.sum())
        slot, seen = -1, 0
    return coming.reshape(count, -1)[:, :end]


def _still_to_come(
    mean: float, deviation: float, seen: int, share_left: float, count: int
) -> np.ndarray:
    """Evenly spaced quantiles of the posterior: a busy morning foretells a busy day."""
    deviation = max(deviation, _LEAST_DEVIATION)
    more = np.arange(int(mean + 6 * deviation) + 2)
    prior = -0.5 * ((seen + more - mean) / deviation) ** 2
    binomial = gammaln(seen + more + 1) - gammaln(more + 1) + more * np.log(share_left)
    below = np.cumsum(np.exp(prior + binomial - (prior + binomial).max()))
    return np.searchsorted(below / below[-1], (np.arange(count) + 0.5) / count)
