import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from bss_env import DiscreteActions, InputError
from tests.agents.small import ID, SMALL

pytest.importorskip("stable_baselines3")
import stable_baselines3 as sb3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize


def own_return(model, envs):
    """Of test day 0, played as Stable-Baselines3's manual says."""
    envs.training = envs.norm_reward = False
    envs.seed(0)
    observations, state, ended, total = envs.reset(), None, np.array([True]), 0.0
    for _ in range(12):
        action, state = model.predict(observations, state, ended, deterministic=True)
        observations, reward, ended, _ = envs.step(action)
        total += reward[0]
    return total


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("PPO", {"use_sde": True}),
        ("SAC", {"buffer_size": 100}),
        ("TD3", {"buffer_size": 100}),
        ("DQN", {"buffer_size": 100}),
        ("RecurrentPPO", {"policy_kwargs": {"lstm_hidden_size": 8}}),
        ("ARS", {"zero_policy": False}),
    ],
)
def test_a_model_and_its_normalisation_score_what_they_earn(name, settings, tmp_path):
    library = sb3 if hasattr(sb3, name) else pytest.importorskip("sb3_contrib")
    env = gym.make(ID, split="test", **SMALL)
    envs = VecNormalize(DummyVecEnv([lambda: DiscreteActions(env, 3) if name == "DQN" else env]))
    kind = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = getattr(library, name)(kind, envs, seed=0, **settings)
    model.set_logger(Logger(None, []))
    for weights in model.policy.parameters():
        weights.data.normal_(0, weights.shape[-1] ** -0.5)  # So that actions depend on what it sees
    envs.reset()
    for _ in range(30):
        envs.step(np.array([envs.action_space.sample()]))
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "normalize.pkl")
    policies = {
        "files": agents.from_sb3(tmp_path / "model.zip", tmp_path / "normalize.pkl"),
        "objects": agents.from_sb3(model),
        "raw": agents.from_sb3(tmp_path / "model.zip"),
    }
    earned = baselines.benchmark(ID, policies, days=1, **SMALL).table.set_index("policy")["return"]
    assert earned["files"] == earned["objects"] != earned["raw"]
    assert earned["files"] == pytest.approx(own_return(model, envs), rel=1e-4)


def test_files_that_do_not_belong_are_refused(tmp_path):
    model, pickled = tmp_path / "model.zip", tmp_path / "normalize.pkl"
    sb3.A2C("MlpPolicy", gym.make(ID, **SMALL)).save(model)
    VecNormalize(agents.make_vec_env(ID, 1)).save(pickled)
    with pytest.raises(InputError, match=r"runs code.*sb3:"):
        agents.load(model)
    for files, message in (
        ((model, pickled), "saved together"),
        ((pickled,), "not a saved Stable-Baselines3 model"),
        ((model, model), "not a saved VecNormalize"),
        ((tmp_path / "none.zip",), "does not exist"),
    ):
        with pytest.raises(InputError, match=message):
            agents.from_sb3(*files)
