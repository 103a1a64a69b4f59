"""Makes an environment's native vector environment, here or in another process."""

import functools
from collections.abc import Callable

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator
from gymnasium.vector import AutoresetMode

from baselines.catalog import unwrapped
from bss_env.core.registry import resolve_id
from bss_env.core.types import Env
from bss_env.core.vector import NativeVectorEnv
from bss_env.errors import InputError

EnvsMaker = Callable[..., NativeVectorEnv]
"""Takes the number of environments, and a `split` or `control` to change."""


def make_env(env_id: str, /, **arguments: object) -> Env:
    """`gym.make`, for a short name such as `station` too."""
    make: Callable[..., Env] = gym.make
    return make(resolve_id(env_id), **arguments)


def maker_of(env: Env) -> EnvsMaker:
    """Of environments like this one, which start a new day in the step that ends one.

    It needs no registry, which another process may lack.
    """
    spec, inner = env.spec, unwrapped(env)
    if spec is None or spec.vector_entry_point is None or spec.additional_wrappers:
        raise InputError(
            f"{spec.id if spec else env} has no native vector environment. Register it with a "
            "vector_entry_point and no wrappers, or train it with Stable-Baselines3's own "
            "make_vec_env."
        )
    entry = spec.vector_entry_point
    creator = load_env_creator(entry) if isinstance(entry, str) else entry
    keys = type(inner.scenario).model_fields
    arguments = {name: value for name, value in spec.kwargs.items() if name not in keys}
    arguments |= {"scenario": inner.scenario, "control": inner.control, "split": inner.split}
    return functools.partial(_made, creator, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)


def _made(creator: Callable[..., object], size: int, **arguments: object) -> NativeVectorEnv:
    envs = creator(num_envs=size, **arguments)
    if not isinstance(envs, NativeVectorEnv):
        raise InputError(f"{type(envs).__name__} is not a vector environment of bss_env.")
    return envs
