"""Draws the game's days."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel
from bss_env.core.market import Market, draw_prices
from bss_env.core.rng import normal, open_stream
from bss_env.core.sources import is_inline, price_table
from bss_env.core.types import Split
from bss_env.pricing.day import Days
from bss_env.pricing.scenario import PricingScenario

_PRICES, _DEMAND = range(2)
_MOST_DEVIATIONS = 3.0


class Source(NamedTuple):
    market: Market
    whole_day: np.ndarray  # Room for the market's prices, of which the periods are a part
    first_period: int
    profile: np.ndarray
    demand_spread: float
    period_spread: float


def make_source(scenario: PricingScenario, split: Split) -> Source:
    inline, minutes = is_inline(scenario.prices), scenario.period_minutes
    table = price_table(scenario, minutes, split)
    return Source(
        Market(table, scenario.mean_price, 0.0 if inline else scenario.energy_surcharge, minutes),
        np.zeros(table.shape[1]),
        0 if inline else 60 * scenario.start_hour // minutes,
        np.array(scenario.demand_profile),
        scenario.demand_spread,
        scenario.period_spread,
    )


def usual_price(scenario: PricingScenario) -> float:
    """The wholesale price that actions and observations are measured from.

    It comes from the keys alone, so that a trained agent means the same on other price files.
    """
    return scenario.mean_price + scenario.energy_surcharge


@kernel
def draw_days(
    source: Source, seeds: np.ndarray, mask: np.ndarray, stream: np.ndarray, days: Days
) -> None:
    for i in range(len(seeds)):
        if mask[i]:
            open_stream(stream, seeds[i], _PRICES)
            draw_prices(source.market, stream, source.whole_day)
            open_stream(stream, seeds[i], _DEMAND)
            level = _factor(stream, source.demand_spread)
            for period in range(len(source.profile)):
                days.price[i, period] = source.whole_day[source.first_period + period]
                for vehicle in range(2):
                    own = _factor(stream, source.period_spread)
                    days.demand[i, vehicle, period] = source.profile[period] * level * own


@inner
def _factor(stream: np.ndarray, sigma: float) -> float:
    """Log-normal, with a mean of about one."""
    deviations = min(max(normal(stream), -_MOST_DEVIATIONS), _MOST_DEVIATIONS)
    return math.exp(sigma * deviations - sigma * sigma / 2)
