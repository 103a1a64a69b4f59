"""Tunes a heuristic's few parameters on training days."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from bss_env.core.scenario import Scenario
from bss_env.core.vector import NativeVectorEnv

_DAYS = 256
_SWEEPS = 4

_Parameters = TypeVar("_Parameters", bound=NamedTuple)


def day_returns(
    envs: NativeVectorEnv, act: Callable[[np.ndarray], np.ndarray], seed: int
) -> np.ndarray:
    """What `act` earns on the first day of each environment."""
    observations, _ = envs.reset(seed=seed)
    totals, going = np.zeros(envs.num_envs), np.ones(envs.num_envs, dtype=bool)
    while going.any():
        observations, rewards, ended, _, _ = envs.step(act(observations))
        totals += rewards * going
        going &= ~ended
    return totals


def mean_return(envs: NativeVectorEnv, act: Callable[[np.ndarray], np.ndarray], seed: int) -> float:
    return float(day_returns(envs, act, seed).mean())


def tune(
    vector_type: type[NativeVectorEnv],
    scenario: Scenario,
    heuristic: Callable[[_Parameters, np.ndarray], np.ndarray],
    start: _Parameters,
    choices: Mapping[str, Sequence[float]],
    episodes: int = _DAYS,
) -> _Parameters:
    """Try each parameter's choices in turn, on the same days, until none earns more."""
    envs = vector_type(episodes, scenario, split="train")
    scores: dict[_Parameters, float] = {}

    def score(trial: _Parameters) -> float:
        if trial not in scores:
            scores[trial] = mean_return(envs, functools.partial(heuristic, trial), seed=0)
        return scores[trial]

    best = start
    for _ in range(_SWEEPS):
        for name, values in choices.items():
            best = max([best, *(best._replace(**{name: value}) for value in values)], key=score)
    return best
