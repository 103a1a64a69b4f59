"""Trains agents, and saves them in a form that needs only NumPy."""

from typing import TYPE_CHECKING

from agents import env_factory
from agents._optional import require_rl
from agents.agent import Agent, load, load_seeds
from agents.imitation.minari_export import export_dataset
from agents.sb3.loading import from_sb3
from agents.shipped import pretrained
from agents.training.api import train, train_seeds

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
    **arguments: object,
) -> "VecEnv":
    """The native vector environment as a Stable-Baselines3 `VecEnv`.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        n_envs: The number of environments.
        seed: Environment `i` sees the days of a single one seeded `seed + i`.
        threads: How many share a step. By default, a large batch gets one for each core.
        **arguments: For `gym.make`: `scenario`, `control`, `split` and any scenario keys.

    Returns:
        The environments. They report each episode as a `Monitor` does.
    """
    require_rl()
    from agents.sb3.vec_env import VecEnvAdapter

    make_envs = env_factory.maker_of(env_factory.make_env(env_id, **arguments))
    envs = VecEnvAdapter(make_envs(n_envs, threads=threads))
    envs.seed(seed)
    return envs
