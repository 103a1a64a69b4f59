"""Random numbers for compiled code: SplitMix64 (Steele, Lea and Flood, 2014).

A day is a function of one 64-bit key. A stream is an array of one unsigned word.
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
    """Give each masked environment its next day. Two bits hold the split, so none is shared."""
    for i in range(len(seeds)):
        if mask[i]:
            drawn[i] += np.uint64(1)
            keys[i] = (_mix(_mix(seeds[i]) + drawn[i] * _GAMMA) << np.uint64(2)) | np.uint64(split)


@kernel
def open_stream(stream: np.ndarray, key: np.uint64, purpose: int) -> None:
    """Each purpose has its own numbers, so that other prices leave the arrivals as they were."""
    stream[0] = _mix(_mix(key) + np.uint64(purpose))


@kernel
def uniform(stream: np.ndarray) -> float:
    """A number in [0, 1)."""
    stream[0] += _GAMMA
    return float(_mix(stream[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(stream: np.ndarray, count: int) -> int:
    return int(uniform(stream) * count)


@kernel
def exponential(stream: np.ndarray) -> float:
    return -math.log(1.0 - uniform(stream))


@kernel
def normal(stream: np.ndarray) -> float:
    return math.sqrt(2.0 * exponential(stream)) * math.cos(2.0 * math.pi * uniform(stream))
