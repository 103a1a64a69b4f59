"""A baseline belongs to one environment, and says so if it is asked about another."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from bss_env import InputError

ID = "bss_env/Station-v0"
SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}


def earned(policy, env):
    observation, total, ended = env.reset(seed=0)[0], 0.0, False
    while not ended:
        observation, reward, ended, _, _ = env.step(policy.predict(observation)[0])
        total += reward
    return total


@pytest.mark.parametrize("name", ["optimal", "mpc", "greedy"])
@pytest.mark.parametrize("is_reset", [True, False])
def test_an_action_that_depends_on_the_state_of_the_wrong_environment_is_refused(name, is_reset):
    own, other = (gym.make(ID, control="full", **SMALL) for _ in range(2))
    if is_reset:
        own.reset(seed=0)
    policy = baselines.make_policy(name, own)
    with pytest.warns(UserWarning), pytest.raises(InputError, match="reads its own environment"):
        earned(policy, other)
    assert earned(policy, own) == earned(baselines.make_policy(name, other), other)


def test_a_policy_of_the_observation_alone_still_plays_another_environment():
    own, other = (gym.make(ID, **SMALL) for _ in range(2))
    with pytest.warns(UserWarning, match="not its environment's latest") as notes:
        elsewhere = earned(baselines.make_policy("greedy", own), other)
    assert len(notes) == 1 and elsewhere == earned(baselines.make_policy("greedy", own), own)


def test_a_plan_is_still_followed_under_a_wrapper_of_observations():
    env = gym.wrappers.NormalizeObservation(gym.make(ID, control="full", **SMALL))
    policy = baselines.make_policy("optimal", env)
    with pytest.warns(UserWarning, match="a wrapper changed it"):
        assert earned(policy, env) == pytest.approx(policy.solution.replayed)


@pytest.mark.filterwarnings("error")
def test_its_own_observations_may_be_batched_and_of_double_precision():
    env = gym.make(ID, **SMALL)
    observation = env.reset(seed=0)[0].astype(np.float64)[None]
    assert baselines.make_policy("greedy", env).predict(observation)[0].shape == (1, 4)


def test_a_solvers_unknown_option_is_refused_before_any_day():
    with pytest.raises(InputError, match='no option "gaps"'):
        baselines.make_policy("optimal", gym.make(ID), gap=0.1, gaps=0.1)
