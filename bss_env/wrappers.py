"""Wrappers that suit every environment of the package."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, SupportsFloat, cast

import gymnasium as gym
import numpy as np

from bss_env.core.types import Env
from bss_env.errors import InputError

if TYPE_CHECKING:
    from bss_env.core.single import SingleEnv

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
                f"An action of {size} numbers, with {levels} levels for each, cannot be discrete: "
                f"that must give 2 to {_MAX_CHOICES:,} choices. "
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

    def action_masks(self) -> np.ndarray:
        """Return a flag for each choice, for `MaskablePPO`. All are true.

        No choice is forbidden, since the environment cuts an action to its limits.
        """
        return np.ones(len(self.choices), dtype=np.bool_)


class UniformInfo(
    gym.Wrapper[np.ndarray, np.ndarray, np.ndarray, np.ndarray], gym.utils.RecordConstructorArgs
):
    """Gives `reset` and every step the same keys in `info`, each a NumPy float.

    That suits clients that store `info` in arrays. The service metrics, and the ledger's lines as
    `ledger_energy` and so on, are zero until the last step. Other wrappers' keys are left out.

    Args:
        env: An environment of this package.
    """

    def __init__(self, env: Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._names: list[str] = []

    def reset(
        self, *, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[np.ndarray, dict[str, object]]:
        """Return what the environment's `reset` does for this `seed` and these `options`."""
        observation, info = self.env.reset(seed=seed, options=options)
        inner = cast("SingleEnv", self.unwrapped)
        lines = (f"ledger_{line}" for line in inner.ledger)
        self._names = [*inner.info_names, *inner._simulator.service(), *lines]
        return observation, self._uniform(info)

    def step(
        self, action: np.ndarray
    ) -> tuple[np.ndarray, SupportsFloat, bool, bool, dict[str, object]]:
        """Return what the environment's `step` does for this `action`."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        lines = {f"ledger_{line}": amount for line, amount in info.get("ledger", {}).items()}
        return observation, reward, terminated, truncated, self._uniform({**info, **lines})

    def _uniform(self, info: Mapping[str, float]) -> dict[str, object]:
        return {name: np.float64(info.get(name, 0)) for name in self._names}


class EndlessTimeLimit(gym.wrappers.TimeLimit[np.ndarray, np.ndarray]):
    """A limit that no day reaches, for clients that need `spec.max_episode_steps` to be a number.

    The environment's attributes can be read through it.
    """

    def __init__(self, env: Env, max_episode_steps: int = 2**31 - 1) -> None:
        super().__init__(env, max_episode_steps)

    def __getattr__(self, name: str) -> object:
        if name == "env" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.env, name)
