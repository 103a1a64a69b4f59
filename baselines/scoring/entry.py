"""Gives each policy the environment that it acts in: its control, observation keys and wrappers."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import cast

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Discrete, flatdim

from baselines.adapters import sb3
from baselines.adapters.calling import has_predict, is_action, takes_observations
from baselines.adapters.wrapped_policy import WrappedPolicy
from baselines.adapters.wrapper_stack import freeze_statistics
from baselines.catalog import catalog_of, unwrapped
from baselines.policy import Baseline
from baselines.scoring.rollout import Player
from baselines.solving import make_policy
from bss_env import DiscreteActions, InputError
from bss_env.core.types import Env

EnvMaker = Callable[..., Env]
"""Makes the benchmark's environment, with these arguments changed."""

_WRAP = "baselines.WrappedPolicy(policy, wrappers)"


def enter(
    name: str, entry: object, make_env: EnvMaker, solver_options: Mapping[str, object]
) -> Player:
    """`entry` is a baseline's name, a policy, or a function from an environment to a policy."""
    env, assumed = make_env(), list[str]()
    maker: Callable[..., object] | None
    if isinstance(entry, str):
        options = solver_options if entry in catalog_of(env).methods else {}
        maker = functools.partial(_baseline, entry, options)
        policy = _made(maker, env)
    else:
        policy, maker = _resolved(name, sb3.adapted(entry), env)
    arguments = {**_sees(policy, env, assumed), "control": _control(policy, env, make_env, assumed)}
    if arguments != {"control": unwrapped(env).control}:
        env = make_env(**arguments)
        policy = _made(maker, env) if maker else policy
    if isinstance(policy, Baseline):
        if policy.env.scenario != unwrapped(env).scenario or not policy.suits_its_environment:
            raise InputError(
                f'The policy "{name}" belongs to an environment of another scenario or control. '
                "Give its name, or a function that makes it from an environment."
            )
        return Player(policy.env, policy, policy.hindsight)
    hindsight = getattr(policy, "hindsight", False) or unwrapped(env).scenario.reveals_future
    if callable(check_fit := getattr(policy, "check_fit", None)):
        check_fit(env)
    env = _fitted(name, policy, _wrapped(name, policy, env), assumed)
    if not isinstance(policy, WrappedPolicy):
        assumed += sb3.assumptions_about(policy)
    elif not policy.has_wrappers:
        assumed += sb3.assumptions_about(policy.policy)
    sentences = tuple(f'"{name}" {one}' for one in assumed)
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=1)
    return Player(env, policy, bool(hindsight), sentences)


def _baseline(name: str, options: Mapping[str, object], env: Env) -> Baseline:
    return make_policy(name, env, **options)


def _made(maker: Callable[..., object], env: Env) -> object:
    is_baseline = isinstance(maker, type) and issubclass(maker, Baseline)
    return sb3.adapted(maker(unwrapped(env) if is_baseline else env))


def _resolved(name: str, entry: object, env: Env) -> tuple[object, Callable[..., object] | None]:
    """The policy, and what made it. A function takes either an environment or an observation."""
    if has_predict(entry) and not isinstance(entry, type):
        return entry, None
    if not callable(entry):
        raise InputError(
            f'The policy "{name}" is a {type(entry).__name__}. Give a baseline\'s name, an object '
            "with `predict`, a function from observation to action, or a function that makes a "
            "policy from an environment."
        )
    if isinstance(entry, type):
        return _checked(name, _made(entry, env)), entry
    if takes_observations(entry):
        return entry, None
    try:
        made = _made(entry, env)
    except Exception as error:  # The user's function may raise anything.
        try:
            answer = entry(env.reset(seed=0)[0])
        except Exception as second:
            answer = second
        if is_action(answer):
            return entry, None
        if isinstance(error, InputError):
            raise
        raise InputError(
            f'The function for "{name}" raised {error!r:.200} when given the environment, and gave '
            f"{answer!r:.200} for an observation. It must make a policy from the one, or an action "
            "from the other."
        ) from error
    return (entry, None) if is_action(made) else (_checked(name, made), entry)


def _checked(name: str, policy: object) -> object:
    if not (has_predict(policy) or callable(policy)):
        raise InputError(
            f'The function for "{name}" returned a {type(policy).__name__}. It must return an '
            "action, or from an environment make an object with `predict` or another function."
        )
    return policy


def _sees(policy: object, env: Env, assumed: list[str]) -> dict[str, object]:
    scenario = unwrapped(env).scenario
    sees = policy.sees_in(scenario) if hasattr(policy, "sees_in") else getattr(policy, "sees", {})
    if others := [str(key) for key in sees if key not in scenario.observation_keys]:
        assumed.append(
            f"sees {', '.join(others)}, which is left out, since the only keys that a policy may "
            f"bring are: {', '.join(scenario.observation_keys) or 'none'}."
        )
    return {key: sees[key] for key in scenario.observation_keys if key in sees}


