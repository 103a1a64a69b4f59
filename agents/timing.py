"""Times PPO's training, and the part of it that the environment takes."""

from typing import Any

import gymnasium as gym

from agents.learner import Learner, own_settings
from agents.recipe import Recipe
from agents.training import chosen_hyperparameters
from baselines.catalog import bare
from bss_env.core.compiled import clock

_UPDATES = 4


def time_training(env_id: str, **arguments: Any) -> tuple[float, float]:
    """Steps a second, and the share of the time in the environment, its adapter and the shaping."""
    env = bare(gym.make(env_id, **arguments))
    chosen = chosen_hyperparameters(env, "ppo", {})
    del chosen["steps"]
    steps = _UPDATES * chosen["envs"] * chosen["n_steps"]
    with own_settings():
        learner = Learner(Recipe(env_id, env, "ppo", steps, 0, chosen))
        learner.model.learn(1)
        envs: Any = learner.envs
        step_wait, spent = envs.step_wait, []

        def timed() -> Any:
            started = clock()
            result = step_wait()
            spent.append(clock() - started)
            return result

        envs.step_wait, started = timed, clock()
        learner.model.learn(steps)
        seconds = clock() - started
    return steps / seconds, sum(spent) / seconds
