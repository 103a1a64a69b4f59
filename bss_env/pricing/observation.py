"""What a player sees: the day, and the last round's tariffs, prices and loads."""

import numpy as np

from bss_env.core.simulator import OBSERVATION_LIMIT
from bss_env.pricing.control import Player
from bss_env.pricing.dynamics import Game
from bss_env.pricing.generator import usual_price
from bss_env.pricing.scenario import PricingScenario


def feature_names(scenario: PricingScenario) -> tuple[str, ...]:
    periods, stations = range(scenario.n_periods), range(len(scenario.sites))
    by_period, by_station = ("wholesale", "petrol_demand", "ev_demand"), ("tariff", "price", "load")
    return (
        "rounds_left",
        *(f"{name}_in_{t}" for name in by_period for t in periods),
        *(f"{name}_{m}_in_{t}" for name in by_station for m in stations for t in periods),
    )


def observe(game: Game, played: np.ndarray) -> np.ndarray:
    """Each feature is measured from its usual value. Prices are in halves of the price range."""
    scenario, size = game.scenario, len(played)
    low, high = scenario.price_range
    half, demand = (high - low) / 2, np.mean(scenario.demand_profile)
    usual_kwh = game.evs_per_station * demand * scenario.charge_kwh * scenario.period_hours
    parts = (
        1 - played / scenario.rounds,
        (game.days.price - usual_price(scenario)) / half,
        game.days.demand / demand - 1,
        (game.tariff - Player(scenario, scenario.own_stations).usual_cost) / half,
        (game.price - low) / half - 1,
        game.load_kwh / usual_kwh - 1,
    )
    features = np.concatenate([part.reshape(size, -1) for part in parts], 1, dtype=np.float32)
    return np.clip(features, -OBSERVATION_LIMIT, OBSERVATION_LIMIT, out=features)
