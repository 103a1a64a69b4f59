"""Turns an action into a price, or a tariff, for each of a player's stations and periods."""

import dataclasses

import numpy as np

from bss_env.core.types import Control
from bss_env.pricing.dynamics import Game
from bss_env.pricing.generator import usual_price
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.traffic.network import ELECTRIC

_COMPACT_ACTIONS = ("level", "pass_through", "peak")
_FINE = 0.5
"""A station's `offset`, and `peak` at twice the mean demand, move a price by this many levels."""


@dataclasses.dataclass(frozen=True, eq=False)
class Player:
    """A CNO, the cartel or the DSO: what it prices, and within which limits."""

    scenario: PricingScenario
    stations: np.ndarray
    is_dso: bool = False

    @classmethod
    def of_agent(cls, scenario: PricingScenario) -> "Player":
        return cls(scenario, scenario.own_stations, scenario.role == "dso")

    @property
    def limits(self) -> tuple[float, float]:
        return self.scenario.tariff_range if self.is_dso else self.scenario.price_range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.stations), self.scenario.n_periods

    @property
    def usual_cost(self) -> float:
        """What the player pays for a kWh on a usual day."""
        scenario = self.scenario
        if not self.is_dso and scenario.role == "dso":
            return min(scenario.mean_tariff_cap, scenario.tariff_range[1])
        if self.is_dso or isinstance(scenario.tariff, str):
            return usual_price(scenario)
        return float(np.mean(scenario.tariff))

    def action_names(self, control: Control) -> tuple[str, ...]:
        if control == "compact":
            return (*_COMPACT_ACTIONS, *(f"offset_{station}" for station in self.stations))
        word, periods = "tariff" if self.is_dso else "price", range(self.scenario.n_periods)
        return tuple(f"{word}_{station}_in_{t}" for station in self.stations for t in periods)

    def read(self, game: Game, control: Control, actions: np.ndarray) -> np.ndarray:
        """The prices that the actions request, [environment, own station, period]."""
        if control == "compact":
            actions = self.to_full(game, actions)
        return self.read_full(actions)

    def read_full(self, actions: np.ndarray) -> np.ndarray:
        """-1 is the lowest price allowed, and 1 the highest."""
        low, high = self.limits
        share = (np.clip(actions.astype(np.float64), -1, 1) + 1) / 2
        return (low + (high - low) * share).reshape(*actions.shape[:-1], *self.shape)

    def write_full(self, price: np.ndarray) -> np.ndarray:
        """The action that `read_full` reads as these prices, to float32's precision."""
        return self.to_levels(price).reshape(*price.shape[:-2], -1).astype(np.float32)

    def to_levels(self, price: np.ndarray | float) -> np.ndarray:
        low, high = self.limits
        return np.clip(2 * (price - low) / (high - low) - 1, -1, 1)

    def to_full(self, game: Game, actions: np.ndarray) -> np.ndarray:
        """The full actions that compact ones mean."""
        actions = np.clip(actions.astype(np.float64), -1, 1)[:, :, None]
        level, pass_through, peak = (actions[:, at : at + 1] for at in range(3))
        cost = game.days.price[:, None] if self.is_dso else game.tariff[:, self.stations]
        dearer = 2 * (cost - self.usual_cost) / (self.limits[1] - self.limits[0])
        busier = game.days.demand[:, None, ELECTRIC] / np.mean(self.scenario.demand_profile) - 1
        levels = level + (pass_through + 1) / 2 * dearer + _FINE * (peak * busier + actions[:, 3:])
        return np.clip(levels, -1, 1).reshape(len(actions), -1).astype(np.float32)

    def markup_action(self, markup: float) -> np.ndarray:
        """The compact action that adds `markup` to the player's cost."""
        offsets = np.zeros(len(self.stations))
        return np.array([self.to_levels(self.usual_cost + markup), 1, 0, *offsets], np.float32)


def cap_tariffs(scenario: PricingScenario, tariff: np.ndarray) -> np.ndarray:
    """The nearest tariffs that are in range (eq. 20) and within the cap on their mean (eq. 21).

    A station's tariffs all fall by the same amount, but none below the range.
    """
    low, high = scenario.tariff_range
    above = np.clip(tariff, low, high) - low
    allowed = (scenario.mean_tariff_cap - low) * scenario.n_periods
    dearest = np.cumsum(np.sort(above, axis=-1)[..., ::-1], axis=-1)
    fall = ((dearest - allowed) / np.arange(1, scenario.n_periods + 1)).max(axis=-1, keepdims=True)
    return low + np.maximum(above - np.maximum(fall, 0), 0)
