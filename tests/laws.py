"""Checks of the laws that hold for any problem, for each problem's tests to call."""

import numpy as np
import pytest

import baselines
from baselines.catalog import twin


def play(env, policy, day):
    """The observations, actions and return of `policy(observation)` on a day."""
    observation, _ = env.reset(seed=0, options={"day": day})
    observations, total, ended = [observation], 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(policy(observation))
        observations.append(observation)
        total += reward
    assert sum(info["ledger"].values()) == pytest.approx(total, rel=1e-9, abs=1e-7)
    return np.array(observations), env.unwrapped.actions, total


def baseline(name, env, **options):
    policy = baselines.make_policy(name, env, **options)
    return lambda observation: policy.predict(observation)[0]


def check_replay(env, solution):
    """The plan, played through `env.step`, earns the solver's own value."""
    actions = iter(solution.plan.actions)
    earned = play(twin(env, "full"), lambda _: next(actions), env.day)[2]
    assert earned == pytest.approx(solution.value, rel=1e-5, abs=1e-4)


def check_bound(env, solution, random, tries=10):
    """Neither random actions nor small changes to the best plan earn more than the bound."""
    limit = solution.bound + 1e-6 * max(abs(solution.bound), 1)
    assert solution.value <= limit
    for control in ("compact", "full"):
        other = twin(env, control)
        shape = (len(solution.plan.actions), len(other.action_names))
        trials = [random.uniform(-1.5, 1.5, shape) for _ in range(tries)]
        if control == "full":
            sizes = 10 ** random.uniform(-7, -0.5, tries)
            trials += [solution.plan.actions + size * random.normal(size=shape) for size in sizes]
        for trial in trials:
            actions = iter(trial)
            assert play(other, lambda _, actions=actions: next(actions), env.day)[2] <= limit


def check_no_peeking(env, name, day, other_day, same_until, **options):
    """On two days that are alike up to a step, so are the observations and the actions."""
    one, other = (play(env, baseline(name, env, **options), each) for each in (day, other_day))
    np.testing.assert_array_equal(one[0][: same_until + 1], other[0][: same_until + 1])
    np.testing.assert_array_equal(one[1][: same_until + 1], other[1][: same_until + 1])
