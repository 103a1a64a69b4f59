import pickle
import threading

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest

import agents
import baselines
from bss_env import DiscreteActions, InputError
from scripts.policies import read_policy
from tests.agents.small import ID, SMALL
from tests.baselines.adapters.test_wrapped_policy import make, rescale, scored, stack

pytest.importorskip("stable_baselines3")
import stable_baselines3 as sb3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize


def own_return(model, envs):
    """Of test day 0, played as Stable-Baselines3's manual says."""
    if normalized := model.get_vec_normalize_env():
        normalized.training = normalized.norm_reward = False
    envs.seed(0)
    observations, state, ended, total = envs.reset(), None, np.array([True]), 0.0
    for _ in range(12):
        action, state = model.predict(observations, state, ended, deterministic=True)
        observations, reward, ended, _ = envs.step(action)
        total += reward[0]
    return total


def varied(model):
    """With actions that depend on what it observes, and statistics of some steps."""
    model.set_logger(Logger(None, []))
    for weights in model.policy.parameters():
        weights.data.normal_(0, weights.shape[-1] ** -0.5)
    model.env.reset()
    for _ in range(30):
        model.env.step(np.array([model.action_space.sample()]))
    return model


@pytest.mark.filterwarnings("ignore:.*discrete actions")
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
    model = varied(getattr(library, name)(kind, envs, seed=0, **settings))
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "normalize.pkl")
    policies = {
        "files": agents.from_sb3(tmp_path / "model.zip", tmp_path / "normalize.pkl"),
        "objects": agents.from_sb3(model),
        "model": model,
        "raw": agents.from_sb3(tmp_path / "model.zip"),
    }
    earned = baselines.benchmark(ID, policies, days=1, **SMALL).table.set_index("policy")["return"]
    assert earned["files"] == earned["objects"] == earned["model"] != earned["raw"]
    assert earned["files"] == pytest.approx(own_return(model, envs), rel=1e-4)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("is_stacked_first", [False, True])
def test_stacked_frames_are_scored_from_memory_and_from_files(is_stacked_first, tmp_path):
    envs = agents.make_vec_env(ID, 1, split="test", **SMALL)
    if is_stacked_first:
        envs = VecNormalize(VecFrameStack(envs, 3))
    else:
        envs = VecFrameStack(VecNormalize(envs), 3)
    model = varied(sb3.A2C("MlpPolicy", envs, seed=0))
    model.save(tmp_path / "a.zip")
    model.get_vec_normalize_env().save(tmp_path / "n.pkl")
    files = f"sb3:{tmp_path / 'a.zip'},{tmp_path / 'n.pkl'}"
    saved = read_policy(f"{files},frame_stack=3", [])[1]
    sent = pickle.loads(cloudpickle.dumps(pickle.loads(cloudpickle.dumps(saved))))
    expected = pytest.approx([own_return(model, envs)] * 2, rel=1e-4)
    for policy in (model, model.predict, lambda env: model, sent):
        assert scored(policy, (0, 0)) == expected
    with pytest.raises(InputError, match="frame_stack=3"):
        scored(read_policy(files, [])[1])
    with pytest.raises(InputError, match="stacks frames"):
        saved.predict(make().reset()[0])
    with pytest.raises(InputError, match="is nan"):
        saved.predict(make().reset()[0] * np.nan)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_model_brings_its_gymnasium_wrappers_its_control_and_its_foresight(tmp_path):
    normalized = gym.wrappers.NormalizeObservation(make(control="full", foresight=True))
    env = sb3.common.monitor.Monitor(rescale(stack(normalized)), str(tmp_path / "log"))
    model = varied(sb3.A2C("MlpPolicy", env, seed=0))
    earned = scored(pickle.loads(cloudpickle.dumps(agents.from_sb3(model))))
    normalized.update_running_mean = False
    assert earned == pytest.approx([own_return(model, model.env)], rel=1e-4)
    env.close()


def test_preprocessing_that_is_out_of_reach_is_told(tmp_path):
    class Doubled(VecEnvWrapper):
        def reset(self):
            return 2 * self.venv.reset()

        def step_wait(self):
            raise NotImplementedError

    class Own(sb3.A2C):
        def predict(self, observation, **arguments):
            return super().predict(observation, **arguments)

    def envs():
        return agents.make_vec_env(ID, 1, **SMALL)

    locked = gym.Wrapper(make())
    locked.lock = threading.Lock()
    sb3.A2C("MlpPolicy", VecNormalize(envs())).learn(5).save(tmp_path / "a.zip")
    sb3.A2C("MlpPolicy", gym.wrappers.NormalizeObservation(make())).save(tmp_path / "b.zip")
    for policy, message in (
        (agents.from_sb3(tmp_path / "a.zip"), "under VecNormalize"),
        (sb3.A2C.load(tmp_path / "a.zip"), "under VecNormalize"),
        (agents.from_sb3(tmp_path / "b.zip"), "wrapper that normalises"),
        (sb3.A2C("MlpPolicy", Doubled(envs())), "under Doubled"),
        (sb3.A2C("MlpPolicy", locked), "under Wrapper, which cannot be taken"),
        (Own("MlpPolicy", VecNormalize(envs())), "predict of its own"),
    ):
        with pytest.warns(UserWarning, match=message):
            scored(policy)


@pytest.mark.slow
def test_wrappers_in_another_process_are_named():
    envs = sb3.common.vec_env.SubprocVecEnv([lambda: rescale(make(foresight=True))], "fork")
    model = sb3.A2C("MlpPolicy", envs)
    with pytest.warns(UserWarning) as told:
        scored(model)
    assert any("under RescaleAction in another process, which" in str(one.message) for one in told)
    envs.close()
    assert "closed SubprocVecEnv" in agents.from_sb3(model).assumptions[0]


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
