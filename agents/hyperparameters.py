"""Each algorithm's defaults, and the checks of a user's changes to them."""

import fnmatch
import itertools
import math
import numbers
from collections.abc import Mapping
from typing import Any

from baselines.catalog import catalog_of
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_whole, suggest
from bss_env.core.vector import MAX_ENVS
from bss_env.errors import InputError

_OFF_POLICY: dict[str, object] = {
    "envs": 16,
    "steps": 300_000,
    "gamma": 0.99,
    "learning_rate": 1e-3,
    "buffer_size": 300_000,
    "learning_starts": 4096,
    "batch_size": 256,
    "train_freq": 1,
    "gradient_steps": 1,
    "policy_kwargs": {"net_arch": [128, 128]},
}
DEFAULTS: dict[str, dict[str, object]] = {
    "ppo": {
        "envs": 128,
        "steps": 2_000_000,
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "learning_rate": 2e-3,
        "n_steps": 96,
        "batch_size": 1024,
        "n_epochs": 4,
        "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -0.7},
    },
    "a2c": {
        "envs": 128,
        "steps": 2_000_000,
        "gamma": 1.0,
        "gae_lambda": 0.9,
        "learning_rate": 1e-3,
        "n_steps": 12,
        "normalize_advantage": True,
        "policy_kwargs": {"net_arch": [64, 64], "log_std_init": -0.7},
    },
    "sac": {**_OFF_POLICY, "envs": 128, "steps": 1_000_000, "ent_coef": "auto_0.05"},
    "td3": _OFF_POLICY,
    "dqn": {**_OFF_POLICY, "target_update_interval": 2000, "exploration_fraction": 0.3},
    "group-ppo": {
        "steps": 2_000_000,
        "days": 32,
        "group_size": 4,
        "sigma": 0.3,
        "final_sigma": 0.1,
        "learning_rate": 3e-3,
        "gae_lambda": 0.85,
        "clip_range": 0.2,
        "batch_size": 1024,
        "n_epochs": 1,
        "net_arch": [64, 64],
        "ignore": [],
        "start": [],
    },
    "es": {
        "steps": 20_000_000,
        "pairs": 64,
        "days": 8,
        "sigma": 0.03,
        "learning_rate": 0.01,
        "net_arch": [16],
        "ignore": [],
        "start": [],
    },
}
"""Each algorithm's arguments, and the number of `envs` and `steps`."""

WITHOUT_TORCH = ("group-ppo", "es")

_USUAL_CHOICES = 1000
MAX_BUFFER_BYTES = 8 << 30
_COUNTS = (
    *("envs", "levels", "n_steps", "batch_size", "n_epochs", "buffer_size"),
    *("train_freq", "policy_delay", "target_update_interval", "pairs", "days"),
)
_FRACTIONS = (
    *("gamma", "gae_lambda", "tau"),
    *("exploration_fraction", "exploration_initial_eps", "exploration_final_eps"),
)
_AMOUNTS = (
    *("learning_rate", "clip_range", "clip_range_vf", "ent_coef", "vf_coef", "max_grad_norm"),
    *("target_kl", "target_policy_noise", "target_noise_clip", "learning_starts", "sigma"),
)


