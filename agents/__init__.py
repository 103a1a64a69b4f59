"""Trains agents, and saves them in a form that needs only NumPy."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from agents._optional import require_rl
from agents.agent import Agent, load, load_seeds
from agents.env_factory import maker_of
from agents.imitation.minari_export import export_dataset
from agents.sb3.loading import from_sb3
from agents.shipped import pretrained
from agents.training.api import train, train_seeds
from bss_env.core.registry import resolve_id

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = [
    "Agent",
    "export_dataset",
    "from_sb3",
    "load",
    "load_seeds",
    "make_vec_env",
    "pretrained",
    "train",
    "train_seeds",
]


def make_vec_env(
    env_id: str,
    n_envs: int = 64,
    *,
    seed: int | None = None,
    threads: int | None = None,
    **arguments: Any,
) -> "VecEnv":
    """The native vector environment as a Stable-Baselines3 `VecEnv`.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        **arguments: For `gym.make`: `scenario`, `control`, `split` and any scenario keys.
    """
    require_rl()
    from agents.sb3.vec_env import Adapter

    envs = Adapter(maker_of(gym.make(resolve_id(env_id), **arguments))(n_envs, threads=threads))
    envs.seed(seed)
    return envs
