"""An agent's network as every learner hands it over, and the normalisation of its features."""

import dataclasses
import fnmatch
from collections.abc import Iterable
from typing import Self

import numpy as np

from agents.about import About, Architecture
from agents.agent import Agent
from agents.config import TrainingConfig
from agents.mlp import Layers

LEAST_VARIANCE = 1e-4
"""Keeps a feature that hardly varies in training from swamping the rest where it does."""
_CALIBRATION_DAYS = 256
_CALIBRATION_NOISE = 0.3


@dataclasses.dataclass(frozen=True)
class Network:
    """A feature whose `scale` is 0 is unused."""

    mean: np.ndarray
    scale: np.ndarray
    layers: Layers
    activation: str = "tanh"
    head: str = "clip"
    clip: float = 10.0
    choices: np.ndarray | None = None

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
        copies = {name: np.array(one, dtype=np.float32, order="C") for name, one in arrays.items()}
        return Agent({**about, "network": architecture}, copies)

    def calibrated(self, config: TrainingConfig) -> Self:
        """Adds the unused features that vary when it plays training days with noise.

        Their weights start at zero. Those that the config ignores are taken away.
        """
        mean, variance = _moments(self.agent({}), config)
        ignored = matching(config.env.observation_names, config.hyperparameters.get("ignore", ()))
        used = (self.scale > 0) & ~ignored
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


def _moments(agent: Agent, config: TrainingConfig) -> tuple[np.ndarray, np.ndarray]:
    random = config.random("survey")
    envs = config.make_envs(_CALIBRATION_DAYS, split="train")
    observations, _ = envs.reset(seed=int(random.integers(2**62)))
    shape = (_CALIBRATION_DAYS, len(envs.action_names))
    daily_noise, going = random.normal(size=shape), np.ones(_CALIBRATION_DAYS, dtype=bool)
    origin, count, sums = (
        observations[0].astype(np.float64),
        0,
        np.zeros((2, observations.shape[1])),
    )
    while going.any():
        offsets = observations[going] - origin
        count, sums = count + len(offsets), sums + np.array([offsets, offsets**2]).sum(axis=1)
        noise = _CALIBRATION_NOISE * (daily_noise + random.normal(size=shape))
        observations, _, ended, _, _ = envs.step(
            (agent.predict(observations)[0] + noise).clip(-1, 1)
        )
        going &= ~ended
    return origin + sums[0] / count, np.maximum(sums[1] / count - (sums[0] / count) ** 2, 0)


@dataclasses.dataclass
class Adam:
    """Kingma and Ba's (2015) steps for one flat array, for the learners that need no torch."""

    first_moment: np.ndarray
    second_moment: np.ndarray
    count: int = 0

    @classmethod
    def like(cls, weights: np.ndarray) -> Self:
        return cls(np.zeros_like(weights), np.zeros_like(weights))

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """Along the gradient, and about 1 in each weight whose gradient is steady."""
        self.count += 1
        self.first_moment += 0.1 * (gradient - self.first_moment)
        self.second_moment += 0.01 * (gradient * gradient - self.second_moment)
        root = np.sqrt(self.second_moment / (1 - 0.99**self.count))
        return self.first_moment / (1 - 0.9**self.count) / (root + 1e-8)
