"""The package's own agents: `<problem>-<preset>.npz`, and variants such as `-foresight`.

The folder `0.1` keeps those of that release. One is still today's unless it has a namesake here.
"""

from pathlib import Path

from agents.agent import Agent, load
from agents.migration import stored_keys
from agents.provenance import portable
from baselines.catalog import unwrapped
from bss_env.core.types import Env
from bss_env.core.validation import check_choice
from bss_env.errors import InputError

_FOLDER = Path(__file__).parent
_KEPT = "0.1"
RELEASES = (_KEPT,)


def pretrained(env: Env, release: str | None = None) -> Agent:
    """The shipped agent for the environment's problem and preset.

    Args:
        env: An environment from `gym.make`.
        release: `"0.1"` for the agents that version 0.1 shipped. By default, today's.

    Returns:
        Of the agents that fit its features and actions, the one that was trained on the scenario
        most like the environment's.

    Raises:
        InputError: If none fits. It says what differs.
    """
    inner = unwrapped(env)
    problem, keys = inner.simulator_type.problem, portable(inner.scenario)
    if release is not None:
        check_choice("release", release, RELEASES)
    paths = {path.name: path for path in sorted(_FOLDER.glob(f"{_KEPT}/{problem}-*.npz"))}
    if release is None:
        paths |= {path.name: path for path in _FOLDER.glob(f"{problem}-*.npz")}
    found = (load(paths[name]) for name in sorted(paths))
    shipped = [agent for agent in found if agent.about["problem"] == problem]
    if not shipped:
        raise InputError(f"No agent is shipped for the {problem}. Make one with `bss train`.")

    def distance(agent: Agent) -> tuple[bool, float]:
        misfit, trained = not agent.has_names_of(inner), stored_keys(agent.about, inner.scenario)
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
