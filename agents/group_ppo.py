"""PPO (Schulman et al., 2017) with a baseline from other plays of the same day, in NumPy.

Days never depend on actions, so a group of environments can play one day, each with its own
noise. The group's mean is taken from every reward and value (Mao et al., 2019). That cancels the
day's luck, which is most of the variance, and leaves the critic only to tell the members apart.
"""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agents import mlp, shared_network
from agents.about import About
from agents.agent import Agent
from agents.config import TrainingConfig
from agents.hyperparameters import MAX_BUFFER_BYTES
from agents.network import HELD_SHARE, Network
from agents.optimizers import Adam, Soap
from agents.shared_network import SharedPass
from bss_env.errors import InputError

_LAST_LAYER_SCALE = 0.02
_MAX_LOG_RATIO = 2.0
_UNIT_RATE = 0.1
_ROWS_AT_ONCE = 1024  # So that the layers' values stay in the processor's cache


class _Steps(NamedTuple):
    """Whole episodes. Each array is [step, environment, …], and a group's members are adjacent."""

    inputs: np.ndarray
    socs: np.ndarray  # What a shared network needs besides, or else nothing
    means: np.ndarray
    noise: np.ndarray  # In standard deviations
    rewards: np.ndarray  # Shaped by the potential
    going: np.ndarray


class _Trained:
    """Layers with their optimisers."""

    def __init__(self, layers: mlp.Layers, activation: str) -> None:
        self.layers = [
            (np.array(a, np.float32, order="C"), np.array(b, np.float32)) for a, b in layers
        ]
        self._gradient = [(np.zeros_like(a), np.zeros_like(b)) for a, b in self.layers]
        self._optimizers = [Soap.like(np.column_stack(layer)) for layer in self.layers]
        self._is_tanh = activation == "tanh"

    def forward(self, inputs: np.ndarray) -> list[np.ndarray]:
        return mlp.forward(self.layers, self._is_tanh, inputs)

    def ascend(self, values: list[np.ndarray], upstream: np.ndarray, rate: float) -> None:
        """From what `forward` gave, and the objective's derivative in each output."""
        mlp.backward(self.layers, self._is_tanh, values, upstream, self._gradient)
        parts = zip(self.layers, self._gradient, self._optimizers, strict=True)
        for (matrix, bias), gradient, optimizer in parts:
            change = rate * optimizer.step(np.column_stack(gradient))
            matrix += change[:, :-1]
            bias += change[:, -1]

    def state(self) -> dict[str, object]:
        optimizers = [dataclasses.asdict(one) for one in self._optimizers]
        return {"layers": self.layers, "optimizers": optimizers}

    def restore(self, state: dict[str, Any]) -> None:
        self.layers = [(matrix, bias) for matrix, bias in state["layers"]]
        self._optimizers = [
            Soap(Adam(**one["adam"]), one["covariances"], one["bases"])
            for one in state["optimizers"]
        ]


