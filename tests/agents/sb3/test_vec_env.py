import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.env_factory import maker_of
from bss_env import InputError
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
    assert ours.reset_infos == list(theirs.reset_infos)
    for name in ("observation_space", "action_space", "scenario", "action_names"):
        assert ours.get_attr(name, [0, 2]) == theirs.get_attr(name, [0, 2])
    ends = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 3, *ours.action_space.shape)):
        mine, other = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(mine[:3], (other[0], other[1].astype(np.float32), other[2]))
        for index in np.flatnonzero(mine[2]):
            info, expected = mine[3][index], other[3][index]
            episode, monitored = info.pop("episode"), expected.pop("episode")
            assert episode.keys() == monitored.keys()
            assert [episode["r"], episode["l"]] == pytest.approx([monitored["r"], 12], abs=1e-4)
            ends += 1
        np.testing.assert_equal(mine[3], list(other[3]))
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


def test_a_setting_that_the_batch_would_not_follow_is_refused_or_told():
    envs = agents.make_vec_env(ID, 2, **SMALL)
    for name, value in (("split", "test"), ("n_batteries", 9), ("render_mode", "human")):
        with pytest.raises(InputError, match=f"{name} cannot be set"):
            envs.set_attr(name, value)
        with pytest.raises(InputError, match=f"{name} cannot be set"):
            setattr(envs, name, value)
    with pytest.raises(InputError, match="3 options for 2"):
        envs.set_options([{}] * 3)
    with pytest.warns(UserWarning, match='nothing with the option "split"'):
        envs.set_options({"split": "test"})
    with pytest.warns(UserWarning, match="whole batch's"):
        envs.get_attr("np_random")
    with pytest.raises(IndexError):
        envs.get_attr("split", 2)
    with pytest.raises(InputError, match="reset cannot be called"):
        envs.env_method("reset")
    assert envs.env_method("get_wrapper_attr", "split") == ["train"] * 2
    assert not envs.has_attr("action_masks")
