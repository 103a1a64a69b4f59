"""Baselines as policies, with Stable-Baselines3's `predict`."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bss_env.core.single import SingleEnv
from bss_env.core.types import Control
from bss_env.errors import InputError


class Baseline(ABC):
    """A policy that belongs to one environment. A subclass writes `act`.

    Args:
        env: The environment that it acts in, without wrappers.

    Attributes:
        env: That environment. A causal policy may read its `known`, but not its `day`.
        control: The control that `act` answers in. A compact baseline also suits a full
            environment, for which its actions are translated.
        hindsight: Whether it knows the day's future.
    """

    control: Control = "compact"
    hindsight = False

    def __init__(self, env: SingleEnv) -> None:
        self.env = env
        self._episode = 0

    def reset(self) -> None:
        """An episode has started. `predict` notices that by itself if this is not called."""
        self._episode = self.env.position[0]
        self.begin()

    def begin(self) -> None:  # noqa: B027
        """Prepare for the day that has just started."""

    @abstractmethod
    def act(self, observation: np.ndarray) -> np.ndarray:
        """Return the action for the environment's present state, whose `observation` is given."""

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Act, as a model of Stable-Baselines3 does.

        Args:
            observation: The environment's latest, alone or as a batch of one.
            state: Not used, since a baseline reads its environment.
            episode_start: Not used, likewise.
            deterministic: Not used. Only `random` samples, and it always does.

        Returns:
            The action in the environment's control, batched if the observation is, and None.
        """
        if self.control == "full" != self.env.control:
            raise InputError(
                'This policy acts in full control. Make the environment with control="full".'
            )
        observation = np.asarray(observation)
        features = len(self.env.observation_names)
        if observation.shape not in ((features,), (1, features)):
            raise InputError(
                f"The observation has shape {observation.shape}, but this policy belongs to one "
                f"environment with {features} features."
            )
        if self._episode != self.env.position[0]:
            self.reset()
        action = np.asarray(self.act(observation.reshape(features)), dtype=np.float32)
        if self.control != self.env.control:
            action = self.env.to_full(action)
        return action.reshape(*observation.shape[:-1], -1), None


class Random(Baseline):
    """Uniform actions in the environment's own control, by `seed` and the seed of `reset`."""

    def __init__(self, env: SingleEnv, seed: int = 0) -> None:
        super().__init__(env)
        self.control = env.control
        self._seed = seed

    def begin(self) -> None:
        entropy = [self._seed, int(self.env.np_random.integers(2**63))]
        self._generator = np.random.default_rng(entropy)

    def act(self, observation: np.ndarray) -> np.ndarray:
        return self._generator.uniform(-1, 1, len(self.env.action_names))
