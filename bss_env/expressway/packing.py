"""Several counts of a station's batteries in one 64-bit word, so that one addition updates all."""

import numpy as np

from bss_env.core.compiled import inner
from bss_env.expressway.scenario import MAX_STATION_BATTERIES

_BITS = MAX_STATION_BATTERIES.bit_length()
MOST_COUNTS = 63 // _BITS


def pack(counts: np.ndarray) -> np.ndarray:
    """A word for each row. The last column may grow into the bits that are left."""
    return counts @ (1 << _BITS * np.arange(counts.shape[1]))


@inner
def count_at(word: int, column: int) -> int:
    return word >> _BITS * column & (1 << _BITS) - 1


@inner
def last_at(word: int, column: int) -> int:
    """The last column, with all that it has grown into."""
    return word >> _BITS * column
