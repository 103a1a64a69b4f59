"""A user's own Stable-Baselines3 model as a policy that takes raw observations."""

import inspect
import json
import os
import pickle
import zipfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from agents._optional import MissingExtraError, require_rl
from agents.agent import FILE, Agent
from baselines.adapters.sb3 import LOST_NORMALIZATION, FrameStack, Normalization, Sb3Policy, Step
from bss_env.core.validation import check_whole
from bss_env.errors import InputError, MissingFileError

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.common.vec_env import VecNormalize

_Read = TypeVar("_Read")
_MAX_FRAMES = 10_000


def from_sb3(
    model: "BaseAlgorithm | str | os.PathLike[str]",
    vec_normalize: "VecNormalize | str | os.PathLike[str] | None" = None,
    *,
    frame_stack: int | None = None,
) -> Sb3Policy | Agent:
    """A model of Stable-Baselines3 or sb3-contrib, with its preprocessing, as one policy.

    A model in memory brings its own `VecNormalize`, `VecFrameStack` and Gymnasium wrappers. Opening
    a file runs the code that is pickled in it, so name only files that you trust.

    Args:
        model: A model, or the `.zip` that it was saved as, or what `train` saved.
        vec_normalize: The `VecNormalize` that it was trained with, or its `.pkl`.
        frame_stack: The `n_stack` of its `VecFrameStack`. Whether that came before or after the
            normalisation shows in their sizes.

    Returns:
        A policy whose `predict` normalises and stacks observations itself. Its `wrap_env(env)`
        adds any Gymnasium wrappers, which a benchmark does for you.
    """
    require_rl()
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecNormalize

    from agents.sb3.torch_agent import TorchAgent

    path = Path(model).expanduser() if isinstance(model, str | os.PathLike) else None
    if path and (path.is_dir() or path.suffix == ".npz"):
        if vec_normalize is not None or frame_stack is not None:
            raise InputError(f"{path} holds all its own preprocessing. Give it alone.")
        return _open(path / FILE if path.is_dir() else path, "agent", TorchAgent.load)
    if isinstance(vec_normalize, str | os.PathLike):
        vec_normalize = _open(vec_normalize, "VecNormalize", _unpickle)
    if not isinstance(vec_normalize, VecNormalize | None):
        raise InputError(f"vec_normalize is a {type(vec_normalize).__name__}, not a VecNormalize.")
    if frame_stack is not None:
        check_whole("frame_stack", frame_stack, 1, _MAX_FRAMES)
    if path:
        policy, was_normalized = _open(path, "Stable-Baselines3 model", _read_policy)
        adapted = Sb3Policy(policy)
        adapted.assumptions += [LOST_NORMALIZATION] * was_normalized
    elif isinstance(model, BaseAlgorithm):
        adapted = Sb3Policy.of(model)
    else:
        raise InputError(f"model is a {type(model).__name__}, not a model or the name of its file.")
    if vec_normalize is not None or frame_stack is not None:
        adapted.steps = _steps(adapted, vec_normalize, frame_stack)
    if vec_normalize is not None and LOST_NORMALIZATION in adapted.assumptions:
        adapted.assumptions.remove(LOST_NORMALIZATION)
    return adapted


def _steps(
    own: Sb3Policy, vec_normalize: "VecNormalize | None", frame_stack: int | None
) -> tuple[Step, ...]:
    """What is given takes the place of what the model has."""
    frames = frame_stack or own.frames
    shape: tuple[int, ...] = own.policy.observation_space.shape or ()
    if frames > 1 and (len(shape) != 1 or shape[0] % frames):
        raise InputError(f"The model's observations of shape {shape} are not {frames} flat frames.")
    stack = (FrameStack(frames),) * (frames > 1)
    found = (step for step in own.steps if isinstance(step, Normalization))
    normalization = next(found, None) if vec_normalize is None else Normalization.of(vec_normalize)
    if normalization is None:
        return stack
    if normalization.shape == shape:
        return (*stack, normalization)
    if stack and normalization.shape == (shape[0] // frames,):
        return (normalization, *stack)
    times, rest = divmod(int(np.prod(shape)), int(np.prod(normalization.shape or ())))
    raise InputError(
        f"The model takes observations of shape {shape}, and the VecNormalize of "
        f"{normalization.shape}. Give the two that were saved together"
        f"{f', with frame_stack={times} if it had a VecFrameStack' * (not rest)}."
    )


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


def _read_policy(path: Path) -> tuple["BasePolicy", bool]:
    """The policy, which is all that acts, and whether it was trained under `VecNormalize`."""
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
    return policy, stored.get("_last_original_obs") is not None
