"""The aggregator's heuristic. It is causal."""

import numpy as np

from baselines.policy import Baseline
from bss_env.aggregator import AggregatorEnv
from bss_env.aggregator.control import ABSORB, REFILL, SUPPLY, read_full
from bss_env.aggregator.schedule import Schedule
from bss_env.aggregator.state import Params


class Greedy(Baseline):
    """Takes the compact mode that pays most in this hour, at its usual size and reserve.

    Args:
        env: The environment that it acts in.
    """

    def __init__(self, env: AggregatorEnv) -> None:
        super().__init__(env)
        self._params = Params.of(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        actions = [np.array([mode, 0, 0, 0], np.float32) for mode in (REFILL, ABSORB, SUPPLY)]
        return max(actions, key=self._pays)

    def _pays(self, action: np.ndarray) -> float:
        params, known = self._params, self.env.known
        earlier = np.pad(known.began, ((0, 0), (0, 3)))
        power = Schedule.of(
            params, np.vstack([earlier, read_full(params, self.env.to_full(action))])
        )
        paid = params.capacity_price * (power.charging_kw[-1] + power.discharging_kw[-1])
        return round(paid - known.prices[known.slot] * power.load_kw[-1], 2)
