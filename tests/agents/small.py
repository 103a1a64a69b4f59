"""A station of 12 slots, and runs that take a moment."""

import pytest

import agents
from agents.hyperparameters import WITHOUT_TORCH

ID = "bss_env/Station-v0"
SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
TINY = {"pairs": 2, "days": 2}
_OFF_POLICY = {"envs": 8, "learning_starts": 96, "batch_size": 16, "buffer_size": 5000}
_NETWORK = {"policy_kwargs": {"net_arch": [8]}}
SETTINGS = {
    "es": TINY,
    "group-ppo": {"days": 4, "group_size": 2, "batch_size": 48, "net_arch": [8]},
    "ppo": {"envs": 8, "n_steps": 12, "batch_size": 96, "n_epochs": 2, **_NETWORK},
    "a2c": {"envs": 8, "n_steps": 6, **_NETWORK},
    **{algo: {**_OFF_POLICY, "train_freq": 4, **_NETWORK} for algo in ("sac", "td3", "dqn")},
}
"""`es` and both PPOs update after each 96 steps."""


def small_run(algo="es", steps=480, **arguments):
    if algo not in WITHOUT_TORCH:
        pytest.importorskip("stable_baselines3")
    return {"algo": algo, "steps": steps, "hyperparameters": SETTINGS[algo], **SMALL, **arguments}


def quick(algo="es", steps=480, **arguments):
    return agents.train(ID, **small_run(algo, steps, **arguments))


def weights(agent):
    return {name: array.tolist() for name, array in agent._arrays.items()}
