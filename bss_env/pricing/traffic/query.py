"""What a solver of the traffic is asked, and what it answers."""

from typing import NamedTuple

import numpy as np

from bss_env.core.memory import NEGLIGIBLE_BYTES, free_memory
from bss_env.errors import InputError

MAX_BYTES = 2_000_000_000


class Query(NamedTuple):
    """What to solve. Each array's first axis is the environment."""

    demand: np.ndarray  # [vehicle, period], as a factor on the trips
    charge_cost: np.ndarray  # [station, period]
    mask: np.ndarray
    gap: float
    excess: float


class Flows(NamedTuple):
    """What was found. Each array's first axis is the environment."""

    arc: np.ndarray  # Vehicles an hour
    gap: np.ndarray  # The share of all that drivers pay which they could save, each alone
    excess: np.ndarray  # The most that one of them could save


def check_room(size: int, needed: int) -> None:
    """Refuse routes that need so many bytes for `size` environments, if they do not fit."""
    most = min(MAX_BYTES, free_memory().bytes) if needed > NEGLIGIBLE_BYTES else MAX_BYTES
    if needed > most:
        raise InputError(
            f"The routes of {size:,} environment(s) need {needed / 1e9:.1f} GB, but the "
            f"limit is {most / 1e9:.3g} GB. Use fewer environments, periods or zones."
        )
