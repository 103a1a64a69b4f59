import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.env_factory import maker_of
from tests.agents.small import ID, SMALL

pytest.importorskip("stable_baselines3")
from agents.sb3.vec_env import TrainingEnvs


@pytest.mark.parametrize("kind", ["DummyVecEnv", "SubprocVecEnv"])
def test_the_adapter_is_stable_baselines_own_vector_environment_step_for_step(kind):
    from stable_baselines3.common import vec_env
    from stable_baselines3.common.env_util import make_vec_env

    ours = agents.make_vec_env(ID, 3, seed=4, **SMALL)
    theirs = make_vec_env(
        lambda: gym.make(f"bss_env:{ID}", **SMALL), 3, seed=4, vec_env_cls=getattr(vec_env, kind)
    )
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ends = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 3, *ours.action_space.shape)):
        mine, other = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine[:3], (other[0], other[1].astype(np.float32), other[2]))
        for index in np.flatnonzero(mine[2]):
            info, expected = mine[3][index], other[3][index]
            episode, monitored = info.pop("episode"), expected.pop("episode")
            np.testing.assert_equal(info, expected)
            assert episode.keys() == monitored.keys()
            assert [episode["r"], episode["l"]] == pytest.approx([monitored["r"], 12], abs=1e-4)
            ends += 1
    theirs.close()
    assert ends == 6


def test_shaping_moves_reward_within_a_day_and_adds_none():
    envs = TrainingEnvs(maker_of(gym.make(ID, **SMALL))(1), gamma=1.0)
    envs.seed(0)
    envs.reset()
    worth, plain = envs.envs.worth()[0], gym.make(ID, **SMALL)
    plain.reset(seed=0)
    actions = np.random.default_rng(0).uniform(-1, 1, (12, 1, *envs.action_space.shape))
    shaped = [envs.step(action)[1][0] for action in actions]
    money = [plain.step(action[0])[1] for action in actions]
    assert shaped != pytest.approx(money, abs=1)
    assert [sum(shaped) + worth, envs.earned[0]] == pytest.approx([sum(money)] * 2)


def test_each_environment_takes_its_own_options():
    single = gym.make(ID, **SMALL)
    expected = [single.reset(seed=seed)[0] for seed in (4, 77)]
    envs = agents.make_vec_env(ID, 2, seed=4, **SMALL)
    envs.set_options([{}, {"day": single.unwrapped.day}])
    np.testing.assert_array_equal(envs.reset(), expected)
