"""An agent's network as every learner hands it over, and the normalisation of its features."""

import dataclasses
import fnmatch
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from agents import shared_network
from agents.about import About, Architecture
from agents.agent import Agent
from agents.config import TrainingConfig
from agents.mlp import Layers

LEAST_VARIANCE = 1e-4
"""Keeps a feature that hardly varies in training from swamping the rest where it does."""
HELD_SHARE = 0.05
"""After a warm start, the actor is held for this share of the steps, while the critic learns it."""
_CALIBRATION_DAYS = 256
_CALIBRATION_NOISE = 0.3


@dataclasses.dataclass(frozen=True)
class Network:
    """A feature whose `scale` is 0 is unused. With a `first_rank`, the features are pooled."""

    mean: np.ndarray
    scale: np.ndarray
    layers: Layers
    activation: str = "tanh"
    head: str = "clip"
    clip: float = 10.0
    choices: np.ndarray | None = None
    first_rank: int | None = None

    @classmethod
    def of(cls, agent: Agent) -> Self:
        arrays, architecture = agent._arrays, agent.about["network"]
        layers = [
            (arrays[f"weight_{number}"].T.copy(), arrays[f"bias_{number}"].copy())
            for number in range(architecture["layers"])
        ]
        settings = (
            architecture["activation"],
            architecture["head"],
            architecture["clip"],
            arrays.get("choices"),
            architecture.get("first_rank"),
        )
        return cls(arrays["mean"], arrays["scale"], layers, *settings)

    def agent(self, about: About) -> Agent:
        """It shares no memory with the network."""
        arrays = {"mean": self.mean, "scale": self.scale}
        for number, (matrix, bias) in enumerate(self.layers):
            arrays |= {f"weight_{number}": matrix.T, f"bias_{number}": bias}
        if self.choices is not None:
            arrays["choices"] = self.choices
        architecture = Architecture(
            layers=len(self.layers), activation=self.activation, head=self.head, clip=self.clip
        )
        if self.first_rank is not None:
            architecture["first_rank"] = self.first_rank
        copies = {name: np.array(one, dtype=np.float32, order="C") for name, one in arrays.items()}
        return Agent({**about, "network": architecture}, copies)

    def inputs(self, observations: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The normalised features that are `used`, and the charges that a shared network takes."""
        features, socs = shared_network.split(observations, self.first_rank, len(self.mean))
        values = (features.take(used, axis=1) - self.mean[used]) * self.scale[used]
        values = np.minimum(np.maximum(values, -self.clip, out=values), self.clip, out=values)
        return values, socs[:, : None if self.head == "shared" else 0].copy()

    def unpooled(self, features: int) -> Self:
        """Without pools, for so many `features`. It acts the same unless a pool was clipped."""
        if (first := self.first_rank) is None:
            return self
        pools, (matrix, bias), *others = slice(first, first + shared_network.POOLS), *self.layers
        pooling = shared_network.pooling(features - len(self.mean) + shared_network.POOLS)
        shares = pooling / pooling.sum(axis=1, keepdims=True)
        mean = shares @ self.mean[pools]
        scale = np.full_like(mean, min(self.scale[pools].max(), self.clip))  # So none is clipped
        on_pools = matrix[:, pools] * self.scale[pools]
        on_ranks = on_pools @ pooling.T / (scale[0] or 1)
        bias = bias + on_pools @ (mean @ pooling - self.mean[pools])

        def put(whole: np.ndarray, part: np.ndarray) -> np.ndarray:
            return np.concatenate([whole[..., :first], part, whole[..., pools.stop :]], axis=-1)

        layers = [(put(matrix, on_ranks), bias), *others]
        return dataclasses.replace(
            self,
            mean=put(self.mean, mean),
            scale=put(self.scale, scale),
            layers=layers,
            first_rank=None,
        )

    def calibrated(self, config: TrainingConfig) -> Self:
        """Adds the unused features that vary when it plays training days with noise.

        Their weights start at zero. Ignored features are not added, and those that the user's own
        `ignore` names are also taken away.
        """
        mean, variance = _moments(self, config)
        names: Sequence[str] = config.env.observation_names
        names = names if self.first_rank is None else shared_network.pooled_names(names)
        ignored = matching(names, config.hyperparameters.get("ignore", ()))
        used = (self.scale > 0) & ~(ignored & config.is_ignore_own)
        new_scale = (variance > 0) * ~ignored / np.sqrt(variance + LEAST_VARIANCE)
        (matrix, bias), *others = self.layers
        return dataclasses.replace(
            self,
            mean=np.where(used, self.mean, mean).astype(np.float32),
            scale=np.where(used, self.scale, new_scale).astype(np.float32),
            layers=[(matrix * used, bias), *others],
        )


def matching(names: Iterable[str], patterns: Iterable[str]) -> np.ndarray:
    patterns = list(patterns)
    return np.array([any(fnmatch.fnmatchcase(name, one) for one in patterns) for name in names])


def _moments(network: Network, config: TrainingConfig) -> tuple[np.ndarray, np.ndarray]:
    def features(rows: np.ndarray) -> np.ndarray:
        return shared_network.split(rows, network.first_rank, len(network.mean))[0]

    agent, random = network.agent({}), config.random("survey")
    envs = config.make_envs(_CALIBRATION_DAYS, split="train")
    observations, _ = envs.reset(seed=int(random.integers(2**62)))
    shape = (_CALIBRATION_DAYS, len(envs.action_names))
    daily_noise, going = random.normal(size=shape), np.ones(_CALIBRATION_DAYS, dtype=bool)
    origin = features(observations)[0].astype(np.float64)
    count, sums = 0, np.zeros((2, len(origin)))
    while going.any():
        offsets = features(observations[going]) - origin
        count, sums = count + len(offsets), sums + np.array([offsets, offsets**2]).sum(axis=1)
        noise = _CALIBRATION_NOISE * (daily_noise + random.normal(size=shape))
        observations, _, ended, _, _ = envs.step(
            (agent.predict(observations)[0] + noise).clip(-1, 1)
        )
        going &= ~ended
    return origin + sums[0] / count, np.maximum(sums[1] / count - (sums[0] / count) ** 2, 0)
