"""Maps a day of full actions to the compact (or ranked) ones that come nearest in their effect.

Two actions may charge different batteries and still do the same, so it is not the actions that are
compared, but where they lead: the features that both controls show, which name no single battery,
and the reward. The compact day is played from its own state, so it makes up for earlier errors.
An error that shows only later, as in the day's settlement, is then reduced on the whole day.
"""

import copy

import numpy as np

from agents.env_factory import EnvsMaker
from baselines.catalog import clone
from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv

_TRIALS = 128
_RADII = (1.5, 0.7, 0.3, 0.1, 0.03)  # Of each round of trials, around the best so far
_LEAST_STD = 0.05  # Features are of order one.
_TIE = 1e-6
_REFINEMENTS = 12
_CLOSE_ENOUGH = 1e-4  # Of the day's return


def nearest_compact(env: SingleEnv, make_envs: EnvsMaker, actions: np.ndarray) -> np.ndarray:
    """For the present day of `env`, which is not under full control and is left as it is."""
    full = clone(env, "full")
    full.reset(options={"day": env.day})
    observations, rewards, *_ = zip(*map(full.step, actions), strict=True)
    shared = [name for name in env.observation_names if name in full.observation_names]
    columns = [env.observation_names.index(name) for name in shared]
    targets = np.array(observations)[:, [full.observation_names.index(name) for name in shared]]
    std = np.maximum(targets.std(axis=0), _LEAST_STD)
    money = max(np.std(rewards), np.mean(np.abs(rewards)), 1e-9)
    envs = make_envs(_TRIALS, autoreset_mode="NextStep", threads=1)
    envs.reset(options={"day": env.day})
    random, chosen = np.random.default_rng(0), []
    best = np.zeros(len(env.action_names), dtype=np.float32)
    for target, reward in zip(targets, rewards, strict=True):
        tried, errors = np.empty((0, len(best)), dtype=np.float32), np.empty(0)
        for radius in _RADII:
            trials = _around(best, radius, random)
            observations, earned, *_ = _copy(envs).step(trials)
            error = np.abs((observations[:, columns] - target) / std).sum(axis=1)
            error = error + np.abs(earned - reward) / money
            tried, errors = np.concatenate([tried, trials]), np.concatenate([errors, error])
            best = _most_central(tried[errors <= errors.min() + _TIE])
        chosen.append(best)
        if envs.step(np.tile(best, (_TRIALS, 1)))[2].any():
            break
    return _refine(envs, env.day, np.array(chosen), sum(rewards), random)


def _refine(
    envs: NativeVectorEnv,
    day: object,
    actions: np.ndarray,
    wanted: float,
    random: np.random.Generator,
) -> np.ndarray:
    """Change a step or two at a time, where that brings the day's return nearer to the plan's."""
    steps = np.arange(len(actions))[:, None, None]
    for _ in range(_REFINEMENTS):
        first = random.integers(len(actions), size=(_TRIALS, 1))
        changes = (first <= steps) & (steps <= first + random.integers(2, size=first.shape))
        radius = random.choice(_RADII, size=first.shape)
        moves = radius * random.uniform(-1, 1, (_TRIALS, actions.shape[1]))
        moves *= random.random(moves.shape) < 0.6
        moves[0] = 0
        trials = (actions[:, None] + changes * moves).clip(-1, 1).astype(np.float32)
        envs.reset(options={"day": day})
        returns, going = np.zeros(_TRIALS), np.ones(_TRIALS, dtype=bool)
        for row in trials:
            _, rewards, ended, _, _ = envs.step(row)
            returns, going = returns + rewards * going, going & ~ended
        errors = np.where(going, np.inf, np.abs(returns - wanted))
        if errors[0] <= (negligible := _CLOSE_ENOUGH * abs(wanted)):
            break
        if errors.min() < errors[0] - negligible:
            actions = trials[:, errors.argmin()]
    return actions


def _around(action: np.ndarray, radius: float, random: np.random.Generator) -> np.ndarray:
    """The first round covers the whole box and its faces. Later ones change a few numbers each."""
    moves = random.uniform(-radius, radius, (_TRIALS, len(action)))
    trials = moves if radius > 1 else action + moves * (random.random(moves.shape) < 0.6)
    trials[0] = action
    return trials.clip(-1, 1).astype(np.float32)


def _most_central(actions: np.ndarray) -> np.ndarray:
    """Where many actions do the same, a learner's errors matter least in their midst."""
    middle = (actions.min(axis=0) + actions.max(axis=0)) / 2
    return actions[np.square(actions - middle).sum(axis=1).argmin()]


def _copy(envs: NativeVectorEnv) -> NativeVectorEnv:
    """What no step changes is shared."""
    fixed = [envs.scenario, envs.observation_space, envs.action_space, envs.observation_names]
    fixed += [envs.single_observation_space, envs.single_action_space]
    return copy.deepcopy(envs, {id(one): one for one in fixed})
