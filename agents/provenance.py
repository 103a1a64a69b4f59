"""How a stored file tells where it came from, without the paths of the machine that made it."""

import json
import shlex
from collections.abc import Mapping

import gymnasium as gym

from baselines.catalog import unwrapped
from bss_env.core.registry import short_names
from bss_env.core.scenario import Scenario
from bss_env.core.scenario_files import files_of
from bss_env.core.single import SingleEnv


def portable(scenario: Scenario) -> dict[str, object]:
    """The scenario's keys as JSON values, in which a file has its name and no folder."""
    keys: dict[str, object] = scenario.describe()
    for key, paths in files_of(scenario).items():
        names = [path.name for path in paths]
        keys[key] = names if isinstance(keys[key], list) else names[0]
    return keys


def from_nearest_preset(scenario: Scenario) -> tuple[str, dict[str, object]]:
    """The preset that differs in the fewest keys, and those keys as the scenario has them."""
    changes = {name: _changes(scenario.load(name), scenario) for name in scenario.presets}
    return min(changes.items(), key=lambda item: len(item[1]))


def _changes(start: Scenario, scenario: Scenario) -> dict[str, object]:
    before, after = start.describe(), scenario.describe()
    return {key: value for key, value in portable(scenario).items() if before[key] != after[key]}


def has_tables(scenario: Scenario) -> bool:
    """Whether some data were given in memory, so that no text can stand for them."""
    return any(hasattr(value, "to_csv") for value in dict(scenario).values())


def command(
    env_id: str, env: SingleEnv, flags: Mapping[str, object], options: Mapping[str, object]
) -> str | None:
    """The `bss train` command, to be run beside the scenario's files. None if none can say it."""
    if has_tables(env.scenario):
        return None
    registered = unwrapped(gym.make(env_id))
    preset, keys = from_nearest_preset(env.scenario)
    words = ["bss", "train", _typed_name(env_id, env)]
    if len(own := _changes(registered.scenario, env.scenario)) <= len(keys):
        keys = own
    else:
        words += ["--scenario", preset]
    if env.control != registered.control:
        keys["control"] = env.control
    for key in ("prices", "arrivals"):
        if key in files_of(env.scenario) and isinstance(names := keys.get(key), list):
            words += [word for name in names for word in (f"--{key}", name)]
            del keys[key]
    try:
        for flag, pairs in (("--set", keys), ("--option", options)):
            for key, value in pairs.items():
                words += [flag, f"{key}={'none' if value is None else _toml(value)}"]
    except TypeError:
        return None
    for flag, value in flags.items():
        words += [f"--{flag}", str(value)]
    return shlex.join(words)


def _typed_name(env_id: str, env: SingleEnv) -> str:
    """The command knows a problem from outside only by way of its module."""
    module = type(env).__module__
    if ":" not in env_id and module.partition(".")[0] not in ("bss_env", "__main__"):
        return f"{module}:{env_id}"
    return next((name for name, one in short_names().items() if one == env_id), env_id)


def _toml(value: object) -> str:
    """TOML has no null, so a table's null entries are left to their defaults."""
    if isinstance(value, Mapping):
        pairs = (f"{key}={_toml(one)}" for key, one in value.items() if one is not None)
        return f"{{{','.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_toml, value))}]"
    if value is None:
        raise TypeError("TOML has no null")
    return json.dumps(value, ensure_ascii=False)
