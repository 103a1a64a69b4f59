"""A day's prices: one row of a table, or generated after the Ontario market.

The generator's figures are fitted to the Hourly Ontario Energy Price of 2019, 2021 and 2022
(IESO), in units of its mean.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import kernel
from bss_env.core.rng import below, exponential, normal, uniform

_SHAPE = np.array([
    0.66, 0.64, 0.61, 0.59, 0.53, 0.63, 0.86, 1.05, 1.11, 1.14, 1.13, 1.12,
    1.08, 1.02, 1.04, 1.10, 1.22, 1.28, 1.28, 1.23, 1.18, 1.04, 0.86, 0.71,
])  # fmt: skip
_SHAPE_MEAN = float(_SHAPE.mean())
_LEVEL_SIGMA, _LEVEL_SHIFT = 0.37, 0.69  # A day's level is a shifted log-normal.
_CALM_SWING = 0.36  # The share of the hourly swing that is left on a day of level zero.
_NOISE, _PERSISTENCE = 0.53, 0.87
_ZERO_BAND, _NEGATIVE_SLOPE = 0.22, 0.3  # A surplus clears at zero before it clears below it.
_SPIKE_CHANCE, _SPIKE_LEAST, _SPIKE_MEAN_EXTRA = 0.0064, 3.0, 3.5


class Market(NamedTuple):
    """Where a day's prices come from.

    Attributes:
        table: Prices per kWh, [day, slot]. With no rows, prices are generated.
        mean_price: The mean of generated prices, per kWh.
        surcharge: Added to every price, per kWh.
        slot_minutes: The length of a slot.
    """

    table: np.ndarray
    mean_price: float
    surcharge: float
    slot_minutes: int


@kernel
def draw_prices(market: Market, stream: np.ndarray, price: np.ndarray) -> None:
    """Draw a day of the `market` from the `stream`, and write it to `price`, by slot."""
    price[:] = market.surcharge
    if len(market.table) == 0:
        _add_generated(market, stream, price)
        return
    row = below(stream, len(market.table))
    for slot in range(len(price)):
        price[slot] += market.table[row, slot]


@kernel
def _add_generated(market: Market, stream: np.ndarray, price: np.ndarray) -> None:
    lognormal = math.exp(_LEVEL_SIGMA * normal(stream) - _LEVEL_SIGMA**2 / 2)
    level = (1 + _LEVEL_SHIFT) * lognormal - _LEVEL_SHIFT
    swing = _CALM_SWING + (1 - _CALM_SWING) * max(level, 0.0)
    noise = normal(stream)
    for hour in range(24):
        value = level * _SHAPE_MEAN + swing * (_SHAPE[hour] - _SHAPE_MEAN + _NOISE * noise)
        if value < 0:
            value = min(0.0, (value + _ZERO_BAND) * _NEGATIVE_SLOPE)
        if _SHAPE[hour] > 0.9 and uniform(stream) < _SPIKE_CHANCE:
            value += _SPIKE_LEAST + _SPIKE_MEAN_EXTRA * exponential(stream)
        _add_hour(price, hour, value * market.mean_price, market.slot_minutes)
        noise = _PERSISTENCE * noise + math.sqrt(1 - _PERSISTENCE**2) * normal(stream)


@kernel
def _add_hour(price: np.ndarray, hour: int, value: float, slot_minutes: int) -> None:
    start, end = 60 * hour, 60 * hour + 60
    for slot in range(start // slot_minutes, (end - 1) // slot_minutes + 1):
        minutes = min(end, (slot + 1) * slot_minutes) - max(start, slot * slot_minutes)
        price[slot] += value * (minutes / slot_minutes)
