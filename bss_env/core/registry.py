"""The problems by their short names, such as `station`."""

import importlib
import sys
from pathlib import Path

import gymnasium as gym
from gymnasium.envs.registration import parse_env_id

from bss_env.errors import InputError

_IDS: dict[str, str] = {}


def register(env_id: str, entry_point: str, vector_entry_point: str) -> None:
    """Register a problem with Gymnasium, and under its name in lower case for the command.

    Args:
        env_id: Such as `mine/Depot-v0`, whose name for the command is `depot`.
        entry_point: The `SingleEnv`, as `module:Class`.
        vector_entry_point: The `NativeVectorEnv`, likewise.
    """
    # The shells check order and actions themselves, with clearer errors and at less cost.
    gym.register(
        env_id,
        entry_point=entry_point,
        vector_entry_point=vector_entry_point,
        order_enforce=False,
        disable_env_checker=True,
    )
    _IDS.setdefault(parse_env_id(env_id)[1].lower(), env_id)


def environment_ids() -> dict[str, str]:
    return dict(_IDS)


def look_in_current_folder() -> None:
    """For a module that the user names. It comes last, so it hides nothing that is installed."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))


def resolve_id(name: str) -> str:
    """The Gymnasium id for a short name. An id, or `module:id`, stands for itself."""
    if name.lower() in _IDS:
        return _IDS[name.lower()]
    module, _, env_id = name.rpartition(":")
    if module:
        look_in_current_folder()
        try:
            importlib.import_module(module)
        except (ImportError, TypeError) as error:
            raise InputError(f'The module of "{name}" cannot be imported: {error}.') from None
    if env_id in gym.registry:
        return name
    raise InputError(f'There is no environment "{name}". Choose from: {", ".join(_IDS)}.')
