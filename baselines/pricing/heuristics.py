"""The game's heuristic. It is causal."""

import numpy as np

from baselines.policy import Baseline
from bss_env.pricing import PricingDay, PricingScenario
from bss_env.pricing.control import Player


def greedy_action(scenario: PricingScenario, day: PricingDay) -> np.ndarray:
    player = Player.of_agent(scenario)
    at_cap = scenario.mean_tariff_cap - float(day.prices.mean())
    return player.markup_action(at_cap if player.is_dso else scenario.markup)


class Greedy(Baseline):
    """Adds one mark-up to all its costs: `markup`, or for the DSO the most that the cap allows."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        return greedy_action(self.env.scenario, self.env.known.day)