class GroupPpo:
    """A `Learner`. A resumed run is the same as one that was never stopped."""

    def __init__(self, config: TrainingConfig) -> None:
        self._config, self._settings = config, config.hyperparameters
        self._group = self._settings["group_size"]
        size = self._settings["days"] * self._group
        self._envs = config.make_envs(size, split="train", threads=1)
        self._observations: np.ndarray | None = None  # Of new days, which groups have in common
        self._money_unit = 0.0  # The critic's
        self.steps = 0
        self.metrics: dict[str, float] = {}
        self.start_from(self._first_network())

    def _first_network(self) -> Network:
        """It takes about the action `start`, whatever it sees. Imitation needs a plain one."""
        config, env, random = self._config, self._config.env, self._config.random("weights")
        names, last = list(env.observation_names), np.zeros(len(env.action_names))
        last[:] = self._settings["start"] or 0
        head, first_rank = "clip", None
        if (socs := shared_network.ranks_in(names)) and not config.about["imitation"]:
            names, first_rank = shared_network.pooled_names(names), socs.start
            powers = slice(0, socs.stop - socs.start)
            if shared_network.ranks_in(env.action_names) == powers:
                head, last = (
                    "shared",
                    np.append(shared_network.first_weights(random), last[powers.stop :]),
                )
        layers = _random_layers([len(names), *self._settings["net_arch"], len(last)], random)
        layers[-1][1][:] = last
        unused = np.zeros(len(names))
        network = Network(unused, unused, layers, "relu", head, first_rank=first_rank)
        network = network.calibrated(config)
        network.layers[0][0][:] = layers[0][0]
        return network

    def start_from(self, network: Network) -> None:
        self._template, self._used = network, np.flatnonzero(network.scale)
        (matrix, bias), *others = network.layers
        self._actor = _Trained([(matrix[:, self._used], bias), *others], network.activation)
        sizes = [len(self._used), *self._settings["net_arch"], 1]
        self._critic = _Trained(_random_layers(sizes, self._config.random("critic")), "relu")

    def network(self) -> Network:
        (matrix, bias), *others = self._actor.layers
        whole = np.zeros((len(bias), len(self._template.mean)), dtype=np.float32)
        whole[:, self._used] = matrix
        return dataclasses.replace(self._template, layers=[(whole, bias), *others])

    def agent(self, about: About) -> Agent:
        return self.network().agent(about)

    def learn(self, pause: Callable[[], bool], tick: Callable[[], None]) -> None:
        config, settings = self._config, self._settings
        is_warm = bool(config.warm_start or config.about["imitation"])
        while self.steps < config.steps:
            if pause():
                self._observations = None  # As after resuming
            done, rate = self.steps / config.steps, settings["learning_rate"]
            rate = float(rate(1 - done) if callable(rate) else rate * (1 - done))
            sigma = settings["sigma"] * (settings["final_sigma"] / settings["sigma"]) ** done
            random = config.random("iteration", self.steps)
            with np.errstate(over="ignore", invalid="ignore"):  # The run reports an overflow.
                steps = self._play(sigma, random)
                self._improve(steps, sigma, rate, is_warm and done < HELD_SHARE, random)
            self.metrics |= {"train/learning_rate": rate, "train/std": sigma}
            tick()

    def _means(
        self, inputs: np.ndarray, socs: np.ndarray
    ) -> tuple[np.ndarray, list[np.ndarray], SharedPass | None]:
        """The mean actions, and what their gradient needs."""
        values = self._actor.forward(inputs)
        shared = SharedPass(values[-1], socs) if self._template.head == "shared" else None
        return shared.actions if shared else values[-1], values, shared

    def _play(self, sigma: float, random: np.random.Generator) -> _Steps:
        envs, observations, template = self._envs, self._observations, self._template
        if observations is None:
            seeds = random.integers(2**62, size=self._settings["days"]).repeat(self._group)
            observations, _ = envs.reset(seed=seeds.tolist())
        played: list[_Steps] = []
        going, potential, earned = np.ones(envs.num_envs, dtype=bool), envs.worth(), 0.0
        while playing := int(np.count_nonzero(going)):
            inputs, socs = template.inputs(observations, self._used)
            means = self._means(inputs, socs)[0]
            noise = random.standard_normal(means.shape, np.float32)
            actions = np.minimum(np.maximum(means + sigma * noise, -1), 1)
            observations, rewards, ended, _, _ = envs.step(actions)
            before, potential = potential, envs.worth() * ~ended
            played.append(_Steps(inputs, socs, means, noise, rewards + potential - before, going))
            self.steps, earned = self.steps + playing, earned + rewards.dot(going)
            self._observations = observations if playing == envs.num_envs else None
            going = going & ~ended
            if len(played) % 256 == 1:
                _check_memory(played)
        self.metrics = {"rollout/ep_rew_mean": earned / envs.num_envs}
        return _Steps(*map(np.array, zip(*played, strict=True)))

    def _centred(self, values: np.ndarray) -> np.ndarray:
        groups = values.reshape(-1, self._group)
        return (groups - groups.mean(axis=1, keepdims=True)).reshape(values.shape)

    def _advantages(self, steps: _Steps) -> tuple[np.ndarray, np.ndarray]:
        """Generalised advantage estimates without a discount, and the critic's targets."""
        rewards, rows = self._centred(steps.rewards * steps.going), _rows(steps.inputs)
        self._rescale_critic(float(rewards.sum(axis=0).std()))
        parts = np.array_split(rows, max(len(rows) // _ROWS_AT_ONCE, 1))
        values = np.concatenate([self._critic.forward(part)[-1] for part in parts])
        values = self._centred(values.reshape(rewards.shape) * steps.going)
        advantages = (rewards / (self._money_unit or 1.0) - values).astype(np.float32)
        for step in range(len(advantages) - 2, -1, -1):
            later = self._settings["gae_lambda"] * advantages[step + 1]
            advantages[step] += values[step + 1] + later
        return advantages, advantages + values

    def _rescale_critic(self, spread: float) -> None:
        """Its unit follows the returns' spread, and its values stay (van Hasselt et al., 2016)."""
        old = self._money_unit or spread
        self._money_unit = old + _UNIT_RATE * (spread - old)
        for weights in self._critic.layers[-1] if self._money_unit else ():
            weights *= old / self._money_unit

    def _improve(
        self, steps: _Steps, sigma: float, rate: float, is_held: bool, random: np.random.Generator
    ) -> None:
        """Minibatches keep groups whole, since the critic is judged within them."""
        advantages, targets = self._advantages(steps)
        weights = advantages * steps.going / (advantages.std() or 1.0)
        columns = [_rows(one) for one in (*steps[:4], weights, targets, steps.going)]
        groups = np.arange(weights.size).reshape(-1, self._group)
        batches = min(max(weights.size // self._settings["batch_size"], 1), len(groups))
        for _ in range(self._settings["n_epochs"]):
            for batch in np.array_split(random.permutation(groups), batches):
                inputs, *rest, target, going = (one.take(batch.ravel(), axis=0) for one in columns)
                if not is_held:
                    self._improve_actor(inputs, *rest, sigma=sigma, rate=rate)
                values = self._critic.forward(inputs)
                errors = self._centred(target - values[-1][:, 0] * going) * going
                self._critic.ascend(values, errors[:, None] / len(errors), rate)
        self.metrics["train/value_loss"] = float(np.mean(advantages**2))

    def _improve_actor(
        self,
        inputs: np.ndarray,
        socs: np.ndarray,
        old_means: np.ndarray,
        old_noise: np.ndarray,
        advantages: np.ndarray,
        *,
        sigma: float,
        rate: float,
    ) -> None:
        """One step up the clipped objective, for Gaussian actions."""
        means, values, shared = self._means(inputs, socs)
        noise = old_noise + (old_means - means) / sigma
        log_ratios = np.einsum("ij,ij->i", old_noise - noise, old_noise + noise) / 2
        ratios = np.exp(np.minimum(log_ratios, _MAX_LOG_RATIO))
        is_free = (ratios - 1) * np.sign(advantages) < self._settings["clip_range"]
        upstream = noise * (advantages * ratios * is_free / len(noise))[:, None]
        self._actor.ascend(values, shared.backward(upstream) if shared else upstream, rate)

    def state(self) -> dict[str, object]:
        agent = self.agent({})
        plain = {"steps": self.steps, "money_unit": self._money_unit}
        networks = {"actor": self._actor.state(), "critic": self._critic.state()}
        return {**plain, **networks, "about": agent.about, "arrays": agent._arrays}

    def restore(self, state: dict[str, Any]) -> None:
        self.start_from(Network.of(Agent(state["about"], state["arrays"])))
        self.steps, self._money_unit = state["steps"], state["money_unit"]
        self._actor.restore(state["actor"])
        self._critic.restore(state["critic"])


def _random_layers(sizes: list[int], random: np.random.Generator) -> mlp.Layers:
    layers = [
        (random.normal(size=(after, before)) / max(before, 1) ** 0.5, np.zeros(after))
        for before, after in itertools.pairwise(sizes)
    ]
    return [*layers[:-1], (_LAST_LAYER_SCALE * layers[-1][0], layers[-1][1])]


def _rows(array: np.ndarray) -> np.ndarray:
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


def _check_memory(played: list[_Steps]) -> None:
    """An episode's length is known only once it has been played."""
    if 2 * (len(played) + 256) * sum(part.nbytes for part in played[0]) > MAX_BUFFER_BYTES:
        raise InputError(
            "The episodes of days × group_size environments are above the limit of 8 GB. Take "
            "fewer days."
        )
