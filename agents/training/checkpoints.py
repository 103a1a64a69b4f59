"""What an interrupted run needs to go on. It holds arrays and plain values, and no code."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agents.about import About
from agents.agent import CHECKPOINT, DAMAGE
from agents.config import TrainingConfig
from agents.migration import migrated
from bss_env.core.files import whole_file
from bss_env.errors import InputError

FORMAT = 2
"""Format 1 differs within a learner's state, and each learner restores either."""
WAY_OUT = "Name another folder, or start again with --force (force=True)."


def save(folder: Path, state: Mapping[str, object]) -> None:
    arrays: dict[str, np.ndarray] = {}

    def plain(value: object) -> object:
        """JSON has no arrays, and no keys but text."""
        if isinstance(value, np.ndarray):
            arrays[name := f"array_{len(arrays)}"] = value
            return {"array": name}
        if isinstance(value, dict):
            return {"pairs": [[key, plain(one)] for key, one in value.items()]}
        if isinstance(value, list | tuple):
            return [plain(one) for one in value]
        return value.item() if isinstance(value, np.generic) else value

    text = json.dumps({"format": FORMAT, "state": plain(state)}).encode()
    savez: Callable[..., None] = np.savez  # Before NumPy 2.2, any keyword is an array.
    with whole_file(folder / CHECKPOINT) as draft, draft.open("wb") as file:
        savez(file, json=np.frombuffer(text, dtype=np.uint8), **arrays)


def load(folder: Path) -> dict[str, Any]:
    path = folder / CHECKPOINT
    try:
        with np.load(path, allow_pickle=False) as arrays:

            def whole(entry: dict[str, Any]) -> object:
                if "array" in entry:
                    return arrays[entry["array"]]
                return dict(entry["pairs"]) if "pairs" in entry else entry

            stored = json.loads(arrays["json"].tobytes(), object_hook=whole)
        version, state = stored["format"], stored["state"]
    except DAMAGE as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}). {WAY_OUT}") from None
    if version not in (1, FORMAT):
        raise InputError(f"{path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
    return dict(state)


def check_same(what: str, config: TrainingConfig, stored: About) -> None:
    """Two commands may spell the same run differently."""
    found = migrated(stored, config.env.scenario)
    for key, wanted in config.about.items():
        if key != "command" and wanted != found.get(key):
            command = f" It was begun as `{found.get('command')}`." * bool(found.get("command"))
            raise InputError(f'{what} that differs in "{key}".{command} {WAY_OUT}')
