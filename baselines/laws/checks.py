"""The checks of the first three laws. Each raises `BrokenLaw`, or returns quietly."""

import math
import pickle
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from baselines.catalog import clone, unwrapped
from baselines.policy import Random
from baselines.solution import Solution
from baselines.solving import make_policy
from bss_env.core.batch import Batch
from bss_env.core.single import SingleEnv
from bss_env.core.types import Env

Act = Callable[[np.ndarray], np.ndarray]
ValuedOn = Callable[[SingleEnv], object] | None

# Actions are float32, and solvers have tolerances.
_SAME_SHARE, _SAME_MONEY = 1e-5, 1e-4
_OVER_BOUND = 1e-6  # Of the bound, or of one unit of money if that is more
_TRIES, _ROUNDS = 32, 4


class BrokenLaw(AssertionError):
    """A solver, a policy or an environment is wrong."""


class Episode(NamedTuple):
    observations: np.ndarray
    actions: np.ndarray
    earned: float


def play(env: Env, act: Act, day: object) -> Episode:
    """A whole day through `env.step`."""
    observation, _ = env.reset(seed=0, options={"day": day})
    observations, total, ended = [observation], 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(act(observation))
        observations.append(observation)
        total += float(reward)
    if not math.isclose(booked := sum(info["ledger"].values()), total, rel_tol=1e-9, abs_tol=1e-7):
        raise BrokenLaw(f"The rewards add up to {total:.10g}, but the ledger to {booked:.10g}.")
    return Episode(np.array(observations), unwrapped(env).actions, total)


def baseline(name: str, env: Env, **options: object) -> Act:
    policy = make_policy(name, env, **options)
    return lambda observation: policy.predict(observation)[0]


def _value(player: SingleEnv, actions: np.ndarray, day: object, valued_on: ValuedOn) -> float:
    """The actions' value, as a solver counts it. `player` is left at the end of its day."""
    earned = play(player, lambda _: actions[player.position[1]], day).earned
    return earned if valued_on is None else _value(player, actions, valued_on(player), None)


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_SHARE, abs_tol=_SAME_MONEY)


def check_replay(env: SingleEnv, solution: Solution, valued_on: ValuedOn = None) -> None:
    """The plan, played through `env.step`, earns the solver's own value."""
    earned = _value(clone(env, "full"), solution.plan.actions, env.day, valued_on)
    if not _same(earned, solution.value):
        raise BrokenLaw(f"The plan's value is {solution.value:.10g}, but it earns {earned:.10g}.")


def _check_below(solution: Solution, earned: float, who: str) -> None:
    if not earned <= _ceiling(solution):
        raise BrokenLaw(f"The bound is {solution.bound:.10g}, but {who} earns {earned:.10g}.")


def _ceiling(solution: Solution) -> float:
    if solution.bound is None or not math.isfinite(solution.bound):
        raise BrokenLaw(f"The bound is {solution.bound}, which proves nothing.")
    return solution.bound + _OVER_BOUND * max(abs(solution.bound), 1)


def check_bound(
    env: SingleEnv,
    solution: Solution,
    random: np.random.Generator,
    rivals: Iterable[Solution] = (),
    valued_on: ValuedOn = None,
) -> None:
    """Nothing beats the bound: no other solver's plan, and no search under any control.

    The search starts from random actions and from the plan, and keeps changing the best so far.
    """
    _check_below(solution, solution.value, "the plan")
    players = {control: clone(env, control) for control in env.simulator_type.controls}
    plan, full = solution.plan.actions, players["full"]
    for rival in rivals:
        value = _value(full, rival.plan.actions, env.day, valued_on)
        _check_below(solution, value, f'the plan of "{rival.method}"')
    _value(full, plan, env.day, valued_on)
    day = full.day
    for control, player in players.items():
        batch = Batch(env.simulator_type, env.scenario, _TRIES, control, env.split)
        batch.begin(batch.everyone, [day] * len(batch.everyone))
        tries = random.uniform(-1.5, 1.5, (_TRIES, len(plan), len(player.action_names)))
        if control == "full":
            tries[0] = plan
        for _ in range(1 + _ROUNDS):
            earned = _returns(batch, tries)
            # On the plan's worst day, other actions earn at least what they do on their own.
            for at in np.flatnonzero(~(earned <= _ceiling(solution))):
                earned[at] = _value(player, tries[at], env.day, valued_on)
                _check_below(solution, earned[at], f"a search in {control} control")
            tries = _near(tries[earned.argmax()], random)


def _returns(batch: Batch, tries: np.ndarray) -> np.ndarray:
    """Of [environment, step, action], from the start of the batch's day."""
    outcome, earned = batch.new_outcome(len(tries)), np.zeros(len(tries))
    batch.simulator.start(batch.everyone)
    for actions in np.ascontiguousarray(tries.swapaxes(0, 1), dtype=np.float32):
        batch.simulator.step(actions, batch.everyone, outcome)
        earned += outcome.reward
    return earned


def _near(best: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The best itself, and changes of any size to a few of its numbers or to all of them."""
    sizes = 10 ** random.uniform([-7, -1.5], 0.5, (_TRIES // 2, 2)).reshape(-1, 1, 1)
    shares = random.choice([1 / best.size, 3 / best.size, 1], (_TRIES, 1, 1), p=[0.4, 0.4, 0.2])
    shape = (_TRIES, *best.shape)
    changes = sizes * random.normal(size=shape) * (random.random(shape) < shares)
    changes[0] = 0
    return best.clip(-1, 1) + changes


def check_optimum(solution: Solution, optimum: float) -> None:
    """The optimum that an enumeration found lies between the solver's value and its bound."""
    if solution.value > optimum and not _same(solution.value, optimum):
        raise BrokenLaw(
            f"The plan's value is {solution.value:.10g}, but enumeration finds only {optimum:.10g}."
        )
    _check_below(solution, optimum, "the best plan of an enumeration")


def check_no_peeking(
    env: Env, name: str | None, day: object, other_day: object, same_until: int, **options: object
) -> None:
    """On two days that are alike up to a step, so is all that is observed, known and done.

    `name` is a baseline's, or None for random actions.
    """
    inner, episodes = unwrapped(env), []
    for each in (day, other_day):
        policy = Random(inner) if name is None else make_policy(name, env, **options)
        observation, _ = env.reset(seed=0, options={"day": each})
        steps = []
        for _ in range(same_until + 1):
            action = policy.predict(observation)[0]
            steps.append((observation.tobytes(), pickle.dumps(inner.known), action.tobytes()))
            observation = env.step(action)[0]
        episodes.append(steps)
    for step, (one, other) in enumerate(zip(*episodes, strict=True)):
        for what, mine, its in zip(("observation", "`known`", "action"), one, other, strict=True):
            if mine != its:
                raise BrokenLaw(
                    f"In {inner.control} control, the {what} of step {step} changes with what is "
                    f"not known until after step {same_until} is decided."
                )
