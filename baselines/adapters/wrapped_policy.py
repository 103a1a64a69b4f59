"""A policy together with the wrappers that it acts through."""

from collections.abc import Callable, Mapping, Sequence

import gymnasium as gym
import numpy as np

from baselines.adapters import sb3
from baselines.adapters.calling import Predictor
from baselines.adapters.wrapper_stack import WrapperStack
from baselines.policy import Baseline
from bss_env.core.types import CONTROLS, Control, Env
from bss_env.core.validation import check_choice
from bss_env.errors import InputError

Wrap = Callable[[Env], Env]
_PASSED_ON = (
    *("control", "sees", "sees_in", "hindsight", "about", "reset", "check_fit"),
    *("observation_space", "action_space"),
)


class WrappedPolicy:
    """A policy that brings its own wrappers to a benchmark, so that unlike ones share a table.

    Args:
        policy: Anything with `predict`, or a function from observation to action.
        wrappers: A function that wraps an environment, such as a wrapper's class, or a list of
            them from the innermost. Or the environment that the policy was trained in, whose
            wrappers are then copied with their state, and which also gives `control` and `sees`.
            They take the place of the Gymnasium wrappers of a Stable-Baselines3 model.
        control: The control beneath the wrappers. By default the policy's own, or the benchmark's.
        sees: The scenario keys that shape its observation, such as `{"foresight": True}`.
        hindsight: Whether the policy or a wrapper reads the day's future in some other way.

    Attributes:
        policy: The policy within.
    """

    def __init__(
        self,
        policy: object,
        wrappers: Wrap | Sequence[Wrap] | Env | None = None,
        *,
        control: Control | None = None,
        sees: Mapping[str, object] | None = None,
        hindsight: bool = False,
    ) -> None:
        check_choice("control", control, [None, *CONTROLS])
        if isinstance(policy, Baseline | type) or not (
            hasattr(policy, "predict") or callable(policy)
        ):
            raise InputError(
                f"WrappedPolicy takes an object with `predict`, or a function from observation to "
                f"action, not {policy!r:.60}. A baseline reads its environment, and needs none."
            )
        self.policy = sb3.adapted(policy)
        self._predict = Predictor(self.policy)
        self._wrappers = None if wrappers is None else _listed(wrappers)
        own = {key: getattr(self.policy, key) for key in _PASSED_ON if hasattr(self.policy, key)}
        if self._wrappers and isinstance(stack := self._wrappers[0], WrapperStack):
            own |= {"control": stack.control, "sees": stack.sees}
        given = {"control": control, "sees": sees, "hindsight": hindsight}
        own |= {key: value for key, value in given.items() if value}
        if sees:
            own.pop("sees_in", None)
        vars(self).update(own)

    @property
    def has_wrappers(self) -> bool:
        """Whether its user has said which wrappers it needs, be it none."""
        return self._wrappers is not None

    def wrap_env(self, env: Env) -> Env:
        """Return `env` under the policy's wrappers."""
        inner = [self.policy.wrap_env] if hasattr(self.policy, "wrap_env") else []
        for wrap in inner if self._wrappers is None else self._wrappers:
            env = wrap(env)
        return env

    def predict(
        self,
        observation: object,
        state: object = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
        action_masks: np.ndarray | None = None,
    ) -> tuple[object, object]:
        """Return the action and state of the policy within, for a wrapped `observation`.

        It is given those of `state`, `episode_start`, `deterministic` and `action_masks` that it
        takes.
        """
        return self._predict(
            observation,
            state=state,
            episode_start=episode_start,
            deterministic=deterministic,
            action_masks=action_masks,
        )


def _listed(wrappers: object) -> list[Wrap]:
    if isinstance(wrappers, gym.vector.SyncVectorEnv):
        wrappers = wrappers.envs[0]
    if isinstance(wrappers, gym.Env):
        return [WrapperStack(wrappers)]
    listed = list(wrappers) if isinstance(wrappers, list | tuple) else [wrappers]
    functions = [one for one in listed if callable(one)]
    if len(functions) != len(listed):
        raise InputError(
            f"wrappers is {wrappers!r:.60}. Give a function that wraps an environment, a list of "
            "them, one wrapped environment, or a SyncVectorEnv with no wrapper around it."
        )
    return functions
