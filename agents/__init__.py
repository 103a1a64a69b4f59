"""Trains agents with Stable-Baselines3, and saves them in a form that needs only NumPy."""

from typing import TYPE_CHECKING, Any

from agents.agent import Agent, load
from agents.extra import require_rl
from agents.training import train

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["Agent", "load", "make_vec_env", "train"]


def make_vec_env(
    env_id: str, n_envs: int = 64, *, seed: int | None = None, **arguments: Any
) -> "VecEnv":
    """The native vector environment as a Stable-Baselines3 `VecEnv`.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        **arguments: For `gym.make_vec`: `scenario`, `control`, `split` and any scenario keys.
    """
    require_rl()
    from agents.adapter import Adapter, native_envs

    envs = Adapter(native_envs(env_id, n_envs, **arguments))
    envs.seed(seed)
    return envs
