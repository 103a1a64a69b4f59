"""Finds whether a policy's actor is plain layers, which a NumPy agent can stand for."""

from typing import NamedTuple

import numpy as np
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.dqn.policies import DQNPolicy
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import nn

from agents.network import Network

ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}
_LIBRARIES = ("torch.", "stable_baselines3.")


class PlainActor(NamedTuple):
    """The layers of the deterministic policy, and how the last one's output becomes an action."""

    layers: list[nn.Linear]
    activation: str
    head: str

    def network(
        self, mean: np.ndarray, scale: np.ndarray, clip: float, choices: np.ndarray | None
    ) -> Network:
        arrays = [(one.weight.detach().numpy(), one.bias.detach().numpy()) for one in self.layers]
        return Network(mean, scale, arrays, self.activation, self.head, clip, choices)


def plain_actor(policy: BasePolicy) -> PlainActor | None:
    """None unless the policy's code is the library's, and its actor is tanh or ReLU layers."""
    if _has_own_code(policy) or policy.features_extractor_class is not FlattenExtractor:
        return None
    modules, head = _actor_modules(policy)
    layers = [one for one in modules[::2] if type(one) is nn.Linear and one.bias is not None]
    between = {type(one) for one in modules[1::2]} or {nn.Tanh}
    names = [name for name, kind in ACTIVATIONS.items() if between == {kind}]
    if not names or 2 * len(layers) != len(modules) + 1:
        return None
    actor = PlainActor(layers, names[0], head)
    return actor if _acts_alike(actor, policy) else None


def _has_own_code(policy: BasePolicy) -> bool:
    """Such code may act as the library's does now, and otherwise once it has learned."""
    own = [kind for kind in type(policy).__mro__ if not kind.__module__.startswith(_LIBRARIES)]
    inherited = {name for kind in type(policy).__mro__ if kind not in own for name in vars(kind)}
    overridden = {name for kind in own for name in vars(kind) if not name.startswith("_" * 2)}
    parts = (type(one) for one in policy.modules() if one is not policy)
    return bool((overridden - {"_abc_impl"}) & inherited) or not all(
        kind.__module__.startswith(_LIBRARIES) for kind in parts
    )


def _actor_modules(policy: BasePolicy) -> tuple[list[nn.Module], str]:
    if isinstance(policy, DQNPolicy):
        return _listed(policy.q_net.q_net), "choice"
    if isinstance(policy, SACPolicy):
        return [*_listed(policy.actor.latent_pi), policy.actor.mu], "tanh"
    if isinstance(policy, TD3Policy):
        return _listed(policy.actor.mu)[:-1], "tanh"
    assert isinstance(policy, ActorCriticPolicy)
    head = "tanh" if policy.squash_output else "clip"
    return [*_listed(policy.mlp_extractor.policy_net), policy.action_net], head


def _listed(module: nn.Module) -> list[nn.Module]:
    return list(module) if isinstance(module, nn.Sequential) else [module]


def _acts_alike(actor: PlainActor, policy: BasePolicy) -> bool:
    """A constructor may also have added a hook, or replaced a part by another of torch's."""
    shape = policy.observation_space.shape or ()
    if shape != (actor.layers[0].in_features,):
        return False
    probes = np.random.default_rng(0).normal(size=(16, *shape)).astype(np.float32)
    choices = np.arange(actor.layers[-1].out_features)
    agent = actor.network(np.zeros(shape), np.ones(shape), 10.0, choices).agent({})
    expected = policy.predict(probes, deterministic=True)[0]
    return np.allclose(agent.predict(probes)[0], expected, rtol=1e-3, atol=1e-5)