def _control(policy: object, env: Env, make_env: EnvMaker, assumed: list[str]) -> str:
    """The control that the policy declares, or else the one that its actions fit."""
    if hasattr(policy, "control"):
        return str(policy.control)
    given, actions = unwrapped(env).control, getattr(policy, "action_space", None)
    if not isinstance(actions, Box):
        return given
    # Ranked control comes last, so that a size which fits another too means that one.
    controls = sorted(set(unwrapped(env).simulator_type.controls) - {given})
    others = (make_env(control=control) for control in controls)
    other = next((one for one in others if one.action_space.shape == actions.shape), None)
    if other is None:
        return given
    if actions.shape != env.action_space.shape:
        chosen, reason = unwrapped(other).control, "the size of its actions fits that"
    elif _differ_in_meaning(policy, env, other):
        chosen, reason = given, "it is the benchmark's, and its actions fit both"
    else:
        return given
    assumed.append(
        f"names no control, and is taken to act in {chosen} control, since {reason}. To say so, "
        f'give baselines.WrappedPolicy(policy, control="{chosen}").'
    )
    return chosen


def _differ_in_meaning(policy: object, env: Env, other: Env) -> bool:
    """Whether the other control has other actions, and observations that the policy could take."""
    shape = getattr(getattr(policy, "observation_space", None), "shape", None)
    could_take = shape in (None, other.observation_space.shape)
    return could_take and unwrapped(env).action_names != unwrapped(other).action_names


def _wrapped(name: str, policy: object, env: Env) -> Env:
    if not callable(wrap_env := getattr(policy, "wrap_env", None)):
        return env
    wrapped = wrap_env(env)
    if not (isinstance(wrapped, gym.Env) and wrapped.unwrapped is env.unwrapped):
        raise InputError(
            f'The wrappers of "{name}" gave {wrapped!r:.80}. They must return the environment that '
            "they are given, wrapped, and make none of their own."
        )
    freeze_statistics(wrapped, env)
    return wrapped


def _fitted(name: str, policy: object, env: Env, assumed: list[str]) -> Env:
    """Compares the spaces that the policy declares with those of its environment."""
    actions = getattr(policy, "action_space", None)
    if isinstance(actions, Discrete) and isinstance(env.action_space, Box):
        size = flatdim(env.action_space)
        levels = round(int(actions.n) ** (1 / size))
        if levels**size != actions.n:
            raise InputError(
                f'"{name}" has {actions.n} discrete actions, which are no grid of the {size} '
                f"continuous ones. Give the wrapper that reads them: {_WRAP}."
            )
        env = cast(Env, DiscreteActions(env, levels))
        assumed.append(
            f"has {actions.n} discrete actions, which are taken to be those of "
            f"bss_env.DiscreteActions(env, {levels}). Give that wrapper, or its own: {_WRAP}."
        )
    for kind in ("observation_space", "action_space"):
        own, given = getattr(policy, kind, None), getattr(env, kind)
        if not isinstance(own, gym.Space) or not own.is_np_flattenable:
            continue
        if flatdim(own) != flatdim(given):
            raise InputError(_misfit(name, kind, own, given))
        if not _mean_the_same(own, given, kind):
            assumed.append(
                f"has the {kind} {own!s:.80}, but gets {given!s:.80}, and nothing is converted. If "
                f"it was trained under a wrapper that normalises or rescales, give that: {_WRAP}."
            )
    return env


def _mean_the_same(own: gym.Space[object], given: gym.Space[object], kind: str) -> bool:
    if not (isinstance(own, Box) and isinstance(given, Box)):
        return own == given
    if kind == "action_space" and np.isinf([own.low, own.high]).all():  # As under `ClipAction`
        return True
    return np.allclose([own.low.flat, own.high.flat], [given.low.flat, given.high.flat])


def _misfit(name: str, kind: str, own: gym.Space[object], given: gym.Space[object]) -> str:
    frames, rest = divmod(flatdim(own), flatdim(given))
    way_out = (
        "Benchmark it with the scenario and keys that it was trained with, and give it any "
        f"wrappers: {_WRAP}."
    )
    if kind == "observation_space" and not rest:
        way_out = (
            f"If it stacks {frames} frames, give agents.from_sb3(..., frame_stack={frames}) for "
            f"VecFrameStack, or else its wrappers: {_WRAP}."
        )
    return (
        f'The {kind} of "{name}" has {flatdim(own)} entries, but the environment\'s has '
        f"{flatdim(given)}. {way_out}"
    )
