"""What an interrupted run needs to go on. It holds arrays and plain values, and no code."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from agents.agent import CHECKPOINT, DAMAGE
from bss_env.core.files import whole_file
from bss_env.errors import InputError

FORMAT = 1
WAY_OUT = "Name another folder, or start again with --force (force=True)."


def save(folder: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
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
    with whole_file(folder / CHECKPOINT) as draft, draft.open("wb") as file:
        np.savez(file, json=np.frombuffer(text, dtype=np.uint8), **arrays)


def load(folder: Path) -> dict[str, Any]:
    path = folder / CHECKPOINT
    try:
        with np.load(path, allow_pickle=False) as arrays:

            def whole(entry: dict[str, Any]) -> Any:
                if "array" in entry:
                    return arrays[entry["array"]]
                return dict(entry["pairs"]) if "pairs" in entry else entry

            stored = json.loads(arrays["json"].tobytes(), object_hook=whole)
        version, state = stored["format"], stored["state"]
    except DAMAGE as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}). {WAY_OUT}") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
    return dict(state)


def check_same(what: str, wanted: dict[str, Any], found: dict[str, Any]) -> None:
    """Two commands may spell the same run differently."""
    for key in wanted:
        if key != "command" and wanted[key] != found.get(key):
            command = f" It was begun as `{found.get('command')}`." * bool(found.get("command"))
            raise InputError(f'{what} that differs in "{key}".{command} {WAY_OUT}')
