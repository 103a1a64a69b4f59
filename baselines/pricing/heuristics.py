"""The game's heuristics. Both are causal."""

import numpy as np

from baselines import constant
from baselines.policy import Baseline
from bss_env.core.single import SingleEnv
from bss_env.pricing import PricingDay, PricingScenario
from bss_env.pricing.control import Player

_CNO_STEPS, _DSO_STEPS = 12_000, 400


def greedy_action(scenario: PricingScenario, day: PricingDay) -> np.ndarray:
    player = Player.of_agent(scenario)
    at_cap = scenario.mean_tariff_cap - float(day.prices.mean())
    return player.markup_action(at_cap if player.is_dso else scenario.markup)


class Greedy(Baseline):
    """Adds one mark-up to all its costs: `markup`, or for the DSO the most that the cap allows."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        return greedy_action(self.env.scenario, self.env.known.day)


class Constant(constant.Constant):
    """A step solves equilibria, and the DSO's a whole game, so the search plays far fewer."""

    def __init__(self, env: SingleEnv, steps: int | None = None, seed: int = 0) -> None:
        usual = _DSO_STEPS if env.scenario.role == "dso" else _CNO_STEPS
        super().__init__(env, usual if steps is None else steps, seed)
