"""Samples the rest of the day's customers from what an operator knows."""

import numpy as np
from scipy.special import gammaln

from bss_env.station import Known
from bss_env.station.day import Days
from bss_env.station.generator import Forecast

_LEAST_DEVIATION = 0.3  # Of the day's count, so that a day with more than was forecast is possible


def sample_futures(
    forecast: Forecast, known: Known, count: int, random: np.random.Generator
) -> Days:
    """Days that share the announced prices and this slot's queue."""
    rates = forecast.rates.copy()
    rates[: known.slot + 1] = 0.0
    coming = np.zeros((count, len(rates)), dtype=np.int64)
    if rates.sum() > 0:
        seen = known.arrived + len(known.queue_soc)
        totals = _still_to_come(forecast, seen, rates.sum() / forecast.rates.sum(), count)
        coming = random.multinomial(totals, rates / rates.sum())
    coming[:, known.slot] = len(known.queue_soc)
    days = Days.empty(count, len(rates), int(coming.sum(axis=1).max()))
    days.price[:] = known.prices
    days.first[:, 1:] = coming.cumsum(axis=1)
    for soc, in_slot in zip(days.soc, coming, strict=True):
        slots = np.repeat(np.arange(len(rates)), in_slot)
        drawn = random.choice(forecast.socs, len(slots))
        drawn[: len(known.queue_soc)] = known.queue_soc
        soc[: len(slots)] = drawn[np.lexsort((drawn, slots))]
    return days


def _still_to_come(forecast: Forecast, seen: int, share_left: float, count: int) -> np.ndarray:
    """Evenly spaced quantiles of the posterior: a busy morning foretells a busy day."""
    mean, deviation = forecast.rates.sum(), max(forecast.count_deviation, _LEAST_DEVIATION)
    more = np.arange(int(mean + 6 * deviation) + 2)
    prior = -0.5 * ((seen + more - mean) / deviation) ** 2
    binomial = gammaln(seen + more + 1) - gammaln(more + 1) + more * np.log(share_left)
    below = np.cumsum(np.exp(prior + binomial - (prior + binomial).max()))
    return np.searchsorted(below / below[-1], (np.arange(count) + 0.5) / count)
