"""A trained agent whose network is not plain layers, and so stays in torch."""

import dataclasses
import functools
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Self

import cloudpickle
import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy

from agents.about import About
from agents.agent import TORCH_FORMAT, Agent, read_file, write_file

_WEIGHTS = "policy."
_PICKLE = "policy_class"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TorchAgent(Agent):
    """An `Agent` that acts through a Stable-Baselines3 policy."""

    _make_policy: Callable[[], BasePolicy]

    @classmethod
    def of(
        cls, model: BaseAlgorithm, about: About, arrays: dict[str, np.ndarray], clip: float
    ) -> Self:
        """A copy of the model's policy, with `mean`, `scale` and any `choices` in `arrays`."""
        kind, settings = type(model.policy), dict(model.policy_kwargs)
        if isinstance(model, OnPolicyAlgorithm):
            settings["use_sde"] = model.use_sde
        spaces = model.observation_space, model.action_space
        weights = model.policy.state_dict()
        copies = {name: np.array(one, dtype=np.float32) for name, one in arrays.items()}
        copies |= {_WEIGHTS + name: one.numpy().copy() for name, one in weights.items()}
        about = {**about, "network": {"policy": kind.__name__, "clip": clip}}
        return cls(about, copies, functools.partial(kind, *spaces, _no_learning, **settings))

    @classmethod
    def load(cls, path: Path) -> Agent:
        """Open any saved agent. That of a torch policy runs the code that is pickled in it."""
        about, arrays = read_file(path)
        if "policy" not in about["network"]:
            return Agent(about, arrays)
        make_policy = pickle.loads(arrays.pop(_PICKLE).tobytes())
        agent = cls(about, arrays, make_policy)
        agent.predict(arrays["mean"])  # A class that has changed since fails here.
        return agent

    @functools.cached_property
    def policy(self) -> BasePolicy:
        """The torch module. It takes normalised observations."""
        with torch.random.fork_rng(devices=[]):
            policy = self._make_policy()
        names = [name for name in self._arrays if name.startswith(_WEIGHTS)]
        policy.load_state_dict(
            {name.removeprefix(_WEIGHTS): torch.from_numpy(self._arrays[name]) for name in names}
        )
        return policy

    def _act(self, values: np.ndarray, socs: np.ndarray) -> np.ndarray:
        actions = self.policy.predict(values, deterministic=True)[0]
        return self._arrays["choices"][actions].copy() if "choices" in self._arrays else actions

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one `.npz` file at `path`. The policy's class and arguments are pickled in it."""
        pickled = np.frombuffer(cloudpickle.dumps(self._make_policy), dtype=np.uint8)
        write_file(Path(path), TORCH_FORMAT, self.about, {**self._arrays, _PICKLE: pickled})

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.about, self._arrays, self._make_policy)


def _no_learning(_: float) -> float:
    return 0.0
