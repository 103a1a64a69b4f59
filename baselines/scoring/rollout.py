"""Plays a day with a policy, in the environment that it acts in."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from baselines.adapters.calling import Predictor
from baselines.adapters.seeding import seeded
from baselines.adapters.wrapper_stack import layers
from baselines.catalog import catalog_of, unwrapped
from baselines.parallel.pickling import is_users
from baselines.policy import Baseline
from bss_env import InputError
from bss_env.core.compiled import clock
from bss_env.core.types import Control, Env


class Played(NamedTuple):
    control: Control
    actions: np.ndarray  # As the unwrapped environment took them
    metrics: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Player:
    """A policy with its environment.

    Attributes:
        assumptions: Sentences that say what had to be guessed about how the policy acts.
    """

    env: Env
    policy: Any
    hindsight: bool
    assumptions: tuple[str, ...] = ()

    def play(self, seed: int, day: object) -> Played:
        """`seconds` is the time that the policy took to decide, solving included."""
        return _outcome(self.env, *self.act_out(seed, {"day": day}))

    def act_out(
        self, seed: int, options: dict[str, object], steps: int | None = None
    ) -> tuple[Mapping[str, object], float]:
        """Reset with these options, and play `steps` or all. Returns the last info, and seconds."""
        is_ours = isinstance(self.policy, Baseline) and not is_users(self.policy.__module__)
        holders = [] if is_ours else [self.policy, *map(vars, layers(self.env))]
        with seeded(seed, *holders):
            self.env.action_space.seed(seed)
            return self._play(seed, options, steps)

    def _play(
        self, seed: int, options: dict[str, object], steps: int | None
    ) -> tuple[Mapping[str, object], float]:
        env, inner = self.env, unwrapped(self.env)
        observation = _reset(env, seed, options)
        episode, predict = inner.position[0], Predictor(self.policy)
        has_masks = "action_masks" in predict.keywords and env.has_wrapper_attr("action_masks")
        started = clock()
        if callable(reset := getattr(self.policy, "reset", None)):
            reset()
        seconds = clock() - started
        action: Any
        state, is_first, ended = None, True, False
        while not ended:
            offered = {"state": state, "episode_start": np.array([is_first]), "deterministic": True}
            if has_masks:
                offered["action_masks"] = env.get_wrapper_attr("action_masks")()
            started = clock()
            action, state = predict(observation, **offered)
            seconds += clock() - started
            observation, _, _, truncated, info = env.step(action)
            # A wrapper's own `terminated` is an aid to training. The bound is the whole day's.
            is_first, ended = False, inner.has_ended or inner.position[1] == steps
            if (truncated and not ended) or inner.position[0] != episode:
                raise InputError("A wrapper cut the day short, so it cannot meet the day's bound.")
        return info, seconds


def _reset(env: Env, seed: int, options: dict[str, object]) -> object:
    """The day is given beneath the wrappers, since one may drop it or choose days of its own."""
    inner = unwrapped(env)
    reset, before = inner.reset, inner.position[0]
    vars(inner)["reset"] = lambda **_: reset(seed=seed, options=options)
    try:
        observation, _ = env.reset(seed=seed)
    finally:
        del vars(inner)["reset"]
    if env.unwrapped is not inner or inner.position[0] == before:
        raise InputError("A wrapper's reset does not reset the environment that it was given.")
    return observation


def _outcome(env: Env, info: Mapping[str, object], seconds: float) -> Played:
    """The return is the ledger's, since the bound knows nothing of a wrapper's reward."""
    inner, catalog = unwrapped(env), catalog_of(env)
    skipped = ("ledger", *inner.info_names)
    metrics = {
        "return": sum(inner.ledger.values()),
        "seconds": seconds,
        **inner.ledger,
        **{
            name: value
            for name, value in info.items()
            if name not in skipped and np.isscalar(value)
        },
        **(catalog.figures(inner) if catalog.figures else {}),
    }
    return Played(inner.control, inner.actions, metrics)
