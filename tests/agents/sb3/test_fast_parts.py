import random
import tempfile

import numpy as np
import pytest

import agents

pytest.importorskip("stable_baselines3")
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

from agents import mlp
from agents.sb3 import fast_parts


def test_the_compiled_tanh_is_within_3e_7():
    values = np.linspace(-30, 30, 100_000, dtype=np.float32)[:, None]
    identity = np.ones((1, 1), np.float32), np.zeros(1, np.float32)
    output = mlp.forward([identity, identity], True, values)[-1]
    assert np.abs(output - np.tanh(values.astype(float))).max() < 3e-7


@pytest.mark.parametrize(
    ("algorithm", "network"),
    [
        (sb3.PPO, {"net_arch": [16, 8]}),
        (sb3.PPO, {"net_arch": {"pi": [], "vf": [8]}, "activation_fn": torch.nn.ReLU}),
        (sb3.A2C, {"net_arch": [16], "log_std_init": -0.7}),
    ],
)
def test_the_lean_parts_learn_the_weights_that_stable_baselines_own_do(algorithm, network):
    def weights(policy, normalize, **arguments):
        envs = normalize(agents.make_vec_env("aggregator", 8), gamma=1.0, epsilon=1e-2)
        arguments |= {"batch_size": 32, "n_epochs": 2} if algorithm is sb3.PPO else {}
        model = algorithm(
            policy, envs, n_steps=12, ent_coef=0.1, seed=0, policy_kwargs=dict(network), **arguments
        )
        model.set_logger(Logger(None, []))
        first = {name: one.clone() for name, one in model.policy.state_dict().items()}
        learned = model.learn(3 * 96).policy.state_dict()
        return {name: (learned[name] - first[name]).numpy() for name in first}

    theirs = weights("MlpPolicy", VecNormalize)
    ours = weights(
        fast_parts.Policy, fast_parts.Normalize, rollout_buffer_class=fast_parts.Rollouts
    )
    for name, change in theirs.items():
        assert np.linalg.norm(ours[name] - change) < 0.01 * np.linalg.norm(change), name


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
