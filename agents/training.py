"""Trains an agent: what is asked for, checked before anything heavy is imported."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym

from agents.agent import Agent
from agents.extra import require_rl
from agents.recipe import Recipe
from baselines.catalog import bare, catalog_of
from bss_env.core.batch import check_choice, check_whole
from bss_env.core.registry import resolve_id

_OFF_POLICY = {
    "envs": 16,
    "steps": 300_000,
    "gamma": 0.99,
    "learning_rate": 1e-3,
    "buffer_size": 300_000,
    "learning_starts": 4096,
    "batch_size": 256,
    "train_freq": 1,
    "gradient_steps": 1,
    "policy_kwargs": {"net_arch": [128, 128]},
}
DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {
        "envs": 128,
        "steps": 2_000_000,
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "learning_rate": 2e-3,
        "n_steps": 96,
        "batch_size": 1024,
        "n_epochs": 4,
        "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -0.7},
    },
    "a2c": {
        "envs": 128,
        "steps": 2_000_000,
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "learning_rate": 1e-3,
        "n_steps": 12,
        "normalize_advantage": True,
        "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -0.7},
    },
    "sac": {**_OFF_POLICY, "ent_coef": "auto_0.05"},
    "td3": _OFF_POLICY,
    "dqn": {**_OFF_POLICY, "target_update_interval": 2000, "exploration_fraction": 0.3},
}
"""Stable-Baselines3's arguments, and the number of `envs` and `steps`."""


def chosen_hyperparameters(
    env: gym.Env[Any, Any], algo: str, own: Mapping[str, Any]
) -> dict[str, Any]:
    layers = (DEFAULTS[algo], catalog_of(env).training.get(algo, {}), own)
    network = {key: value for one in layers for key, value in one.get("policy_kwargs", {}).items()}
    return {**layers[0], **layers[1], **own, "policy_kwargs": network}


def train(
    env_id: str,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    hyperparameters: Mapping[str, Any] | None = None,
    progress: Callable[[int, int, float], None] | None = None,
    **arguments: Any,
) -> Agent:
    """Train on training days, and return the agent that did best on validation days.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        algo: `ppo`, `sac`, `td3`, `a2c` or `dqn`.
        steps: Environment steps. The default suits the problem and the algorithm.
        out: A folder for the agent and its checkpoints. An interrupted run in it is resumed.
        force: Start again, over whatever run is in `out`.
        hyperparameters: Arguments for the Stable-Baselines3 algorithm, and `envs`.
        progress: Called with the steps done, the steps in all, and the best validation return.
        **arguments: For `gym.make`: `scenario`, `control` and any scenario keys.
    """
    algo = str(algo).lower()
    check_choice("algo", algo, list(DEFAULTS))
    env_id = resolve_id(env_id)
    env = bare(gym.make(env_id, **arguments))
    chosen = chosen_hyperparameters(env, algo, hyperparameters or {})
    usual_steps = chosen.pop("steps")
    steps = usual_steps if steps is None else steps
    check_whole("steps", steps, 1, 10**12)
    check_whole("seed", seed, 0, 2**32 - 1)
    require_rl()
    from agents.learner import own_settings
    from agents.run import Run

    recipe = Recipe(env_id, env, algo, int(steps), int(seed), chosen)
    with own_settings():
        return Run(recipe, None if out is None else Path(out), force).finish(progress)
