"""Random numbers for compiled code: SplitMix64 (Steele, Lea and Flood, 2014).

A day is a function of one 64-bit random key. A stream is an array of one unsigned word.
"""

import math

import numpy as np

from bss_env.core.compiled import kernel

_GAMMA = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _mix(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def next_keys(
    seeds: np.ndarray, drawn: np.ndarray, split: int, mask: np.ndarray, keys: np.ndarray
) -> None:
    """Give each masked environment the key of its next day.

    Args:
        seeds: Each environment's seed.
        drawn: How many days each has had since it was seeded. It is counted up.
        split: The split's number. It fills the key's last two bits, so no day is in two splits.
        mask: Which environments get a day.
        keys: Where the keys are written.
    """
    for i in range(len(seeds)):
        if mask[i]:
            drawn[i] += np.uint64(1)
            keys[i] = (_mix(_mix(seeds[i]) + drawn[i] * _GAMMA) << np.uint64(2)) | np.uint64(split)


@kernel
def open_stream(stream: np.ndarray, key: np.uint64, purpose: int) -> None:
    """Start a `stream` for one `purpose` of the day with this `key`.

    Each purpose has its own numbers, so that other prices leave the arrivals as they were.
    """
    stream[0] = _mix(_mix(key) + np.uint64(purpose))


@kernel
def uniform(stream: np.ndarray) -> float:
    """Draw a number in [0, 1) from the `stream`."""
    stream[0] += _GAMMA
    return float(_mix(stream[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(stream: np.ndarray, count: int) -> int:
    """Draw a whole number in [0, `count`) from the `stream`."""
    return int(uniform(stream) * count)


@kernel
def exponential(stream: np.ndarray) -> float:
    """Draw an exponential number of mean 1 from the `stream`."""
    return -math.log(1.0 - uniform(stream))


@kernel
def normal(stream: np.ndarray) -> float:
    """Draw a standard normal number from the `stream`."""
    return math.sqrt(2.0 * exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))
