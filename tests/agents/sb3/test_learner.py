import random
import tempfile
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest

import agents
from agents.config import prepare
from agents.training.loop import learner_for
from bss_env import InputError
from scripts.policies import read_policy
from tests.agents.small import ID, SETTINGS, SMALL, quick, small_run, weights
from tests.agents.training.test_resuming import stop_after

pytest.importorskip("stable_baselines3")
import torch
from stable_baselines3.common.policies import ActorCriticPolicy


class Narrow(ActorCriticPolicy):
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings | {"net_arch": [5]})


class Gated(Narrow):
    """It acts as its plain layers do, until it has learned."""

    def _build_mlp_extractor(self):
        super()._build_mlp_extractor()
        self.gate = torch.nn.Parameter(torch.zeros(1))

    def _get_action_dist_from_latent(self, latent):
        return super()._get_action_dist_from_latent(latent + self.gate)


class Hooked(Narrow):
    def __init__(self, *arguments, **settings):
        super().__init__(*arguments, **settings)
        self.action_net.register_forward_hook(lambda _, __, output: output + 0.5)


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr("agents.training.learning_curve.draw", lambda *_: None)


def test_the_stock_policy_is_the_default_by_any_name():
    stock = prepare(ID, SMALL).about
    assert prepare(ID, SMALL, policy="MlpPolicy").about == stock
    assert prepare(ID, SMALL, hyperparameters={"policy": ActorCriticPolicy}).about == stock


def test_a_class_of_plain_layers_is_saved_as_a_numpy_agent(tmp_path):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The actor")
        quick("ppo", 96, policy=f"{__name__}:Narrow", out=tmp_path)
    agent = agents.load(tmp_path)
    assert len(weights(agent)["bias_0"]) == 5
    assert f"--policy {__name__}:Narrow " in agent.about["command"]


@pytest.mark.parametrize(
    ("algo", "more"),
    [
        ("ppo", {"policy": Gated}),
        ("a2c", {"policy": Hooked}),
        ("sac", {"use_sde": True}),
        ("dqn", {"policy_kwargs": {"net_arch": [8], "activation_fn": torch.nn.ELU}}),
    ],
)
def test_any_other_network_is_saved_in_torch_and_acts_as_its_model_does(algo, more, tmp_path):
    config = prepare(ID, SMALL, algo, 192, 0, SETTINGS[algo] | {"learning_rate": 0.05} | more)
    with learner_for(config) as learner:
        learner.model.learn(192)
    learner.agent(config.about).save(tmp_path / "a.npz")
    with pytest.raises(InputError, match=r"runs code.*sb3:"):
        agents.load(tmp_path / "a.npz")
    rows = gym.make_vec(ID, 50, **SMALL).reset(seed=0)[0]
    expected = learner.model.predict(learner.normalized.normalize_obs(rows), deterministic=True)[0]
    expected = learner.envs.choices[expected] if algo == "dqn" else expected
    assert agents.from_sb3(tmp_path / "a.npz").predict(rows)[0] == pytest.approx(expected, abs=1e-3)


def test_seeds_of_a_torch_policy_are_announced_resumed_kept_and_named_in_the_command(tmp_path):
    def train(**arguments):
        with pytest.warns(UserWarning, match="Gated is not plain.*sb3:FOLDER"):
            return agents.train_seeds(ID, 2, out=tmp_path, **settings, **arguments)

    settings = small_run("ppo", 288, policy=Gated)
    with pytest.raises(KeyboardInterrupt):
        train(progress=stop_after(288 + 200))
    trained, (_, opened) = train(), read_policy(f"sb3:{tmp_path}", [])
    rows = gym.make_vec(ID, 5, **SMALL).reset(seed=0)[0]
    for one, other in zip(trained, opened, strict=True):
        assert [steps for steps, _ in other.about["curve"]] == [96, 192, 288]
        np.testing.assert_array_equal(one.predict(rows)[0], other.predict(rows)[0])


def test_a_policy_that_could_not_be_saved_is_refused_before_training():
    class Locked(Gated):
        lock = threading.Lock()

    with pytest.raises(InputError, match="Locked cannot be copied and saved"):
        quick("ppo", policy=Locked, progress=stop_after(0))


def test_training_leaves_no_trace_outside_its_folder(tmp_path, monkeypatch):
    def settings():
        return (
            torch.get_num_threads(),
            torch.distributions.Distribution._validate_args,
            torch.get_rng_state().tolist(),
            np.random.get_state()[1].tolist(),
            random.getstate(),
        )

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    before = settings()
    agents.train(
        "aggregator", steps=48, hyperparameters={"envs": 4, "n_steps": 12, "batch_size": 48}
    )
    assert settings() == before
    assert not list(tmp_path.glob("SB3*"))
