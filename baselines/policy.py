"""Baselines as policies, with Stable-Baselines3's `predict`."""

import functools
import warnings
from abc import ABC, abstractmethod
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import JsonValue

from bss_env.core.measured_state import MeasuredState
from bss_env.core.single import SingleEnv
from bss_env.core.types import Control
from bss_env.errors import InputError

_STATE = ("actions", "day", "known", "ledger", "position", "to_full", "trace")
_WAY_OUT = "Make it for the environment that it acts in, with `make_policy(name, that_env)`."


class Baseline(ABC):
    """A policy that belongs to one environment. A subclass writes `act`.

    Args:
        env: The environment that it acts in, without wrappers.

    Attributes:
        env: That environment. A causal policy may read its `known`, but not its `day`.
        control: The control that `act` answers in. A compact or ranked baseline also suits a
            full environment, for which its actions are translated.
        hindsight: Whether it knows the day's future.
        timed_out: Whether a time limit has stopped its solver today. A benchmark marks such days.
    """

    control: Control = "compact"
    hindsight = False
    timed_out = False
    _asked: tuple[tuple[int, int], bytes] | None = None  # Its last position and observation
    _has_warned = False

    _scenario: object = None
    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __init__(self, env: SingleEnv) -> None:
        self.env = env
        self._episode, self._scenario = 0, getattr(env, "scenario", None)

    def __new__(cls, *arguments: object, **options: object) -> Self:
        made = super().__new__(cls)
        made._arguments = arguments, options
        return made

    functools.update_wrapper(__new__, __init__, assigned=())  # So a class shows its own arguments

    @property
    def suits_its_environment(self) -> bool:
        """Whether its actions are in the environment's control, or can be translated to that."""
        return self.env.control in (self.control, "full")

    def made_for(self, env: SingleEnv) -> Self:
        """Return a new policy of this class and these options, for another `env`."""

        def swapped(value: object) -> Any:
            return env if isinstance(getattr(value, "unwrapped", None), SingleEnv) else value

        arguments, options = self._arguments
        named = {name: swapped(value) for name, value in options.items()}
        return type(self)(*map(swapped, arguments), **named)

    def reset(self) -> None:
        """An episode has started. `predict` notices that by itself if this is not called.

        If the environment's `reset` has changed its scenario, the policy is made anew for that.
        """
        if self._scenario not in (self.env.scenario, None):
            vars(self).update(vars(self.made_for(self.env)))
        self._episode, self.timed_out = self.env.position[0], False
        self.begin()
        start, name = self.env.measured_start, type(self).__name__
        if start is not None and name in start.memory:
            self.recall(start.memory[name])

    def measure(self) -> MeasuredState:
        """Return the environment's measured state, with what this policy carries into the slot."""
        state = self.env.measure()
        if self._episode != self.env.position[0]:
            self.reset()
        memory = self.memory()
        return (
            state
            if memory is None
            else state.model_copy(update={"memory": {type(self).__name__: memory}})
        )

    def memory(self) -> JsonValue:
        """Return what its next action depends on beyond the environment's state, if anything."""
        return None

    def recall(self, memory: JsonValue) -> None:  # noqa: B027
        """Take back a `memory`. It is called after `begin`, in an episode that starts with one."""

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

        Raises:
            InputError: If the observation is of another environment, and the action would depend
                on the state of its own.
        """
        if not self.suits_its_environment:
            raise InputError(
                f"This policy acts in {self.control} control. Make the environment with "
                f'control="{self.control}", or give a benchmark the policy\'s name.'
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
        env = self.env
        if self._is_of_another(observation.reshape(features)):
            self.env = cast(SingleEnv, _WithoutState(env))
        try:
            action = np.asarray(self.act(observation.reshape(features)), dtype=np.float32)
            if self.control != env.control:
                ranked = {"control": self.control} if self.control == "ranked" else {}
                action = self.env.to_full(action, **ranked)  # A subclass's may take no `control`.
        finally:
            self.env = env
        return action.reshape(*observation.shape[:-1], -1), None

    def _is_of_another(self, observation: np.ndarray) -> bool:
        """A wrapper may change an observation too, but not while the environment stands still."""
        own, before = self.env.latest_observation, self._asked
        position, values = self._asked = self.env.position, observation.astype("f4").tobytes()
        if own is not None and values == own.tobytes():
            return False
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"{type(self).__name__} was given an observation that is not its environment's "
                f"latest: it is another's, or a wrapper changed it. {_WAY_OUT}",
                stacklevel=3,
            )
        return own is None or (before is not None and before[0] == position and before[1] != values)


class _WithoutState:
    """An environment that has nothing to say of the state that a policy is asked about."""

    def __init__(self, env: SingleEnv) -> None:
        self._env = env

    def __getattr__(self, name: str) -> object:
        if name in _STATE:
            raise InputError(
                "This policy reads its own environment, but that has not been reset or stepped "
                f"to give this observation. {_WAY_OUT}"
            )
        return getattr(self._env, name)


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
