"""Leaner parts for Stable-Baselines3. Each computes what the part that it replaces does.

On a small network, most of the time goes to the overhead of many small calls. The algorithms
themselves are Stable-Baselines3's, unchanged.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.type_aliases import RolloutBufferSamples, Schedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize
from torch import Tensor, nn

from agents import mlp

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class _Weights(NamedTuple):
    actor: mlp.Layers
    critic: mlp.Layers
    log_std: np.ndarray


class Policy(ActorCriticPolicy):
    """`MlpPolicy` for a box of actions, with tanh or ReLU layers and no gSDE.

    The layers' weights are views of one parameter, `flat`, so the optimiser has one tensor to step.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        super()._build(lr_schedule)
        hidden = self.mlp_extractor
        actor = [*hidden.policy_net.parameters(), *self.action_net.parameters()]
        critic = [*hidden.value_net.parameters(), *self.value_net.parameters()]
        parts = [*actor, *critic, self.log_std]
        self.flat = nn.Parameter(nn.utils.parameters_to_vector(parts).detach())
        nn.utils.vector_to_parameters(self.flat.data, parts)
        settings: dict[str, Any] = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class([self.flat], **settings)
        self._shapes = [tuple(matrix.shape) for matrix in parts[:-1:2]]
        self._actor_layers, self.is_tanh = len(actor) // 2, self.activation_fn is nn.Tanh
        self.weights = self.lay_out(self.flat.detach().numpy())

    def lay_out(self, flat: np.ndarray) -> _Weights:
        layers, log_std = mlp.views(flat, self._shapes), flat[-len(self.log_std) :]
        return _Weights(layers[: self._actor_layers], layers[self._actor_layers :], log_std)

    def parameters(self, recurse: bool = True) -> Iterator[nn.Parameter]:
        return iter([self.flat]) if hasattr(self, "flat") else super().parameters(recurse)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """For rollouts, which need no gradient."""
        (actor, critic, log_std), seen = self.weights, obs.numpy()
        mean = mlp.forward(actor, self.is_tanh, seen)[-1]
        values = mlp.forward(critic, self.is_tanh, seen)[-1]
        noise = (torch.zeros if deterministic else torch.randn)(mean.shape).numpy()
        return _tensors(mean + noise * np.exp(log_std), values, _log_density(noise, log_std))

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        return _Evaluation.apply(self.flat, self, obs.numpy(), actions.numpy())


class _Evaluation(torch.autograd.Function):
    """Values, log-densities and entropies, as one node of the graph."""

    @staticmethod
    def forward(kept: Any, _: Tensor, policy: Policy, seen: np.ndarray, actions: np.ndarray) -> Any:
        actor, critic, log_std = policy.weights
        kept.policy = policy
        kept.actor = mlp.forward(actor, policy.is_tanh, seen)
        kept.critic = mlp.forward(critic, policy.is_tanh, seen)
        kept.noise = (actions - kept.actor[-1]) / np.exp(log_std)
        entropy = np.full(len(seen), (log_std + (0.5 + _LOG_ROOT_TWO_PI)).sum())
        return _tensors(kept.critic[-1], _log_density(kept.noise, log_std), entropy)

    @staticmethod
    def backward(kept: Any, *slopes: Tensor) -> Any:
        by_value, by_density, by_entropy = (np.ascontiguousarray(one.numpy()) for one in slopes)
        policy, (actor, critic, log_std) = kept.policy, kept.policy.weights
        flat = torch.empty_like(policy.flat)
        gradient = policy.lay_out(flat.numpy())
        by_mean = by_density[:, None] * kept.noise / np.exp(log_std)
        mlp.backward(actor, policy.is_tanh, kept.actor, by_mean, gradient.actor)
        mlp.backward(critic, policy.is_tanh, kept.critic, by_value, gradient.critic)
        gradient.log_std[:] = by_density.dot(np.square(kept.noise) - 1) + by_entropy.sum()
        return flat, None, None, None


def _log_density(noise: np.ndarray, log_std: np.ndarray) -> np.ndarray:
    halves = np.full(len(log_std), -0.5, dtype=np.float32)
    return np.square(noise).dot(halves) - (log_std + _LOG_ROOT_TWO_PI).sum()


def _tensors(*arrays: np.ndarray) -> Any:
    return tuple(map(torch.from_numpy, arrays))


class Rollouts(RolloutBuffer):
    """Copies a minibatch once."""

    def _get_samples(self, batch_inds: np.ndarray, env: Any = None) -> RolloutBufferSamples:
        rows = (self.observations, self.actions)
        columns = (self.values, self.log_probs, self.advantages, self.returns)
        return RolloutBufferSamples(
            *(torch.from_numpy(array.take(batch_inds, axis=0)) for array in rows),
            *(torch.from_numpy(array.take(batch_inds)) for array in columns),
        )


class _Moments(RunningMeanStd):
    def update(self, arr: np.ndarray) -> None:
        share = np.full(len(arr), 1 / len(arr), dtype=arr.dtype)
        mean = share @ arr
        spread = arr - mean
        self.update_from_moments(mean, share @ np.square(spread, out=spread), len(arr))


class Normalize(VecNormalize):
    """For a flat box of float32 observations, which it normalises in float32."""

    def __init__(self, envs: VecEnv, gamma: float, epsilon: float) -> None:
        super().__init__(envs, gamma=gamma, epsilon=epsilon)
        self.obs_rms: Any = _Moments(shape=envs.observation_space.shape or ())
        self.ret_rms = _Moments()

    def normalize_obs(self, obs: Any) -> np.ndarray:
        scaled = obs - self.obs_rms.mean.astype(np.float32)
        scaled /= np.sqrt(self.obs_rms.var + self.epsilon).astype(np.float32)
        return scaled.clip(-self.clip_obs, self.clip_obs, out=scaled)
