"""Times other simulators, or an earlier version, each in an interpreter of the user's."""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bss_env.errors import InputError

PEERS = ("chargax", "ev2gym")
_TIME_STEPS = (
    "import sys; from baselines.speed.environments import steps_per_second; "
    "print(steps_per_second(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))"
)


def time_peers(python: Path, sizes: Sequence[int], seconds: float) -> dict[str, dict[int, float]]:
    """Steps a second by batch size, for each peer that the interpreter has, by name and version."""
    found = _last_line(python, Path(__file__).with_name("peer_driver.py"), seconds, *sizes)
    if not found:
        raise InputError(f"{python} has none of the peers: {', '.join(PEERS)}.")
    return {
        name: {int(size): rate for size, rate in rates.items()} for name, rates in found.items()
    }


def time_earlier(python: Path, env_id: str, size: int, seconds: float) -> float:
    """Steps a second in the version of this package that the interpreter has."""
    return float(_last_line(python, "-c", _TIME_STEPS, env_id, size, seconds))


def _last_line(python: Path, *arguments: object) -> Any:
    """Run the interpreter, and read the JSON that it prints last."""
    command = [str(python.absolute()), "-I", *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, errors="replace", cwd=folder, check=False
            )
        except OSError as error:
            raise InputError(
                f"{python} cannot be run ({error.strerror}). Name a Python interpreter."
            ) from None
    try:
        return json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        cause = (done.stderr.strip().splitlines() or ["It printed no result"])[-1]
        raise InputError(f"{python} could not time its peer: {cause}") from None
