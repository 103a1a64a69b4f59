"""The aggregator's `CausalModel`. A day's start is its tariff, and its future is its demand."""

import functools

import numpy as np

from baselines.aggregator.causal.bound import causal_bound
from baselines.causal_model import CausalModel
from bss_env.aggregator import AggregatorDay, AggregatorScenario
from bss_env.aggregator.generator import forecast


def with_future(day: AggregatorDay, other: AggregatorDay) -> AggregatorDay:
    return AggregatorDay(day.prices, other.demand, day.peak_slots, day.valley_slots)


def surprises(scenario: AggregatorScenario, day: AggregatorDay) -> np.ndarray:
    """Each slot's demand less its mean, and the square of their sum less its variance."""
    mean, variance = _moments(scenario)
    surprise = day.demand - mean
    return np.append(surprise, surprise.sum() ** 2 - variance)


@functools.lru_cache(maxsize=1)
def _moments(scenario: AggregatorScenario) -> tuple[np.ndarray, float]:
    counts, probabilities = forecast(scenario).outcomes
    mean = (counts * probabilities).sum(axis=1)
    return mean, float(np.vdot((counts - mean[:, None]) ** 2, probabilities))


MODEL = CausalModel(causal_bound, with_future, "dp", futures=5000, control_variates=surprises)
