"""A Stable-Baselines3 algorithm with its environments, as a `Learner`."""

import contextlib
import inspect
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.torch_layers import FlattenExtractor
from torch import nn

from agents.config import TrainingConfig
from agents.network import LEAST_VARIANCE, Network
from agents.sb3 import fast_parts
from agents.sb3.vec_env import TrainingEnvs
from bss_env import DiscreteActions, InputError
from bss_env.core.validation import suggest

_OURS = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "_init_setup_model")
_ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU}
_MOMENTS = [(kind, part) for kind in ("obs_rms", "ret_rms") for part in ("mean", "var", "count")]
_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")
_HELD_SHARE = 0.05
"""After a warm start, the actor is held for this share of the steps, while the critic learns it."""


class Gradients:
    """Make and use it within `own_settings`.

    Attributes:
        envs: The training days, with shaped rewards.
        normalized: `envs` as the model sees them.
        model: The algorithm.
    """

    def __init__(self, config: TrainingConfig) -> None:
        self._recipe = config
        arguments, env = dict(config.hyperparameters), config.env
        native, choices = config.make_envs(arguments.pop("envs"), split="train"), None
        if config.algo == "dqn":
            choices = DiscreteActions(env, arguments.pop("levels")).choices
        self.envs = TrainingEnvs(native, arguments["gamma"], choices)
        self.normalized = fast_parts.Normalize(self.envs, arguments["gamma"], LEAST_VARIANCE)
        try:
            self.model: Any = self._build(arguments)
        except (TypeError, AssertionError, ValueError, RuntimeError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"The hyperparameters do not suit {config.algo}: {cause}.") from None
        self.model.set_logger(Logger(None, []))  # The default one makes a temporary folder.
        self._held: list[tuple[torch.Tensor, torch.Tensor]] = []
        self._reseed()
        self._actor()

    def _build(self, arguments: dict[str, Any]) -> Any:
        algo, rate = self._recipe.algo, arguments["learning_rate"]
        algorithm = getattr(sb3, algo.upper())
        known = [name for name in inspect.signature(algorithm).parameters if name not in _OURS]
        for name in arguments.keys() - known:
            raise ValueError(f'it has no "{name}". {suggest(name, ["envs", *known])}')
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
            policy = fast_parts.Policy
            arguments.setdefault("rollout_buffer_class", fast_parts.Rollouts)
        if algo == "td3":
            size = len(self._recipe.env.action_names)
            noise = NormalActionNoise(np.zeros(size), np.full(size, 0.2))
            arguments.setdefault("action_noise", noise)
        return algorithm(policy, self.normalized, seed=self._recipe.seed, device="cpu", **arguments)

    def _reseed(self) -> None:
        """Take days that no other seed, and no earlier part of this run, has learned from."""
        # Stable-Baselines3 seeds environment i with seed + i, so seeds 0 and 1 would share days.
        random = self._recipe.random("generators", self.steps)
        self.model.set_random_seed(int(random.integers(2**32)))
        self.normalized.seed(int(random.integers(2**62)))

    def _actor(self) -> tuple[list[nn.Linear], str]:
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

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def figures(self) -> dict[str, float]:
        figures = dict(self.model.logger.name_to_value)
        if not np.isnan(self.envs.earned).all():
            figures["rollout/ep_rew_mean"] = float(np.nanmean(self.envs.earned))
        return figures

    def learn(self, pause: Callable[[], bool], tick: Callable[[], None]) -> None:
        def between_updates() -> None:
            for weights, held in self._held:
                weights.copy_(held)
            if self.steps >= _HELD_SHARE * self._recipe.steps:
                self._held = []
            pause()

        left, hooks = max(self._recipe.steps - self.steps, 0), _Hooks(between_updates, tick)
        self.model.learn(left, hooks, log_interval=None, reset_num_timesteps=False)

    def network(self) -> Network:
        """It does not see a feature that never varied, whose weights are still the random ones."""
        (layers, head), moments = self._actor(), self.normalized.obs_rms
        varied = moments.var > 1e-12 + 2e-4 * (1 + moments.mean**2) / moments.count  # Its prior
        return Network(
            moments.mean,
            varied / np.sqrt(moments.var + LEAST_VARIANCE),
            [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in layers],
            self.model.policy.activation_fn.__name__.lower(),
            head,
            self.normalized.clip_obs,
            self.envs.choices,
        )

    def start_from(self, network: Network) -> None:
        moments, seen = self.normalized.obs_rms, network.scale > 0
        variance = np.where(seen, network.scale, 1.0).astype(np.float64) ** -2 - LEAST_VARIANCE
        moments.mean, moments.var = network.mean.astype(np.float64), np.maximum(variance, 1e-8)
        moments.count = float(self._recipe.steps)  # So that they change more slowly than it learns
        (matrix, bias), *others = network.layers
        for layer, arrays in zip(self._actor()[0], [(matrix * seen, bias), *others], strict=True):
            layer.weight.data.copy_(torch.from_numpy(arrays[0]))
            layer.bias.data.copy_(torch.from_numpy(arrays[1]))
        if isinstance(self.model, sb3.TD3):
            self.model.actor_target.load_state_dict(self.model.actor.state_dict())
        self._hold()

    def _hold(self) -> None:
        weights = [part.data for layer in self._actor()[0] for part in (layer.weight, layer.bias)]
        self._held = [(part, part.clone()) for part in weights]

    def state(self) -> dict[str, Any]:
        model, buffer = self.model, getattr(self.model, "replay_buffer", None)
        state = {
            "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
            "parameters": _converted(model.get_parameters()),
            "entropy": _converted(getattr(model, "log_ent_coef", None)),
            "moments": [getattr(getattr(self.normalized, kind), part) for kind, part in _MOMENTS],
            "is_held": bool(self._held),
        }
        if buffer is not None:
            arrays = {name: one for name, one in vars(buffer).items() if type(one) is np.ndarray}
            filled = {name: array[: buffer.size()] for name, array in arrays.items()}
            state["replay"] = {"pos": buffer.pos, "full": buffer.full, "arrays": filled}
        return state

    def restore(self, state: dict[str, Any]) -> None:
        model = self.model
        model.set_parameters(_converted(state["parameters"]))
        for name in state["counters"].keys() & _COUNTERS:
            setattr(model, name, state["counters"][name])
        if state["entropy"] is not None:
            model.log_ent_coef.data.copy_(_converted(state["entropy"]))
        for (kind, part), moment in zip(_MOMENTS, state["moments"], strict=True):
            setattr(getattr(self.normalized, kind), part, moment)
        if replay := state.get("replay"):
            buffer = model.replay_buffer
            buffer.pos, buffer.full = replay["pos"], replay["full"]
            for name, filled in replay["arrays"].items():
                getattr(buffer, name)[: len(filled)] = filled
            # The days in hand end here, and a return over several steps must not run on.
            buffer.timeouts[buffer.pos - 1] = 1 - buffer.dones[buffer.pos - 1]
        if state["is_held"]:
            self._hold()
        self._reseed()


def _converted(value: Any) -> Any:
    """With arrays for its tensors, and tensors for its arrays."""
    if isinstance(value, dict):
        return {key: _converted(one) for key, one in value.items()}
    if isinstance(value, torch.Tensor):
        return value.detach().numpy()
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value


class _Hooks(BaseCallback):
    def __init__(self, between_updates: Callable[[], None], tick: Callable[[], None]) -> None:
        super().__init__()
        self._between_updates, self._tick = between_updates, tick

    def _on_rollout_start(self) -> None:
        self._between_updates()

    def _on_step(self) -> bool:
        self._tick()
        return True


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """One thread, and no checks of distributions' arguments. All is put back afterwards.

    The global generators, which Stable-Baselines3 seeds, are put back too.
    """
    distribution = torch.distributions.Distribution
    threads, checks = torch.get_num_threads(), distribution._validate_args
    states = random.getstate(), np.random.get_state(), torch.get_rng_state()
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(checks)
        random.setstate(states[0])
        np.random.set_state(states[1])
        torch.set_rng_state(states[2])
