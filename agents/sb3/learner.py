"""A Stable-Baselines3 algorithm with its environments, as a `Learner`."""

import contextlib
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from typing import Any

import cloudpickle
import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecNormalize

from agents.about import About
from agents.agent import Agent
from agents.config import TrainingConfig
from agents.network import HELD_SHARE, LEAST_VARIANCE, Network
from agents.policy_class import STOCK
from agents.sb3 import model_state
from agents.sb3.plain_layers import ACTIVATIONS, PlainActor, plain_actor
from agents.sb3.torch_agent import TorchAgent
from agents.sb3.vec_env import TrainingEnvs
from bss_env import DiscreteActions, InputError
from bss_env.core.validation import suggest

_OURS = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "_init_setup_model")


class Sb3Learner:
    """Make and use it within `training_settings`.

    Attributes:
        envs: The training days, with shaped rewards.
        normalized: `envs` as the model sees them.
        model: The algorithm.
    """

    def __init__(self, config: TrainingConfig) -> None:
        self._config = config
        arguments, env = dict(config.hyperparameters), config.env
        native, choices = config.make_envs(arguments.pop("envs"), split="train"), None
        if config.algo == "dqn":
            choices = DiscreteActions(env, arguments.pop("levels")).choices
        self.envs = TrainingEnvs(native, arguments["gamma"], choices)
        self.normalized = VecNormalize(self.envs, gamma=arguments["gamma"], epsilon=LEAST_VARIANCE)
        try:
            self.model = self._build(arguments)
        except (TypeError, AssertionError, ValueError, RuntimeError) as error:
            cause = str(error).rstrip(".")
            raise InputError(f"The hyperparameters do not suit {config.algo}: {cause}.") from None
        self.model.set_logger(Logger(None, []))  # The default one makes a temporary folder.
        self._held: list[tuple[torch.Tensor, torch.Tensor]] = []
        self._plain = plain_actor(self.model.policy)
        if self._plain is None:
            self._check_torch_agent()
        self._reseed()

    def _build(self, arguments: dict[str, Any]) -> BaseAlgorithm:
        algo, rate = self._config.algo, arguments["learning_rate"]
        algorithm, policy = getattr(sb3, algo.upper()), arguments.pop("policy", STOCK)
        known = [name for name in inspect.signature(algorithm).parameters if name not in _OURS]
        for name in arguments.keys() - known:
            raise ValueError(f'it has no "{name}". {suggest(name, ["envs", *known])}')
        if not callable(rate):
            arguments["learning_rate"] = lambda left: rate * max(left, 0.0)
        network = arguments["policy_kwargs"] = dict(arguments["policy_kwargs"])
        if isinstance(activation := network.get("activation_fn"), str):
            if activation not in ACTIVATIONS:
                raise ValueError(f'activation_fn is "tanh", "relu" or a class, not {activation!r}')
            network["activation_fn"] = ACTIVATIONS[activation]
        has_optimizer = {"optimizer_class", "optimizer_kwargs"} & set(network)
        if algo != "a2c" and policy == STOCK and not has_optimizer:
            own = {"eps": 1e-5} if algo == "ppo" else {}  # Its default, but only if given none
            network["optimizer_kwargs"] = {"fused": True, **own}
        if algo == "td3":
            size = len(self._config.env.action_names)
            noise = NormalActionNoise(np.zeros(size), np.full(size, 0.2))
            arguments.setdefault("action_noise", noise)
        return algorithm(policy, self.normalized, seed=self._config.seed, device="cpu", **arguments)

    def _check_torch_agent(self) -> None:
        """Before training, so that no run ends with an agent that cannot be saved."""
        try:
            cloudpickle.dumps(agent := self.agent({}))
            agent.predict(self._moments.mean)
        except Exception as error:  # The user's class may raise anything.
            raise InputError(
                f"A {type(self.model.policy).__name__} cannot be copied and saved ({error!s:.99}). "
                "Keep open files and locks out of its class and policy_kwargs, and build all its "
                "layers in its constructor."
            ) from error

    def _reseed(self) -> None:
        """Take days that no other seed, and no earlier part of this run, has learned from."""
        # Stable-Baselines3 seeds environment i with seed + i, so seeds 0 and 1 would share days.
        random = self._config.random("generators", self.steps)
        self.model.set_random_seed(int(random.integers(2**32)))
        self.normalized.seed(int(random.integers(2**62)))

    @property
    def _actor(self) -> PlainActor:
        if self._plain is None:
            raise InputError(
                "imitate and warm_start need an actor of plain tanh or ReLU layers, and this one "
                "is not. Leave them out, or use the stock network."
            )
        return self._plain

    @property
    def _moments(self) -> RunningMeanStd:
        assert isinstance(self.normalized.obs_rms, RunningMeanStd)
        return self.normalized.obs_rms

    @property
    def steps(self) -> int:
        return int(self.model.num_timesteps)

    @property
    def metrics(self) -> dict[str, float]:
        metrics = dict(self.model.logger.name_to_value)
        if not np.isnan(self.envs.earned).all():
            metrics["rollout/ep_rew_mean"] = float(np.nanmean(self.envs.earned))
        return metrics

    def learn(self, pause: Callable[[], bool], tick: Callable[[], None]) -> None:
        def between_updates() -> None:
            for weights, held in self._held:
                weights.copy_(held)
            if self.steps >= HELD_SHARE * self._config.steps:
                self._held = []
            pause()

        left, hooks = max(self._config.steps - self.steps, 0), _Hooks(between_updates, tick)
        self.model.learn(left, hooks, log_interval=sys.maxsize, reset_num_timesteps=False)

    def _scale(self) -> np.ndarray:
        """It is 0 for a feature that never varied, whose weights are still the random ones."""
        moments = self._moments
        varied = moments.var > 1e-12 + 2e-4 * (1 + moments.mean**2) / moments.count  # Its prior
        return varied / np.sqrt(moments.var + LEAST_VARIANCE)

    def network(self) -> Network:
        clip = self.normalized.clip_obs
        return self._actor.network(self._moments.mean, self._scale(), clip, self.envs.choices)

    def agent(self, about: About) -> Agent:
        if self._plain:
            return self.network().agent(about)
        arrays = {"mean": self._moments.mean, "scale": self._scale()}
        if self.envs.choices is not None:
            arrays["choices"] = self.envs.choices
        return TorchAgent.of(self.model, about, arrays, self.normalized.clip_obs)

    def start_from(self, network: Network) -> None:
        moments, used = self._moments, network.scale > 0
        variance = np.where(used, network.scale, 1.0).astype(np.float64) ** -2 - LEAST_VARIANCE
        moments.mean, moments.var = network.mean.astype(np.float64), np.maximum(variance, 1e-8)
        moments.count = float(self._config.steps)  # So that they change more slowly than it learns
        (matrix, bias), *others = network.layers
        for layer, arrays in zip(self._actor.layers, [(matrix * used, bias), *others], strict=True):
            layer.weight.data.copy_(torch.from_numpy(arrays[0]))
            layer.bias.data.copy_(torch.from_numpy(arrays[1]))
        if isinstance(self.model, sb3.TD3):
            self.model.actor_target.load_state_dict(self.model.actor.state_dict())
        self._hold()

    def _hold(self) -> None:
        weights = [part.data for layer in self._actor.layers for part in (layer.weight, layer.bias)]
        self._held = [(part, part.clone()) for part in weights]

    def state(self) -> dict[str, object]:
        return {**model_state.capture(self.model, self.normalized), "is_held": bool(self._held)}

    def restore(self, state: dict[str, Any]) -> None:
        model_state.restore(self.model, self.normalized, state)
        if state["is_held"]:
            self._hold()
        self._reseed()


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
def training_settings() -> Iterator[None]:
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
