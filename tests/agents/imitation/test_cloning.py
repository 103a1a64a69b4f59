import functools

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.config import prepare
from agents.env_factory import maker_of
from agents.imitation.action_mapping import nearest_compact
from agents.imitation.cloning import fit_to_demonstrations
from agents.imitation.demonstrations import Recorder
from agents.training.loop import learner_for
from baselines.catalog import clone
from bss_env.core.registry import resolve_id
from tests.agents.small import ID, SMALL, small_run
from tests.laws import baseline, play


def follow(env, actions):
    rest = iter(actions)
    return play(env, lambda _: next(rest), env.day)[2]


@pytest.mark.parametrize("problem", ["station", "aggregator", "expressway", "pricing"])
def test_full_actions_that_compact_ones_can_express_are_mapped_back(problem):
    made = gym.make(resolve_id(problem), **SMALL if problem == "station" else {})
    env, full = made.unwrapped, clone(made.unwrapped, "full")
    env.reset(seed=1)
    _, actions, earned = play(full, baseline("greedy", full), env.day)
    by_chance = play(env, baseline("random", env), env.day)[2]
    mapped = follow(env, nearest_compact(env, maker_of(made), actions))
    assert abs(mapped - earned) < 0.1 * abs(by_chance - earned)


def test_which_of_equal_batteries_a_plan_uses_changes_no_compact_action():
    made = gym.make(ID, **SMALL)
    env, full = made.unwrapped, clone(made.unwrapped, "full")
    env.reset(seed=2)
    _, actions, earned = play(full, baseline("optimal", full), env.day)
    mirrored = actions.reshape(12, -1, SMALL["n_batteries"])[:, :, ::-1].reshape(12, -1)
    assert (mirrored != actions).any() and follow(full, mirrored) == pytest.approx(earned)
    one, other = (nearest_compact(env, maker_of(made), plan) for plan in (actions, mirrored))
    np.testing.assert_array_equal(one, other)


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["es", "ppo", "td3"])
def test_a_clone_acts_as_a_teacher_that_it_can_express(algo):
    def teacher(observations):
        return np.linspace(-0.8, 0.8, env.action_space.shape[0]) * (observations[..., :1] - 0.3)

    make_env = functools.partial(gym.make, ID, **SMALL)
    env = make_env()
    recorder = Recorder.of("teacher", lambda env: teacher, make_env, "compact", {})
    config = prepare(ID, SMALL, algo, 1, 0, small_run(algo)["hyperparameters"])
    with learner_for(config) as learner:
        learner.start_from(
            fit_to_demonstrations(learner.network(), list(map(recorder.record, range(20))), config)
        )
        agent = learner.network().agent({})
    observations = recorder.record(99).observations[:-1]
    error = np.abs(agent.predict(observations)[0] - teacher(observations)).mean()
    assert error < 0.2 * np.abs(teacher(observations)).mean()


@pytest.mark.slow
def test_imitating_the_optimum_starts_ahead_of_an_untrained_agent():
    def train(**arguments):
        still = {"pairs": 1, "days": 1, "learning_rate": 0}
        return agents.train("aggregator", algo="es", steps=1, hyperparameters=still, **arguments)

    agent = train(imitate="optimal", imitation_days=2)
    steps, earned = agent.about["curve"][0]
    assert steps == 0 and earned > 1.1 * train().about["validation_return"]
    assert "--imitate optimal --imitation-days 2" in agent.about["command"]


@pytest.mark.slow
def test_the_actor_is_held_while_the_critic_learns_a_warm_start():
    def actor_and_critic():
        policy = learner.model.policy
        return policy.action_net.weight.tolist(), policy.value_net.weight.tolist()

    config, history = prepare(ID, SMALL, "ppo", 20 * 96, 0, small_run("ppo")["hyperparameters"]), []
    with learner_for(config) as learner:
        learner.start_from(learner.network().calibrated(config))
        learner.learn(lambda: history.append(actor_and_critic()), lambda: None)
    actors, critics = zip(*history, strict=True)
    assert actors[0] == actors[1] != actors[2] and critics[0] != critics[1]
