"""Wrappers that suit every environment of the package."""

import itertools
from typing import cast

import gymnasium as gym
import numpy as np

from bss_env.core.types import Env
from bss_env.errors import InputError

_MAX_CHOICES = 100_000


class DiscreteActions(
    gym.ActionWrapper[np.ndarray, int, np.ndarray], gym.utils.RecordConstructorArgs
):
    """Offers every combination of `levels` evenly spaced values of each compact action.

    Args:
        env: An environment with a few continuous actions, as under compact control.
        levels: How many values from -1 to 1 each of them takes.

    Attributes:
        choices: Row `k` is the continuous action that the discrete action `k` stands for.
    """

    def __init__(self, env: Env, levels: int = 5) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, levels=levels)
        gym.ActionWrapper.__init__(self, env)
        size = gym.spaces.flatdim(env.action_space)
        if levels < 2 or levels**size > _MAX_CHOICES:
            raise InputError(
                f"{levels} levels of {size} actions must give 2 to {_MAX_CHOICES:,} choices. "
                'Use control="compact" and a few levels.'
            )
        grid = itertools.product(np.linspace(-1, 1, levels), repeat=size)
        self.choices = np.array(list(grid), dtype=np.float32)
        self.action_space = cast(gym.Space[int], gym.spaces.Discrete(len(self.choices)))

    def action(self, action: int) -> np.ndarray:
        """Return the continuous action that the discrete `action` stands for."""
        if not self.action_space.contains(action):
            last = len(self.choices) - 1
            raise InputError(f"The action must be a whole number from 0 to {last}, not {action!r}.")
        return self.choices[action]
