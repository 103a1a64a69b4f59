"""The package's own agents: `<problem>-<preset>.npz`, and variants such as `-foresight`."""

from pathlib import Path

from agents.agent import Agent, load, names_of
from agents.migration import stored_keys
from agents.provenance import portable
from baselines.catalog import unwrapped
from bss_env.core.types import Env
from bss_env.errors import InputError

_FOLDER = Path(__file__).parent


def pretrained(env: Env) -> Agent:
    """The shipped agent for the environment's problem and preset.

    Args:
        env: An environment from `gym.make`.

    Returns:
        Of the agents that fit its features and actions, the one that was trained on the scenario
        most like the environment's.

    Raises:
        InputError: If none fits. It says what differs.
    """
    inner = unwrapped(env)
    problem, keys = inner.simulator_type.problem, portable(inner.scenario)
    found = (load(path) for path in sorted(_FOLDER.glob(f"{problem}-*.npz")))
    shipped = [agent for agent in found if agent.about["problem"] == problem]
    if not shipped:
        raise InputError(f"No agent is shipped for the {problem}. Make one with `bss train`.")

    def distance(agent: Agent) -> tuple[bool, float]:
        about, trained = agent.about, stored_keys(agent.about, inner.scenario)
        misfit = names_of(inner) != [about["observation_names"], about["action_names"]]
        return misfit, sum(_difference(keys[key], trained.get(key)) for key in keys)

    nearest = min(shipped, key=distance)
    try:
        nearest.check_fit(inner)
    except InputError as error:
        raise InputError(f"No shipped agent fits. {error} Make one with `bss train`.") from None
    return nearest


def _difference(one: object, other: object) -> float:
    """From 0 to 1."""
    if one == other:
        return 0.0
    if isinstance(one, int | float) and isinstance(other, int | float):
        return abs(one - other) / (abs(one) + abs(other))
    return 1.0
