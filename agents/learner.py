"""A Stable-Baselines3 algorithm with its environments, and how its policy becomes an `Agent`."""

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.torch_layers import FlattenExtractor
from threadpoolctl import threadpool_limits
from torch import nn

from agents import lean
from agents.adapter import TrainingEnvs, native_envs
from agents.agent import Agent
from agents.recipe import Recipe
from bss_env import DiscreteActions, InputError

_ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}
_LEAST_VARIANCE = 1e-4
"""Keeps a feature that hardly varies in training from swamping the rest where it does."""


class Learner:
    """Make and use it within `own_settings`.

    Attributes:
        envs: The training days, with shaped rewards.
        normalized: `envs` as the model sees them.
        model: The algorithm.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        arguments, env = dict(recipe.hyperparameters), recipe.env
        same = {"scenario": env.scenario, "control": env.control}
        native = native_envs(recipe.env_id, arguments.pop("envs"), split="train", **same)
        choices = DiscreteActions(env).choices if recipe.algo == "dqn" else None
        self.envs = TrainingEnvs(native, arguments["gamma"], choices)
        self.normalized = lean.Normalize(self.envs, arguments["gamma"], _LEAST_VARIANCE)
        try:
            self.model: Any = self._build(arguments)
        except (TypeError, AssertionError, ValueError, RuntimeError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"The hyperparameters do not suit {recipe.algo}: {cause}.") from None
        self.model.set_logger(Logger(None, []))  # The default one makes a temporary folder.
        self.reseed()
        self.actor()

    def _build(self, arguments: dict[str, Any]) -> Any:
        algo, rate = self._recipe.algo, arguments["learning_rate"]
        if not callable(rate):
            arguments["learning_rate"] = lambda left: rate * max(left, 0.0)
        network = arguments["policy_kwargs"] = dict(arguments["policy_kwargs"])
        if "activation_fn" in network:
            activation = _ACTIVATIONS.get(network["activation_fn"], network["activation_fn"])
            if activation not in _ACTIVATIONS.values():
                raise ValueError(f'activation_fn is "tanh" or "relu", not {activation!r}')
            network["activation_fn"] = activation
        if algo != "a2c" and not {"optimizer_class", "optimizer_kwargs"} & set(network):
            own = {"eps": 1e-5} if algo == "ppo" else {}  # Its default, but only if given none
            network["optimizer_kwargs"] = {"fused": True, **own}
        policy: Any = "MlpPolicy"
        if algo in ("ppo", "a2c") and not arguments.get("use_sde"):
            policy = lean.Policy
            arguments.setdefault("rollout_buffer_class", lean.Rollouts)
        if algo == "td3":
            size = len(self._recipe.env.action_names)
            noise = NormalActionNoise(np.zeros(size), np.full(size, 0.2))
            arguments.setdefault("action_noise", noise)
        algorithm = getattr(sb3, algo.upper())
        return algorithm(policy, self.normalized, seed=self._recipe.seed, device="cpu", **arguments)

    def reseed(self) -> None:
        """Take days that no other seed, and no earlier part of this run, has learned from."""
        # Stable-Baselines3 seeds environment i with seed + i, so seeds 0 and 1 would share days.
        entropy = np.random.SeedSequence([self._recipe.seed, self.model.num_timesteps])
        chance, days = entropy.generate_state(2, np.uint64).tolist()
        self.model.set_random_seed(chance % 2**32)
        self.normalized.seed(days // 2)

    def actor(self) -> tuple[list[nn.Linear], str]:
        """The deterministic policy's layers, and how the last one's output becomes an action."""
        policy = self.model.policy
        if isinstance(self.model, sb3.DQN):
            modules, head = [*policy.q_net.q_net], "choice"
        elif isinstance(self.model, sb3.SAC):
            modules, head = [*policy.actor.latent_pi, policy.actor.mu], "tanh"
        elif isinstance(self.model, sb3.TD3):
            modules, head = [*policy.actor.mu][:-1], "tanh"
        else:
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
            head = "tanh" if policy.squash_output else "clip"
        is_plain = all(isinstance(one, nn.Linear | policy.activation_fn) for one in modules)
        if not is_plain or policy.features_extractor_class is not FlattenExtractor:
            raise InputError(
                "A saved agent is plain layers, with no features_extractor_class, and no use_sde "
                "in SAC. Train this network with Stable-Baselines3 and agents.make_vec_env."
            )
        return [module for module in modules if isinstance(module, nn.Linear)], head

    def agent(self, about: dict[str, Any]) -> Agent:
        """The deterministic policy as it is now, with the normalisation of its observations."""
        (layers, head), moments = self.actor(), self.normalized.obs_rms
        arrays = {"mean": moments.mean, "scale": 1 / np.sqrt(moments.var + _LEAST_VARIANCE)}
        for number, layer in enumerate(layers):
            arrays[f"weight_{number}"] = layer.weight.detach().numpy().T
            arrays[f"bias_{number}"] = layer.bias.detach().numpy()
        if self.envs.choices is not None:
            arrays["choices"] = self.envs.choices
        network = {
            "layers": len(layers),
            "activation": self.model.policy.activation_fn.__name__.lower(),
            "head": head,
            "clip": self.normalized.clip_obs,
        }
        copies = {name: np.array(one, dtype=np.float32, order="C") for name, one in arrays.items()}
        return Agent({**about, "network": network}, copies)


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """One thread, and no checks of distributions' arguments. All is put back afterwards.

    Networks this small gain little from threads, and lose much when the cores are shared. The
    global generators, which Stable-Baselines3 seeds, are put back too.
    """
    distribution = torch.distributions.Distribution
    threads, checks = torch.get_num_threads(), distribution._validate_args
    states = random.getstate(), np.random.get_state(), torch.get_rng_state()
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)
        random.setstate(states[0])
        np.random.set_state(states[1])
        torch.set_rng_state(states[2])
