"""The problems and the tasks by their short names, such as `station` and `city`."""

import importlib
import sys
from pathlib import Path

import gymnasium as gym
from gymnasium.envs.registration import parse_env_id

from bss_env.errors import InputError

_IDS: dict[str, str] = {}
_TASKS: dict[str, str] = {}


def register(env_id: str, entry_point: str, vector_entry_point: str) -> None:
    """Register a problem with Gymnasium, and under its name in lower case for the command.

    Args:
        env_id: Such as `mine/Depot-v0`, whose name for the command is `depot`.
        entry_point: The `SingleEnv`, as `module:Class`.
        vector_entry_point: The `NativeVectorEnv`, likewise.
    """
    _register(env_id, entry_point, vector_entry_point, {})
    _IDS.setdefault(parse_env_id(env_id)[1].lower(), env_id)


def _register(env_id: str, entry: str, vector_entry: str, arguments: dict[str, object]) -> None:
    # The shells check order and actions themselves, with clearer errors and at less cost.
    gym.register(
        env_id,
        entry_point=entry,
        vector_entry_point=vector_entry,
        order_enforce=False,
        disable_env_checker=True,
        kwargs=arguments,
    )


def register_task(name: str, env_id: str, problem: str, **arguments: object) -> None:
    """Give a problem with these `arguments` an id of its own, and a `name` for the command."""
    spec = gym.spec(_IDS[problem])
    _register(env_id, str(spec.entry_point), str(spec.vector_entry_point), arguments)
    _TASKS[name] = env_id


def environment_ids() -> dict[str, str]:
    return dict(_IDS)


def task_ids() -> dict[str, str]:
    return dict(_TASKS)


def short_names() -> dict[str, str]:
    """A problem that a user has registered keeps its name, even if a task has it too."""
    return _IDS | {name: env_id for name, env_id in _TASKS.items() if name not in _IDS}


def look_in_current_folder() -> None:
    """For a module that the user names. It comes last, so it hides nothing that is installed."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def resolve_id(name: str) -> str:
    """The Gymnasium id for a short name. An id, or `module:id`, stands for itself."""
    if name.lower() in (names := short_names()):
        return names[name.lower()]
    module, _, env_id = name.rpartition(":")
    if module:
        look_in_current_folder()
        try:
            importlib.import_module(module)
        except (ImportError, TypeError) as error:
            raise InputError(f'The module of "{name}" cannot be imported: {error}.') from None
    if env_id in gym.registry:
        return name
    raise InputError(f'There is no environment "{name}". Choose from: {", ".join(names)}.')
