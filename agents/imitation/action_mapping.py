"""Maps a day of full actions to the compact ones that come nearest in their effect.

Two actions may charge different batteries and still do the same, so it is not the actions that are
compared, but where they lead: the features that both controls show, which name no single battery,
and the reward. The compact day is played from its own state, so it makes up for earlier misses.
A miss that shows only later, as in the day's settlement, is then mended on the whole day.
"""

import copy
from typing import Any

import numpy as np

from agents.env_factory import EnvsMaker
from baselines.catalog import clone
from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv

_TRIALS = 128
_REACHES = (1.5, 0.7, 0.3, 0.1, 0.03)  # Of each round of trials, around the best so far
_LEAST_SPREAD = 0.05  # Features are of order one.
_TIE = 1e-6
_MENDS = 12
_CLOSE_ENOUGH = 1e-4  # Of the day's return


def nearest_compact(env: SingleEnv, make_envs: EnvsMaker, actions: np.ndarray) -> np.ndarray:
    """For the present day of `env`, which is under compact control and is left as it is."""
    full = clone(env, "full")
    full.reset(options={"day": env.day})
    observations, rewards, *_ = zip(*map(full.step, actions), strict=True)
    shared = [name for name in env.observation_names if name in full.observation_names]
    columns = [env.observation_names.index(name) for name in shared]
    targets = np.array(observations)[:, [full.observation_names.index(name) for name in shared]]
    spread = np.maximum(targets.std(axis=0), _LEAST_SPREAD)
    money = max(np.std(rewards), np.mean(np.abs(rewards)), 1e-9)
    envs = make_envs(_TRIALS, autoreset_mode="NextStep", threads=1)
    envs.reset(options={"day": env.day})
    random, chosen = np.random.default_rng(0), []
    best = np.zeros(len(env.action_names), dtype=np.float32)
    for target, reward in zip(targets, rewards, strict=True):
        tried, misses = np.empty((0, len(best)), dtype=np.float32), np.empty(0)
        for reach in _REACHES:
            trials = _around(best, reach, random)
            seen, earned, *_ = _copy(envs).step(trials)
            miss = np.abs((seen[:, columns] - target) / spread).sum(axis=1)
            miss = miss + np.abs(earned - reward) / money
            tried, misses = np.concatenate([tried, trials]), np.concatenate([misses, miss])
            best = _most_central(tried[misses <= misses.min() + _TIE])
        chosen.append(best)
        if envs.step(np.tile(best, (_TRIALS, 1)))[2].any():
            break
    return _mend(envs, env.day, np.array(chosen), sum(rewards), random)


def _mend(
    envs: NativeVectorEnv, day: Any, actions: np.ndarray, wanted: float, random: np.random.Generator
) -> np.ndarray:
    """Change a step or two at a time, where that brings the day's return nearer to the plan's."""
    steps = np.arange(len(actions))[:, None, None]
    for _ in range(_MENDS):
        first = random.integers(len(actions), size=(_TRIALS, 1))
        changes = (first <= steps) & (steps <= first + random.integers(2, size=first.shape))
        reach = random.choice(_REACHES, size=first.shape)
        moves = reach * random.uniform(-1, 1, (_TRIALS, actions.shape[1]))
        moves *= random.random(moves.shape) < 0.6
        moves[0] = 0
        trials = (actions[:, None] + changes * moves).clip(-1, 1).astype(np.float32)
        envs.reset(options={"day": day})
        returns, going = np.zeros(_TRIALS), np.ones(_TRIALS, dtype=bool)
        for row in trials:
            _, rewards, ended, _, _ = envs.step(row)
            returns, going = returns + rewards * going, going & ~ended
        misses = np.where(going, np.inf, np.abs(returns - wanted))
        if misses[0] <= (negligible := _CLOSE_ENOUGH * abs(wanted)):
            break
        if misses.min() < misses[0] - negligible:
            actions = trials[:, misses.argmin()]
    return actions


def _around(action: np.ndarray, reach: float, random: np.random.Generator) -> np.ndarray:
    """The first round covers the whole box and its faces. Later ones change a few numbers each."""
    moves = random.uniform(-reach, reach, (_TRIALS, len(action)))
    trials = moves if reach > 1 else action + moves * (random.random(moves.shape) < 0.6)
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