def choose(env: SingleEnv, algo: str, own: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, then the problem's, then the user's.

    `policy_kwargs` are merged likewise, but a policy class of the user's gets theirs alone.
    """
    if not isinstance(own.get("policy_kwargs", {}), Mapping):
        raise InputError("policy_kwargs must be a table, such as {net_arch=[128,128]}.")
    catalog = catalog_of(env)
    suited = catalog.training_by_control.get(env.control, catalog.training)
    layers: list[Mapping[str, Any]] = [DEFAULTS[algo], suited.get(algo, {}), own]
    chosen = {**layers[0], **layers[1], **own}
    if algo in WITHOUT_TORCH:
        return _without_torch(env, algo, chosen, own)
    chosen["policy_kwargs"] = {
        key: value
        for layer in ([own] if "policy" in own else layers)
        for key, value in layer.get("policy_kwargs", {}).items()
    }
    if algo == "dqn":
        fitting = (count for count in (5, 3) if count ** len(env.action_names) <= _USUAL_CHOICES)
        chosen.setdefault("levels", next(fitting, 2))
    for key, value in chosen.items():
        _check(algo, key, value)
    _check_memory(chosen, len(env.observation_names) + len(env.action_names))
    return chosen


def _without_torch(
    env: SingleEnv, algo: str, chosen: dict[str, Any], own: Mapping[str, object]
) -> dict[str, Any]:
    """The problem's own `start` and `ignore` need not suit every scenario and control."""
    for key, value in chosen.items():
        if key not in DEFAULTS[algo]:
            raise InputError(f'{algo} has no option "{key}". {suggest(key, DEFAULTS[algo])}')
        _check(algo, key, value)
    for key, kind, example in (
        ("net_arch", numbers.Integral, "[16]"),
        ("ignore", str, '["price_in_*"]'),
        ("start", numbers.Real, "[0, 0.5]"),
    ):
        items = chosen[key]
        if not (isinstance(items, list | tuple) and all(isinstance(one, kind) for one in items)):
            hint = f" In a shell, write --option '{key}={example}'." * isinstance(items, str)
            raise InputError(
                f"{key} is {items!r:.60}, but it must be a list such as {example}.{hint}"
            )
    for width in chosen["net_arch"]:
        check_whole("A width in net_arch", width, 1, 10_000)
    for pattern in chosen["ignore"] if "ignore" in own else ():
        if not any(fnmatch.fnmatchcase(name, pattern) for name in env.observation_names):
            raise InputError(f'ignore has "{pattern}", which no name in observation_names matches.')
    start, actions = chosen["start"], len(env.action_names)
    if len(start) != actions or not all(map(math.isfinite, start)):
        if own.get("start"):
            raise InputError(f"start is {start!r:.60}, but an action is {actions} finite numbers.")
        chosen["start"] = []
    sizes = [len(env.observation_names), *chosen["net_arch"], actions]
    weights = sum((before + 1) * after for before, after in itertools.pairwise(sizes))
    if algo == "es":
        _check_generation(chosen, weights)
    else:
        _check_groups(chosen)
    return chosen


def _check_groups(chosen: Mapping[str, Any]) -> None:
    check_whole("group_size", chosen["group_size"], 2, MAX_ENVS)
    check_whole("days × group_size", chosen["days"] * chosen["group_size"], 2, MAX_ENVS)
    for width in chosen["net_arch"]:  # The optimiser's work grows with its cube.
        check_whole("A width in net_arch", width, 1, 1024)
    for key in ("sigma", "final_sigma", "clip_range"):
        if not (isinstance(chosen[key], numbers.Real) and 0 < chosen[key] < math.inf):
            raise InputError(f"{key} is {chosen[key]!r:.60}, but it must be a number above 0.")


def _check_generation(chosen: Mapping[str, int], weights: int) -> None:
    if 40 * chosen["pairs"] * weights > MAX_BUFFER_BYTES:  # Five copies of two networks
        raise InputError(
            f"{chosen['pairs']:,} pairs of networks with {weights:,} weights are above the limit "
            "of 8 GB. Take fewer pairs or a smaller net_arch."
        )
    check_whole("2 × pairs × days", 2 * chosen["pairs"] * chosen["days"], 2, MAX_ENVS)


def _check(algo: str, key: str, value: object) -> None:
    if key in _COUNTS:
        check_whole(key, value, 1, 10**9)
    elif key == "gradient_steps":
        check_whole(key, value, -1, 10**9)
    elif key in _FRACTIONS or key in _AMOUNTS:
        is_special = (
            (callable(value) and key.startswith(("learning_rate", "clip_range")))
            or (value is None and key in ("clip_range_vf", "target_kl"))
            or (isinstance(value, str) and (algo, key) == ("sac", "ent_coef"))
        )
        most, rule = (1, "from 0 to 1") if key in _FRACTIONS else (math.inf, "of 0 or more")
        if not (is_special or (isinstance(value, numbers.Real) and 0 <= float(value) <= most)):
            raise InputError(f"{key} is {value!r:.60}, but it must be a number {rule}.")


def _check_memory(chosen: Mapping[str, int], numbers_in_a_step: int) -> None:
    if "buffer_size" in chosen:
        what, steps = "buffer_size", chosen["buffer_size"]
    else:
        what, steps = "envs × n_steps", chosen["envs"] * chosen["n_steps"]
    most = MAX_BUFFER_BYTES // (8 * numbers_in_a_step)  # Two copies in float32
    if steps > most:
        raise InputError(f"{what} is {steps:,}, but only {most:,} steps fit in the limit of 8 GB.")
