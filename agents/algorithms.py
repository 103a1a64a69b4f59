"""The algorithms, their defaults, and how each one's policy becomes an `Agent`."""

from typing import Any

import numpy as np
import stable_baselines3 as sb3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from torch import nn

from agents.agent import Agent


def build(algo: str, envs: VecEnv, seed: int, arguments: dict[str, Any]) -> Any:
    """The learning rate falls to zero over the run."""
    arguments = dict(arguments)
    rate = arguments.pop("learning_rate")
    arguments["learning_rate"] = rate if callable(rate) else lambda left: rate * max(left, 0.0)
    arguments["policy_kwargs"] = dict(arguments.get("policy_kwargs", {}))
    if algo == "td3" and envs.action_space.shape:
        size = envs.action_space.shape[0]
        arguments.setdefault("action_noise", NormalActionNoise(np.zeros(size), np.full(size, 0.2)))
    return getattr(sb3, algo.upper())("MlpPolicy", envs, seed=seed, device="cpu", **arguments)


def export(
    model: Any, envs: VecNormalize, choices: np.ndarray | None, about: dict[str, Any]
) -> Agent:
    """The model's deterministic policy, with the normalisation of its observations."""
    policy = model.policy
    if isinstance(model, sb3.DQN):
        modules, head = [*policy.q_net.q_net], "choice"
    elif isinstance(model, sb3.SAC):
        modules, head = [*policy.actor.latent_pi, policy.actor.mu], "tanh"
    elif isinstance(model, sb3.TD3):
        modules, head = [*policy.actor.mu], "tanh"
    else:
        modules, head = [*policy.mlp_extractor.policy_net, policy.action_net], "clip"
    layers = [module for module in modules if isinstance(module, nn.Linear)]
    moments: Any = envs.obs_rms
    arrays = {"mean": moments.mean, "scale": 1 / np.sqrt(moments.var + envs.epsilon)}
    for number, layer in enumerate(layers):
        arrays[f"weight_{number}"] = layer.weight.detach().numpy().T
        arrays[f"bias_{number}"] = layer.bias.detach().numpy()
    if choices is not None:
        arrays["choices"] = choices
    network = {
        "layers": len(layers),
        "activation": policy.activation_fn.__name__.lower(),
        "head": head,
        "clip": envs.clip_obs,
    }
    copies = {name: np.array(array, dtype=np.float32, order="C") for name, array in arrays.items()}
    return Agent({**about, "network": network}, copies)
