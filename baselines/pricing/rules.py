"""The game's rule of thumb. It is causal."""

import numpy as np

from baselines.policy import Baseline
from bss_env.core.single import SingleEnv
from bss_env.pricing import PricingScenario
from bss_env.pricing.control import Seat


def greedy_action(scenario: PricingScenario) -> np.ndarray:
    seat = Seat.of_agent(scenario)
    at_cap = scenario.mean_tariff_cap - seat.usual_cost
    return seat.markup_action(at_cap if seat.is_dso else scenario.markup)


class Greedy(Baseline):
    """Adds a fixed mark-up to its cost: `markup`, or for the DSO what a usual day's cap allows."""

    def __init__(self, env: SingleEnv) -> None:
        super().__init__(env)
        self._action = greedy_action(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self._action.copy()
