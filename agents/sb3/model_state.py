"""A Stable-Baselines3 model's state as arrays and plain values, for a checkpoint."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

_MOMENTS = [(kind, part) for kind in ("obs_rms", "ret_rms") for part in ("mean", "var", "count")]
_COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")
_FLAT_ORDER = (
    *("mlp_extractor.policy_net.", "action_net."),
    *("mlp_extractor.value_net.", "value_net.", "log_std"),
)


def capture(model: BaseAlgorithm, normalized: VecNormalize) -> dict[str, object]:
    """The networks, the optimisers, the normalisation and any replay buffer."""
    state = {
        "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
        "parameters": _converted(model.get_parameters()),
        "entropy": _converted(getattr(model, "log_ent_coef", None)),
        "moments": [getattr(getattr(normalized, kind), part) for kind, part in _MOMENTS],
    }
    if (buffer := getattr(model, "replay_buffer", None)) is not None:
        arrays = {name: one for name, one in vars(buffer).items() if type(one) is np.ndarray}
        filled = {name: array[: buffer.size()] for name, array in arrays.items()}
        state["replay"] = {"pos": buffer.pos, "full": buffer.full, "arrays": filled}
    return state


def restore(model: BaseAlgorithm, normalized: VecNormalize, state: dict[str, Any]) -> None:
    parameters = _converted(state["parameters"])
    if "flat" in parameters["policy"].keys() - model.policy.state_dict().keys():
        del parameters["policy"]["flat"]
        _unflatten(parameters["policy.optimizer"], dict(model.policy.named_parameters()))
    model.set_parameters(parameters)
    for name in state["counters"].keys() & _COUNTERS:
        setattr(model, name, state["counters"][name])
    if (entropy := getattr(model, "log_ent_coef", None)) is not None:
        entropy.data.copy_(_converted(state["entropy"]))
    for (kind, part), moment in zip(_MOMENTS, state["moments"], strict=True):
        setattr(getattr(normalized, kind), part, moment)
    if (buffer := getattr(model, "replay_buffer", None)) is not None:
        replay = state["replay"]
        buffer.pos, buffer.full = replay["pos"], replay["full"]
        for name, filled in replay["arrays"].items():
            getattr(buffer, name)[: len(filled)] = filled
        # The days in hand end here, and a return over several steps must not run on.
        buffer.timeouts[buffer.pos - 1] = 1 - buffer.dones[buffer.pos - 1]


def _unflatten(optimizer: dict[str, Any], weights: dict[str, torch.nn.Parameter]) -> None:
    """In format 1, PPO's and A2C's optimiser had one vector for all the weights."""
    order = [name for prefix in _FLAT_ORDER for name in weights if name.startswith(prefix)]
    sizes = [weights[name].numel() for name in order]

    def part(value: torch.Tensor, name: str) -> torch.Tensor:
        if value.ndim:  # Else it is the count of steps.
            value = value.split(sizes)[order.index(name)].reshape(weights[name].shape)
        return value.clone()

    if flat := optimizer["state"].get(0):
        optimizer["state"] = {
            index: {key: part(value, name) for key, value in flat.items()}
            for index, name in enumerate(weights)
        }
    optimizer["param_groups"][0]["params"] = list(range(len(weights)))


def _converted(value: object) -> Any:
    """With arrays for its tensors, and tensors for its arrays."""
    if isinstance(value, dict):
        return {key: _converted(one) for key, one in value.items()}
    if isinstance(value, torch.Tensor):
        return value.detach().numpy()
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value
