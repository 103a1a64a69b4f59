"""The aggregator's rule of thumb. It is causal."""

import numpy as np

from baselines.policy import Baseline
from bss_env.aggregator.control import ABSORB, REFILL, SUPPLY, read_full
from bss_env.aggregator.schedule import Schedule
from bss_env.aggregator.state import Rules
from bss_env.core.single import SingleEnv


class Greedy(Baseline):
    """Takes the compact mode that pays most in this hour, at its usual size and reserve."""

    def __init__(self, env: SingleEnv) -> None:
        super().__init__(env)
        self._rules = Rules.of(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        actions = [np.array([mode, 0, 0, 0], np.float32) for mode in (REFILL, ABSORB, SUPPLY)]
        return max(actions, key=self._pays)

    def _pays(self, action: np.ndarray) -> float:
        rules, known = self._rules, self.env.known
        earlier = np.pad(known.began, ((0, 0), (0, 3)))
        power = Schedule.of(rules, np.vstack([earlier, read_full(rules, self.env.to_full(action))]))
        paid = rules.capacity_price * (power.charging_kw[-1] + power.discharging_kw[-1])
        return round(paid - known.prices[known.slot] * power.load_kw[-1], 2)
