"""The files that a scenario's keys name, and their contents."""

from pathlib import Path, PurePath

from bss_env.core.scenario import Scenario
from bss_env.data.networks.tntp import companions


def files_of(scenario: Scenario) -> dict[str, tuple[Path, ...]]:
    """By key, for those keys that name one file or several."""
    files = {}
    for key, value in dict(scenario).items():
        kinds = (PurePath, str) if key in scenario.path_keys else PurePath
        items = value if isinstance(value, list | tuple) else [value]
        if items and all(isinstance(item, kinds) for item in items):
            files[key] = tuple(map(Path, items))
    return files


def contents(path: Path) -> dict[str, bytes]:
    """By name, a file and those that are read with it. Empty if the path is not a file's."""
    return {file.name: file.read_bytes() for file in (path, *companions(path)) if file.is_file()}
