"""A user's own Stable-Baselines3 model as a policy that takes raw observations."""

import dataclasses
import inspect
import json
import os
import pickle
import zipfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import gymnasium as gym
import numpy as np

from agents._optional import MissingExtraError, require_rl
from agents.agent import FILE, Agent
from bss_env.errors import InputError, MissingFileError

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

_Read = TypeVar("_Read")
_State = tuple[np.ndarray, ...] | None


@dataclasses.dataclass(frozen=True)
class Sb3Policy:
    """A Stable-Baselines3 policy behind its normalisation."""

    policy: "BasePolicy"
    vec_normalize: "VecNormalize | None"

    @property
    def observation_space(self) -> gym.Space[np.ndarray]:
        return self.policy.observation_space

    @property
    def action_space(self) -> gym.Space[np.ndarray]:
        return self.policy.action_space

    def predict(
        self,
        observation: np.ndarray,
        state: _State = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, _State]:
        if self.vec_normalize is not None:
            observation = np.asarray(self.vec_normalize.normalize_obs(observation))
        return self.policy.predict(observation, state, episode_start, deterministic)


def from_sb3(
    model: "BaseAlgorithm | str | os.PathLike[str]",
    vec_normalize: "VecNormalize | str | os.PathLike[str] | None" = None,
) -> Sb3Policy | Agent:
    """A model of Stable-Baselines3 or sb3-contrib, with its normalisation, as one policy.

    Opening either file runs the code that is pickled in it, so name only files that you trust.

    Args:
        model: A model, or the `.zip` that it was saved as, or what `train` saved.
        vec_normalize: The `VecNormalize` that it was trained with, or its `.pkl`. A model in
            memory brings its own.

    Returns:
        A policy whose `predict` takes raw observations.
    """
    require_rl()
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.sb3.torch_agent import TorchAgent

    if isinstance(model, str | os.PathLike):
        path = Path(model).expanduser()
        if path.is_dir() or path.suffix == ".npz":
            if vec_normalize is not None:
                raise InputError(f"{path} holds its own normalisation. Leave out vec_normalize.")
            return _open(path / FILE if path.is_dir() else path, "agent", TorchAgent.load)
    if isinstance(vec_normalize, str | os.PathLike):
        vec_normalize = _open(vec_normalize, "VecNormalize", _unpickle)
    if not isinstance(vec_normalize, VecNormalize | None):
        raise InputError(f"vec_normalize is a {type(vec_normalize).__name__}, not a VecNormalize.")
    if isinstance(model, str | os.PathLike):
        policy = _open(model, "Stable-Baselines3 model", _read_policy)
    elif isinstance(model, BaseAlgorithm):
        policy = model.policy
        vec_normalize = model.get_vec_normalize_env() if vec_normalize is None else vec_normalize
    else:
        raise InputError(f"model is a {type(model).__name__}, not a model or the name of its file.")
    if vec_normalize is not None:
        own, other = policy.observation_space.shape, vec_normalize.observation_space.shape
        if own != other:
            raise InputError(
                f"The model takes observations of shape {own}, and the VecNormalize of {other}. "
                "Give the two that were saved together."
            )
    return Sb3Policy(policy, vec_normalize)


def _open(name: str | os.PathLike[str], kind: str, read: Callable[[Path], _Read]) -> _Read:
    path = Path(name).expanduser()
    if not path.is_file():
        raise MissingFileError(f"{path} does not exist. Name a saved {kind}.")
    try:
        return read(path)
    except InputError:
        raise
    except Exception as error:  # Pickled code may raise anything.
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        raise InputError(f"{path} is not a saved {kind}, or is damaged ({cause:.200}).") from None


def _unpickle(path: Path) -> "VecNormalize":
    return pickle.loads(path.read_bytes())


def _read_policy(path: Path) -> "BasePolicy":
    """The file names its policy's class but not its algorithm, and the policy is all that acts."""
    from stable_baselines3.common.save_util import load_from_zip_file

    with zipfile.ZipFile(path) as archive:
        stored = json.loads(archive.read("data"))
    if "sb3_contrib" in stored["policy_class"].get("__module__", "") and not find_spec(
        "sb3_contrib"
    ):
        raise MissingExtraError(f"{path} needs sb3-contrib. Install it: pip install sb3-contrib")
    needed = ("policy_class", "policy_kwargs", "observation_space", "action_space", "use_sde")
    unneeded = dict.fromkeys(stored.keys() - needed)  # Schedules break between Python's versions.
    data, weights, _ = load_from_zip_file(path, custom_objects=unneeded, device="cpu")
    assert data is not None
    kind, settings = data["policy_class"], dict(data["policy_kwargs"])
    if data.get("use_sde"):
        settings["use_sde"] = True
    spaces = data["observation_space"], data["action_space"]
    has_rate = "lr_schedule" in inspect.signature(kind).parameters
    policy = kind(*spaces, *[lambda _: 0.0] * has_rate, **settings)
    policy.load_state_dict(weights["policy"])
    return policy
