"""Calls any form of policy in one way."""

import inspect
import re
from collections.abc import Callable
from typing import Protocol, TypeGuard

import numpy as np

from bss_env.errors import InputError

_KEYWORDS = ("state", "episode_start", "deterministic")


class Predictor:
    """Calls a policy's `predict` with those keywords that it takes, or else the policy itself."""

    def __init__(self, policy: object) -> None:
        self._policy = policy
        parameters = inspect.signature(policy.predict).parameters if has_predict(policy) else {}
        takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
        self.keywords = {*parameters, *_KEYWORDS * takes_any}

    def __call__(self, observation: object, **offered: object) -> tuple[object, object]:
        """Return the action and the policy's state."""
        if not has_predict(policy := self._policy):
            assert callable(policy)
            return action_of(policy(observation)), None
        taken = {name: value for name, value in offered.items() if name in self.keywords}
        answer = policy.predict(observation, **taken)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("predict must return a pair, (action, state). The state may be None.")
        return action_of(answer[0]), answer[1]


class _Predicts(Protocol):
    predict: Callable[..., object]


def has_predict(policy: object) -> TypeGuard[_Predicts]:
    return hasattr(policy, "predict")


def action_of(answer: object) -> object:
    """A torch tensor as an array, and of `(action, None)` the action."""
    if isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None:
        answer = answer[0]
    return answer.detach().cpu().numpy() if hasattr(answer, "detach") else answer


def is_action(answer: object) -> bool:
    try:
        return np.asarray(action_of(answer)).dtype.kind in "biuf"
    except (TypeError, ValueError):
        return False


def takes_observations(function: Callable[..., object]) -> bool:
    """Whether its first parameter says so, by its name or its annotation."""
    try:
        first = next(iter(inspect.signature(function).parameters.values()))
    except (TypeError, ValueError, StopIteration):
        return False
    is_array = re.match(r"(<class ')?(\w+\.)*ndarray", str(first.annotation), re.IGNORECASE)
    return first.name in ("obs", "observation", "observations") or bool(is_array)
