"""Tunes a rule's few settings on training days."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bss_env.core.vector import NativeVectorEnv

_DAYS = 256
_SWEEPS = 4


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
    scenario: Any,
    rule: Callable[[Any, np.ndarray], np.ndarray],
    knobs: Any,
    choices: Mapping[str, Sequence[float]],
) -> Any:
    """Try each knob's choices in turn, on the same days, until none earns more."""
    envs = vector_type(_DAYS, scenario, split="train")
    scores: dict[Any, float] = {}

    def score(trial: Any) -> float:
        if trial not in scores:
            scores[trial] = mean_return(envs, lambda seen: rule(trial, seen), seed=0)
        return scores[trial]

    for _ in range(_SWEEPS):
        for name, values in choices.items():
            knobs = max([knobs, *(knobs._replace(**{name: value}) for value in values)], key=score)
    return knobs
