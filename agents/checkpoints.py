"""What an interrupted run needs to go on. It holds tensors and plain values, and no code."""

import json
import pickle
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.vec_env import VecNormalize

from agents.agent import Agent
from bss_env.core.files import whole_file
from bss_env.errors import InputError

FORMAT = 1
FILE = "checkpoint.pt"
_MOMENTS = [(kind, part) for kind in ("obs_rms", "ret_rms") for part in ("mean", "var", "count")]
_WAY_OUT = "Name another folder, or start again with --force (force=True)."


def save(
    folder: Path, about: dict[str, Any], model: Any, envs: VecNormalize, best: Agent, curve: Any
) -> None:
    state = {
        "format": FORMAT,
        "json": json.dumps({"about": about, "best": best.about, "curve": curve}),
        "steps": model.num_timesteps,
        "parameters": model.get_parameters(),
        "entropy": getattr(model, "log_ent_coef", None),
        "moments": [
            torch.tensor(getattr(getattr(envs, kind), part), dtype=torch.float64)
            for kind, part in _MOMENTS
        ],
        "best": {name: torch.tensor(array) for name, array in best._arrays.items()},
    }
    with whole_file(folder / FILE) as draft:
        torch.save(state, draft)


def restore(
    folder: Path, about: dict[str, Any], model: Any, envs: VecNormalize
) -> tuple[Agent, Any]:
    """Put the model and its normalisation back. Returns the best agent and the curve so far."""
    path = folder / FILE
    try:
        state = torch.load(path, weights_only=True)
        version, plain = state["format"], json.loads(state["json"])
    except (pickle.UnpicklingError, RuntimeError, LookupError, EOFError, OSError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}). {_WAY_OUT}") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
    if differing := [key for key in about if about[key] != plain["about"].get(key)]:
        raise InputError(
            f"{folder} holds an unfinished run with another {differing[0]}. {_WAY_OUT}"
        )
    model.set_parameters(state["parameters"])
    model.num_timesteps = state["steps"]
    if state["entropy"] is not None:
        model.log_ent_coef.data.copy_(state["entropy"])
    if hasattr(model, "learning_starts"):  # The replay buffer is not kept, so it fills again first.
        model.learning_starts += model.num_timesteps
    for (kind, part), moment in zip(_MOMENTS, state["moments"], strict=True):
        setattr(getattr(envs, kind), part, moment.numpy()[()])
    best = Agent(plain["best"], {name: array.numpy() for name, array in state["best"].items()})
    return best, plain["curve"]
