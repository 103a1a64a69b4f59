"""All that decides a run's result, checked before anything heavy is imported."""

import dataclasses
import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents import policy_class, provenance
from agents._optional import require_rl
from agents.about import About
from agents.agent import FILE, Agent, load
from agents.env_factory import EnvsMaker, make_env, maker_of
from agents.hyperparameters import DEFAULTS, WITHOUT_TORCH, choose
from agents.shipped import pretrained
from baselines.catalog import catalog_of, unwrapped
from baselines.scoring.storage.fingerprints import file_fingerprints
from bss_env.core.registry import resolve_id
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_choice, check_whole
from bss_env.errors import InputError

MAX_SEED = 2**32 - 1
_LINEAGE = ("command", "validation_return", "cpu_seconds", "warm_start")
_HEADS = {
    **dict.fromkeys(("ppo", "a2c"), ("clip",)),
    **dict.fromkeys(("sac", "td3"), ("tanh",)),
    "group-ppo": ("clip", "shared"),
    "es": ("clip", "tanh"),
}
"""How the networks that each algorithm can start from end."""


@dataclasses.dataclass(frozen=True)
class TrainingConfig:
    """It goes to other processes by value."""

    env: SingleEnv
    make_envs: EnvsMaker
    algo: str
    steps: int
    hyperparameters: dict[str, Any]
    warm_start: Agent | None
    seed: int
    _about: About
    is_ignore_own: bool  # The user's, and not the problem's default

    @property
    def about(self) -> About:
        """As a saved agent describes it."""
        command = self._about["command"] and f"{self._about['command']} --seed {self.seed}"
        return {**self._about, "seed": self.seed, "command": command}

    def random(self, purpose: str, *numbers: int) -> np.random.Generator:
        """A generator that the seed, the purpose and the numbers decide."""
        return np.random.default_rng([zlib.crc32(purpose.encode()), self.seed, *numbers])


def prepare(
    env_id: str,
    arguments: Mapping[str, object],
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: Mapping[str, object] | None = None,
    imitate: str | None = None,
    imitation_days: int = 0,
    warm_start: "Agent | str | os.PathLike[str] | None" = None,
    policy: str | type | None = None,
) -> TrainingConfig:
    algo, own = str(algo).lower(), dict(hyperparameters or {})
    check_choice("algo", algo, list(DEFAULTS))
    check_whole("seed", seed, 0, MAX_SEED)
    if "split" in arguments:
        raise InputError("Training takes no split: it learns on train, and chooses on validation.")
    env_id = resolve_id(env_id)
    made = make_env(env_id, **arguments)
    env, make_envs = unwrapped(made), maker_of(made)
    if imitate is not None and warm_start is not None:
        raise InputError("imitate and warm_start are two ways to begin. Give one.")
    if algo == "dqn" and (imitate, warm_start) != (None, None):
        raise InputError(
            f"algo is dqn and {'imitate' if imitate else 'warm_start'} is given, but DQN's network "
            "gives values and no actions. Choose another algo."
        )
    if policy is not None and "policy" in own:
        raise InputError("policy is given twice, also among the hyperparameters. Give it once.")
    named = own.pop("policy", policy)
    kind = None if named is None else policy_class.own_class(algo, named)
    if kind and warm_start is not None:
        raise InputError("warm_start brings its own layers, so it takes no policy class. Give one.")
    start = None if warm_start is None else _agent(warm_start, env)
    chosen = choose(env, algo, {**own, "policy": kind} if kind else own)
    if start:
        _take_architecture(start, algo, chosen, own)
    usual_steps = chosen.pop("steps")
    own.pop("steps", None)
    steps = usual_steps if steps is None else steps
    check_whole("steps", steps, 1, 10**12)
    flags: dict[str, object] = {"algo": algo, "steps": steps}
    if kind:
        flags["policy"] = policy_class.name_of(kind)
    if imitate is not None:
        check_choice("imitate", imitate, catalog_of(env).names)
        check_whole("imitation_days", imitation_days, 1, 10_000)
        flags |= {"imitate": imitate, "imitation-days": imitation_days}
    if warm_start is not None:
        flags["warm-start"] = _name(warm_start)
    if algo not in WITHOUT_TORCH:
        require_rl()
    keys = provenance.portable(env.scenario)
    is_typable = kind is None or policy_class.is_importable(kind)
    about: About = {
        "environment": env_id,
        "problem": env.simulator_type.problem,
        "control": env.control,
        "sees": {key: keys[key] for key in env.scenario.observation_keys},
        "hindsight": env.scenario.reveals_future,
        "scenario": keys,
        "data": file_fingerprints(env.scenario),
        "observation_names": list(env.observation_names),
        "action_names": list(env.action_names),
        "algo": algo,
        "steps": int(steps),
        "hyperparameters": json.loads(json.dumps(chosen, default=_plain)),
        "imitation": {"policy": imitate, "days": int(imitation_days)} if imitate else None,
        "warm_start": {key: start.about.get(key) for key in _LINEAGE} if start else None,
        "command": provenance.command(env_id, env, flags, own) if is_typable else None,
    }
    return TrainingConfig(
        env, make_envs, algo, int(steps), chosen, start, int(seed), about, "ignore" in own
    )


def _agent(source: object, env: SingleEnv) -> Agent:
    if not isinstance(source, Agent | str | os.PathLike):
        raise InputError(f"warm_start is a {type(source).__name__}, not an agent or its path.")
    if source == "pretrained":
        return pretrained(env)
    agent = source if isinstance(source, Agent) else load(source)
    if "policy" in agent.about["network"]:
        raise InputError("warm_start has a torch policy, but it needs an agent of plain layers.")
    agent.check_fit(env)
    return agent


def _name(source: Agent | str | os.PathLike[str]) -> str:
    if isinstance(source, Agent):
        return FILE
    path = Path(source).resolve()
    return path.parent.name if path.name == FILE else path.name


def _take_architecture(
    start: Agent, algo: str, chosen: dict[str, Any], own: Mapping[str, Any]
) -> None:
    """A warm start brings its layers."""
    architecture = start.about["network"]
    if architecture["head"] not in _HEADS[algo]:
        raise InputError(
            f"warm_start is an agent of {start.about.get('algo')}, whose network ends otherwise "
            f"than that of {algo}. Choose another algo or agent."
        )
    if algo == "group-ppo":  # Its net_arch is then the critic's alone.
        return
    if {"net_arch", "activation_fn"} & {*own, *own.get("policy_kwargs", {})}:
        raise InputError("warm_start brings its own net_arch and activation_fn. Leave them out.")
    widths = [len(start._arrays[f"bias_{layer}"]) for layer in range(architecture["layers"] - 1)]
    if algo == "es":
        chosen["net_arch"] = widths
        return
    network = chosen["policy_kwargs"]
    critic = network["net_arch"]
    if not isinstance(critic, Mapping):
        critic = {"vf" if architecture["head"] == "clip" else "qf": critic}
    network |= {"net_arch": {**critic, "pi": widths}, "activation_fn": architecture["activation"]}


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    return str(getattr(value, "__name__", type(value).__name__))
