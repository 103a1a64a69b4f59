"""The package's own agents: `<problem>-<preset>.npz`, and variants such as `-foresight`."""

from pathlib import Path
from typing import Any

import gymnasium as gym

from agents.agent import Agent, load, names_of
from agents.provenance import portable
from baselines.catalog import unwrapped
from bss_env.errors import InputError

_FOLDER = Path(__file__).parent


def pretrained(env: gym.Env[Any, Any]) -> Agent:
    """The shipped agent for the environment's problem and preset.

    Of those that fit its features and actions, it is the one that was trained on the scenario most
    like the environment's. If none fits, an `InputError` says what differs.
    """
    inner = unwrapped(env)
    problem, keys = inner.simulator_type.problem, portable(inner.scenario)
    found = (load(path) for path in sorted(_FOLDER.glob(f"{problem}-*.npz")))
    shipped = [agent for agent in found if agent.about["problem"] == problem]
    if not shipped:
        raise InputError(f"No agent is shipped for the {problem}. Make one with `bss train`.")

    def remoteness(agent: Agent) -> tuple[bool, float]:
        about = agent.about
        misfit = names_of(inner) != [about["observation_names"], about["action_names"]]
        return misfit, sum(_difference(keys[key], about["scenario"].get(key)) for key in keys)

    nearest = min(shipped, key=remoteness)
    try:
        nearest.check_fit(inner)
    except InputError as error:
        raise InputError(f"No shipped agent fits. {error} Make one with `bss train`.") from None
    return nearest


def _difference(one: Any, other: Any) -> float:
    """From 0 to 1."""
    if one == other:
        return 0.0
    if isinstance(one, int | float) and isinstance(other, int | float):
        return abs(one - other) / (abs(one) + abs(other))
    return 1.0
