"""An evolution strategy (Salimans et al., 2017), in NumPy on the native vector environment.

Each generation moves the weights both ways along many random directions. The two networks of a
pair play the same days, so the days' luck cancels from the difference of their returns.
"""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from agents import mlp
from agents.about import About
from agents.agent import Agent
from agents.config import TrainingConfig
from agents.network import Network
from agents.optimizers import Adam

_FIRST_WEIGHTS = 0.1
_NO_CLIP = 1e9  # Which saves a pass over the observations. A warm start keeps its agent's clip.


class Evolution:
    """A `Learner`. A resumed run is the same as one that was never stopped."""

    def __init__(self, config: TrainingConfig) -> None:
        self._config, self._settings = config, config.hyperparameters
        size = 2 * self._settings["pairs"] * self._settings["days"]
        self._envs = config.make_envs(size, split="train", threads=1)
        self._observations: np.ndarray | None = None  # Of new days, which pairs have in common
        self.steps = 0
        self.metrics: dict[str, float] = {}
        self.start_from(self._first_network())

    def _first_network(self) -> Network:
        """It takes the action `start`, whatever it sees."""
        env, settings, random = self._config.env, self._settings, self._config.random("weights")
        features = len(env.observation_names)
        sizes = [features, *settings["net_arch"], len(env.action_names)]
        layers = [(np.zeros((b, a)), np.zeros(b)) for a, b in itertools.pairwise(sizes)]
        layers[-1][1][:] = settings["start"] or 0
        network = Network(np.zeros(features), np.zeros(features), layers).calibrated(self._config)
        for matrix, _ in network.layers[:-1]:
            matrix[:] = random.normal(0, _FIRST_WEIGHTS, matrix.shape)
        return dataclasses.replace(network, clip=_NO_CLIP)

    def start_from(self, network: Network) -> None:
        self._template = network
        self._used = np.flatnonzero(network.scale)
        (matrix, bias), *others = network.layers
        layers = [(matrix[:, self._used], bias), *others]
        self._shapes = [(matrix.shape[1] + 1, len(bias)) for matrix, bias in layers]
        parts = [np.vstack([matrix.T, bias]).ravel() for matrix, bias in layers]
        self._weights = np.concatenate(parts, dtype=np.float32)
        self._adam = Adam.like(self._weights)

    def _lay_out(self, weights: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each layer's matrices, [network, input, output], and biases, from a row each."""
        ends = np.cumsum([rows * columns for rows, columns in self._shapes])
        parts = zip(np.split(weights, ends[:-1], axis=1), self._shapes, strict=True)
        blocks = (part.reshape(len(weights), *shape) for part, shape in parts)
        return [(block[:, :-1].copy(), block[:, -1].copy()) for block in blocks]

    def network(self) -> Network:
        layers = [(matrix[0].T, bias[0]) for matrix, bias in self._lay_out(self._weights[None])]
        whole = np.zeros((len(layers[0][1]), len(self._template.mean)), dtype=np.float32)
        whole[:, self._used] = layers[0][0]
        return dataclasses.replace(self._template, layers=[(whole, layers[0][1]), *layers[1:]])

    def agent(self, about: About) -> Agent:
        return self.network().agent(about)

    def learn(self, pause: Callable[[], bool], tick: Callable[[], None]) -> None:
        settings, total = self._settings, self._config.steps
        while self.steps < total:
            if pause():
                self._observations = None  # As after resuming
            rate = settings["learning_rate"]
            left = 1 - self.steps / total
            rate = rate(left) if callable(rate) else rate * left
            random = self._config.random("generation", self.steps)
            directions = random.standard_normal((settings["pairs"], len(self._weights)), np.float32)
            noise = np.concatenate([directions, -directions]) * np.float32(settings["sigma"])
            plus, minus = self._play(self._weights + noise, random).reshape(2, -1)
            difference = plus - minus
            if size := np.sqrt(np.mean(difference**2)):
                gradient = (difference / size).astype(np.float32) @ directions / len(difference)
                self._weights += rate * self._adam.step(gradient)
            earned = (plus + minus).mean() / 2
            self.metrics = {"rollout/ep_rew_mean": earned, "train/learning_rate": rate}
            tick()

    def _play(self, weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Each network's mean return."""
        envs, act = self._envs, self._actor(weights)
        observations = self._observations
        if observations is None:
            seeds = random.integers(2**62, size=envs.num_envs // 2).tolist()
            observations, _ = envs.reset(seed=seeds + seeds)
        returns, going, playing = np.zeros(envs.num_envs), True, envs.num_envs
        while playing:
            observations, rewards, ended, _, _ = envs.step(act(observations))
            self.steps += playing
            returns += rewards * going
            self._observations = observations if playing == envs.num_envs else None
            going &= ~ended
            playing = int(np.count_nonzero(going))
        return returns.reshape(len(weights), -1).mean(axis=1)

    def _actor(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """All the networks at once. Each has a run of neighbouring environments."""
        template, used, layers = self._template, self._used, self._lay_out(weights)
        matrix, bias = layers[0]
        whole = np.zeros((len(weights), len(template.mean), matrix.shape[2]), dtype=np.float32)
        whole[:, used] = matrix * template.scale[used, None]
        layers[0] = whole, bias - template.mean @ whole
        # The normalisation is now in the first layer, so its clip applies to raw observations.
        reach = np.full_like(template.mean, np.inf)
        reach[used] = template.clip / template.scale[used]
        low, high = template.mean - reach, template.mean + reach

        def act(observations: np.ndarray) -> np.ndarray:
            if template.clip < _NO_CLIP:
                observations = observations.clip(low, high)
            values = observations.reshape(len(weights), -1, observations.shape[1])
            for matrix, bias in layers[:-1]:
                values = values @ matrix
                mlp.activate(values, bias, template.activation == "tanh")
            values = values @ layers[-1][0] + layers[-1][1][:, None]
            values = values.reshape(len(observations), -1)
            return np.tanh(values) if template.head == "tanh" else values.clip(-1, 1, out=values)

        return act

    def state(self) -> dict[str, object]:
        agent = self.network().agent({})
        plain = {"steps": self.steps, "adam": dataclasses.asdict(self._adam)}
        return {**plain, "about": agent.about, "arrays": agent._arrays}

    def restore(self, state: dict[str, Any]) -> None:
        self.start_from(Network.of(Agent(state["about"], state["arrays"])))
        # By position, since format 1 has other names for the moments
        self.steps, self._adam = state["steps"], Adam(*state["adam"].values())
