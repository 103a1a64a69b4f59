"""What lets one agent run a station of any number of batteries.

The charges, fullest first, are pooled into a fixed number of features. Under ranked control one
small network, shared by all the batteries, then turns each one's charge and rank into its power.
The agent's layers give that network's weights at each step, as a hypernetwork does (Ha, Dai and
Le, 2017). The constants here are part of a saved agent's format.
"""

import functools
import re
from collections.abc import Sequence

import numpy as np

from bss_env.core.compiled import FixedCall, kernel

POOLS = 8
UNITS = 8
WEIGHTS = 3 * UNITS
"""Each hidden unit has a bias, a weight on the charge and a weight on the rank."""
_f = np.float32
_OUTPUT_WEIGHT = _f(0.4)  # Of the even units. The odd ones have its negative.
_USUAL_SOC, _SOC_SCALE, _RANK_SCALE = _f(0.7), _f(5), 1.7
_RANKED = re.compile("(soc|power)_of_rank_([0-9]+)")


def ranks_in(names: Sequence[str]) -> slice | None:
    """Where these features or actions have one entry for each battery, the fullest first."""
    found = [at for at, name in enumerate(names) if _RANKED.fullmatch(name)]
    is_one_run = found and found[-1] - found[0] + 1 == len(found)
    return slice(found[0], found[-1] + 1) if is_one_run else None


def pooled_names(names: Sequence[str]) -> list[str]:
    """The names with `POOLS` ranks, however many they have."""
    if (ranks := ranks_in(names)) is None:
        return list(names)
    stem = names[ranks.start].rpartition("_")[0]
    return [*names[: ranks.start], *(f"{stem}_{at}" for at in range(POOLS)), *names[ranks.stop :]]


@functools.lru_cache(maxsize=16)
def pooling(batteries: int) -> np.ndarray:
    """[rank, pool]: each pool is the mean of an equal share of the ranks."""
    ranks, pools = np.linspace(0, POOLS, batteries + 1)[:, None], np.arange(POOLS + 1)
    overlap = np.minimum(ranks[1:], pools[1:]) - np.maximum(ranks[:-1], pools[:-1])
    return overlap.clip(min=0).astype(np.float32)


def split(
    observations: np.ndarray, first_rank: int | None, features: int
) -> tuple[np.ndarray, np.ndarray]:
    """So many `features`, with pools for the ranks, and the charges that were pooled."""
    if first_rank is None:
        return observations, observations[..., :0]
    end = first_rank + observations.shape[-1] - features + POOLS
    socs = observations[..., first_rank:end]
    parts = (
        observations[..., :first_rank],
        socs.dot(pooling(end - first_rank)),
        observations[..., end:],
    )
    return np.concatenate(parts, axis=-1), socs


def first_weights(random: np.random.Generator) -> np.ndarray:
    """The units begin in pairs that nearly cancel, so that every power begins near 0."""
    return np.repeat(random.normal(size=WEIGHTS // 2), 2) + random.normal(0, 0.05, WEIGHTS)


class SharedPass:
    """The shared network on rows of the layers' `outputs` and of the batteries' charges.

    Attributes:
        actions: Each battery's power, and then the outputs that are not weights.
    """

    def __init__(self, outputs: np.ndarray, socs: np.ndarray) -> None:
        # Rows come last, so that the kernels' inner loops compile to vector instructions.
        self._weights = outputs[:, :WEIGHTS].T.copy().reshape(3, UNITS, -1)
        self._socs = (socs.T.copy() - _USUAL_SOC) * _SOC_SCALE
        self._ranks, powers = _rank_inputs(len(self._socs)), np.zeros_like(self._socs)
        _call_forward(self._weights, self._socs, self._ranks, powers)
        self.actions = np.concatenate([powers.T, outputs[:, WEIGHTS:]], axis=1)

    def backward(self, upstream: np.ndarray) -> np.ndarray:
        """A derivative in each output, from that in each action."""
        batteries, gradient = len(self._socs), np.zeros_like(self._weights)
        of_powers, work = upstream[:, :batteries].T.copy(), np.empty(len(upstream), np.float32)
        _call_backward(self._weights, self._socs, self._ranks, of_powers, work, gradient)
        return np.concatenate([gradient.reshape(WEIGHTS, -1).T, upstream[:, batteries:]], axis=1)


@functools.lru_cache(maxsize=16)
def _rank_inputs(batteries: int) -> np.ndarray:
    return (_RANK_SCALE * ((2 * np.arange(batteries) + 1) / batteries - 1)).astype(np.float32)


@kernel
def _forward(weights: np.ndarray, socs: np.ndarray, ranks: np.ndarray, powers: np.ndarray) -> None:
    """The units are softsign, x / (1 + |x|)."""
    for rank, unit in np.ndindex(len(ranks), UNITS):
        bias, on_soc, on_rank = weights[0, unit], weights[1, unit], weights[2, unit]
        soc, place, power = socs[rank], ranks[rank], powers[rank]
        weight = -_OUTPUT_WEIGHT if unit % 2 else _OUTPUT_WEIGHT
        for row in range(len(soc)):
            value = bias[row] + on_soc[row] * soc[row] + on_rank[row] * place
            power[row] += weight * value / (_f(1) + abs(value))


@kernel
def _backward(
    weights: np.ndarray,
    socs: np.ndarray,
    ranks: np.ndarray,
    upstream: np.ndarray,
    work: np.ndarray,
    gradient: np.ndarray,
) -> None:
    for unit, rank in np.ndindex(UNITS, len(ranks)):
        bias, on_soc, on_rank = weights[0, unit], weights[1, unit], weights[2, unit]
        soc, place, of_power = socs[rank], ranks[rank], upstream[rank]
        weight = -_OUTPUT_WEIGHT if unit % 2 else _OUTPUT_WEIGHT
        for row in range(len(soc)):
            divisor = _f(1) + abs(bias[row] + on_soc[row] * soc[row] + on_rank[row] * place)
            work[row] = weight * of_power[row] / (divisor * divisor)
        of_bias, of_soc, of_rank = gradient[0, unit], gradient[1, unit], gradient[2, unit]
        for row in range(len(soc)):
            of_bias[row] += work[row]
            of_soc[row] += work[row] * soc[row]
            of_rank[row] += work[row] * place


_call_forward, _call_backward = FixedCall(_forward), FixedCall(_backward)
