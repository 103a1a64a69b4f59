"""How time and memory grow with a scenario's size, and with the length of a run."""

import gc
import tracemalloc
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.catalog import unwrapped
from baselines.speed.environments import megabytes, steps_per_second
from bss_env.core.validation import suggest
from bss_env.errors import InputError

ENVS = "num_envs"
_FACTOR = 10
_SIZE = 256
_LONG_RUN_SIZE = 4096


def tenfold(env_id: str, key: str, seconds: float, **arguments: Any) -> tuple[float, float]:
    """What ten times this key, or `num_envs`, multiplies a step's time and the memory by.

    It uses one thread, so that a larger batch gets no help from more.
    """
    arguments["threads"] = 1
    size, larger = _SIZE * _FACTOR, arguments
    if key != ENVS:
        size, larger = _SIZE, arguments | {key: _FACTOR * _value(env_id, key, arguments)}
    slower = (size / steps_per_second(env_id, size, seconds, **larger)) / (
        _SIZE / steps_per_second(env_id, _SIZE, seconds, **arguments)
    )
    return slower, megabytes(env_id, size, **larger) / megabytes(env_id, _SIZE, **arguments)


def _value(env_id: str, key: str, arguments: dict[str, Any]) -> float:
    single = {name: value for name, value in arguments.items() if name != "threads"}
    keys = dict(unwrapped(gym.make(env_id, **single)).scenario)
    numbers = {name: value for name, value in keys.items() if type(value) in (int, float)}
    if key not in numbers:
        raise InputError(
            f'{env_id} has no number "{key}" to grow. {suggest(key, [ENVS, *numbers])}'
        )
    return numbers[key]


def megabytes_held(env_id: str, steps: int, **arguments: Any) -> tuple[float, float]:
    """What a vector environment holds after its first day, and after so many steps in all."""
    tracemalloc.start()
    try:
        envs = gym.make_vec(env_id, _LONG_RUN_SIZE, **arguments)
        envs.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-1, 1, envs.action_space.shape)
        held, done = [], 0
        for until in (1, steps):
            ended = False
            while done < until or not ended:
                ended = envs.step(actions)[2][0]
                done += envs.num_envs
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0] / 1e6)
        return held[0], held[1]
    finally:
        tracemalloc.stop()
