"""The game's rule of thumb. It is causal."""

import numpy as np

from baselines.policy import Baseline
from bss_env.pricing import PricingDay, PricingScenario
from bss_env.pricing.control import Seat


def greedy_action(scenario: PricingScenario, day: PricingDay) -> np.ndarray:
    seat = Seat.of_agent(scenario)
    at_cap = scenario.mean_tariff_cap - float(day.prices.mean())
    return seat.markup_action(at_cap if seat.is_dso else scenario.markup)


class Greedy(Baseline):
    """Adds one mark-up to all its costs: `markup`, or for the DSO the most that the cap allows."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        return greedy_action(self.env.scenario, self.env.known.day)
