"""The expressway's heuristics. Both are causal."""

import functools
from typing import NamedTuple

import numpy as np

from baselines.policy import Baseline
from baselines.tuning import tune
from bss_env.core.single import SingleEnv
from bss_env.expressway import ExpresswayScenario, ExpresswayVectorEnv


class CompactAction(NamedTuple):
    """A compact action."""

    onward: float = 0.0
    release: float = 0.0
    reserve: float = 0.0
    haste: float = 0.0
    thrift: float = 0.0


_GREEDY = CompactAction(onward=-1.0, release=-1.0, reserve=1.0, haste=1.0)


class Greedy(Baseline):
    """Sends each EV to the nearest ready battery, and has each battery ready as soon as it can."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        return np.array(_GREEDY)


def _hold(knobs: CompactAction, observations: np.ndarray) -> np.ndarray:
    return np.tile(knobs, (len(observations), 1))


def tuned(scenario: ExpresswayScenario) -> CompactAction:
    """The best action to hold all day, on training days."""
    return _tuned(scenario.for_training().replace(foresight=False, hints=True))


@functools.lru_cache(maxsize=16)
def _tuned(scenario: ExpresswayScenario) -> CompactAction:
    choices = dict.fromkeys(CompactAction._fields, np.linspace(-1, 1, 11).round(1).tolist())
    return tune(ExpresswayVectorEnv, scenario, _hold, CompactAction(), choices)


class Steady(Baseline):
    """Holds one compact action all day.

    Its `knobs` are tuned on training days of the environment's own scenario when it is made.
    """

    def __init__(self, env: SingleEnv) -> None:
        super().__init__(env)
        self.knobs = tuned(env.scenario)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return np.array(self.knobs)
