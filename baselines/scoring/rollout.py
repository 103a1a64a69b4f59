"""Gives each policy the environment that it acts in, and plays a day with it."""

import contextlib
import dataclasses
import functools
import inspect
import random
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, cast

import gymnasium as gym
import numpy as np

from baselines.catalog import catalog_of, unwrapped
from baselines.policy import Baseline
from baselines.solving import make_policy
from bss_env import DiscreteActions, InputError
from bss_env.core.compiled import clock
from bss_env.core.types import Control, Env

EnvMaker = Callable[..., Env]
"""Makes the benchmark's environment, with these arguments changed."""


class Played(NamedTuple):
    control: Control
    actions: np.ndarray  # As the unwrapped environment took them
    metrics: dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Player:
    env: Env
    policy: object
    hindsight: bool

    def play(self, seed: int, day: object) -> Played:
        """`seconds` is the time that the policy took to decide, solving included."""
        self.env.action_space.seed(seed)
        with _seeded(seed):
            return self._play(seed, day)

    def _play(self, seed: int, day: object) -> Played:
        observation, _ = self.env.reset(seed=seed, options={"day": day})
        started = clock()
        if callable(reset := getattr(self.policy, "reset", None)):
            reset()
        seconds = clock() - started
        predict = _predictor(self.policy)
        state, first, ended = None, True, False
        while not ended:
            started = clock()
            action, state = predict(observation, state, first)
            seconds += clock() - started
            observation, _, ended, truncated, info = self.env.step(action)
            if truncated and not ended:
                raise InputError("A wrapper cut the day short, so it cannot meet the day's bound.")
            first = False
        return _outcome(self.env, info, seconds)


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """A policy that draws from the global generators then plays a day alike in any process."""
    states = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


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


def _predictor(policy: Any) -> Callable[[np.ndarray, object, bool], tuple[np.ndarray, object]]:
    """Passes `predict` those of Stable-Baselines3's arguments that it takes."""
    if not hasattr(policy, "predict"):
        return lambda observation, state, first: (policy(observation), None)
    parameters = inspect.signature(policy.predict).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())

    def taken(first: bool) -> dict[str, object]:
        offered = {"state": None, "episode_start": np.array([first]), "deterministic": True}
        return {name: offered[name] for name in offered if takes_any or name in parameters}

    at_first, later = taken(True), taken(False)  # Made here, so as not to count as deciding

    def predict(observation: np.ndarray, state: object, first: bool) -> tuple[np.ndarray, object]:
        arguments = at_first if first else later
        if "state" in arguments:
            arguments["state"] = state
        answer = policy.predict(observation, **arguments)
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("predict must return a pair, (action, state). The state may be None.")
        return answer

    return predict


def enter(
    name: str, entry: Any, make_env: EnvMaker, solver_options: Mapping[str, object]
) -> Player:
    """`entry` is a baseline's name, a policy, or a function from an environment to a policy."""
    env = make_env()
    if isinstance(entry, str):
        options = solver_options if entry in catalog_of(env).methods else {}
        entry = functools.partial(_baseline, entry, options)
    is_maker = isinstance(entry, type) or not hasattr(entry, "predict")
    if is_maker and not callable(entry):
        raise InputError(
            f'The policy "{name}" is a {type(entry).__name__}. Give a baseline\'s name, an object '
            "with `predict`, or a function that makes one from an environment."
        )
    policy = _made(name, entry, env) if is_maker else entry
    scenario = unwrapped(env).scenario
    sees = policy.sees_in(scenario) if hasattr(policy, "sees_in") else getattr(policy, "sees", {})
    arguments = {key: sees[key] for key in scenario.observation_keys if key in sees}
    arguments["control"] = _control(policy, env, make_env)
    if arguments != {"control": unwrapped(env).control}:
        env = make_env(**arguments)
        policy = _made(name, entry, env) if is_maker else entry
    if isinstance(policy, Baseline):
        if policy.env.scenario != unwrapped(env).scenario or (
            policy.control == "full" != policy.env.control
        ):
            raise InputError(
                f'The policy "{name}" belongs to an environment of another scenario or control. '
                "Give its name, or a function that makes it from an environment."
            )
        return Player(policy.env, policy, policy.hindsight)
    hindsight = getattr(policy, "hindsight", False) or unwrapped(env).scenario.reveals_future
    return Player(_fitted(name, policy, env), policy, bool(hindsight))


def _baseline(name: str, options: Mapping[str, object], env: Env) -> Baseline:
    return make_policy(name, env, **options)


def _made(name: str, maker: Callable[..., object], env: Env) -> object:
    policy = maker(
        unwrapped(env) if isinstance(maker, type) and issubclass(maker, Baseline) else env
    )
    if not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            f'The function for "{name}" returned a {type(policy).__name__}. From an environment, '
            "it must make an object with `predict`, or a function from observation to action."
        )
    return policy


def _control(policy: object, env: Env, make_env: EnvMaker) -> str:
    """The control that the policy declares, or else the one that its actions fit."""
    if hasattr(policy, "control"):
        return str(policy.control)
    space = getattr(policy, "action_space", None)
    if isinstance(space, gym.spaces.Box) and space.shape != env.action_space.shape:
        other = "full" if unwrapped(env).control == "compact" else "compact"
        if space.shape == make_env(control=other).action_space.shape:
            return other
    return unwrapped(env).control


def _fitted(name: str, policy: object, env: Env) -> Env:
    if callable(check_fit := getattr(policy, "check_fit", None)):
        check_fit(env)
    choices = getattr(policy, "action_space", None)
    if isinstance(choices, gym.spaces.Discrete) and isinstance(env.action_space, gym.spaces.Box):
        levels = round(int(choices.n) ** (1 / env.action_space.shape[0]))
        env = cast(Env, DiscreteActions(env, levels))
    for space in ("observation_space", "action_space"):
        own, given = getattr(policy, space, None), getattr(env, space)
        if isinstance(own, gym.Space) and gym.spaces.flatdim(own) != gym.spaces.flatdim(given):
            raise InputError(
                f'The {space} of "{name}" has {gym.spaces.flatdim(own)} entries, but the '
                f"environment's has {gym.spaces.flatdim(given)}. Benchmark it with the scenario "
                "and keys that it was trained with."
            )
    return env
