"""Times other EV-charging simulators, each in an interpreter of the user's that has it."""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from bss_env.errors import InputError

PEERS = ("chargax", "ev2gym")


def time_peers(python: Path, sizes: Sequence[int], seconds: float) -> dict[str, dict[int, float]]:
    """Steps a second by batch size, for each peer that the interpreter has, by name and version."""
    driver = Path(__file__).with_name("peer_driver.py")
    command = [str(python.absolute()), "-I", str(driver), str(seconds), *map(str, sizes)]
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
        found = json.loads(done.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        cause = (done.stderr.strip().splitlines() or ["It printed no result"])[-1]
        raise InputError(f"{python} could not time its peer: {cause}") from None
    if not found:
        raise InputError(f"{python} has none of the peers: {', '.join(PEERS)}.")
    return {
        name: {int(size): rate for size, rate in rates.items()} for name, rates in found.items()
    }
