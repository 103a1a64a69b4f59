"""The expressway's signal: a decaying sum of the surprises in each of two groups of needing EVs.

Counts are Poisson only given the day's level, so the signal follows *reference* counts, which are
Poisson at a fixed level. On a quieter day the real EVs are a random part of the reference ones,
and on a busier day they are all of those and some more. That gives the real counts their right
distribution, and a mean that is linear in the reference count. Telling a policy the day's level
and the hour's reference counts keeps the bound valid.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from baselines.lattice.stages import Stage, merge_parallel, numbered
from bss_env.expressway.generator import MOST_DEVIATIONS

_DECAY = 0.45  # Of a surprise, in an hour
_REACH = 2.1  # Standard deviations of the memory, from its mean to its outermost nodes
_TAIL = 2e-3  # Counts beyond these quantiles share the outermost edges.


class Level(NamedTuple):
    """A range of the day's level, which is the factor on every rate."""

    probability: float
    mean: float  # Also the reference level
    kept: float  # The mean share of the reference EVs that are real


def levels(log_std: float, n_ranges: int) -> list[Level]:
    """Equally likely ranges of exp(`log_std` × Z − `log_std`² / 2), with Z normal and cut off."""
    if log_std == 0:
        return [Level(1.0, 1.0, 1.0)]

    def mean_below(z: float) -> float:
        """E[level; Z < z]."""
        top = math.exp(log_std * MOST_DEVIATIONS - log_std**2 / 2)
        cut_off = max(special.ndtr(z) - special.ndtr(MOST_DEVIATIONS), 0.0)
        return special.ndtr(min(z, MOST_DEVIATIONS) - log_std) + top * cut_off

    edges, ranges = special.ndtri(np.linspace(0, 1, n_ranges + 1)), []
    for low, high in itertools.pairwise(edges):
        mean = (mean_below(high) - mean_below(low)) * n_ranges
        middle = math.log(mean) / log_std + log_std / 2
        quieter = (mean_below(middle) - mean_below(low)) / mean
        busier = special.ndtr(high) - special.ndtr(middle)
        ranges.append(Level(1 / n_ranges, mean, (quieter + busier) * n_ranges))
    return ranges


def chain(rates: np.ndarray, level: Level, n_nodes: int) -> list[Stage]:
    """For a group with these hourly `rates`. An hour has up to `n_nodes`, an odd number."""
    means = rates * level.mean
    width = 2 * _REACH * math.sqrt(means.max() / (1 - _DECAY**2)) / n_nodes or 1.0
    memory, mass, stages = np.zeros(1), np.ones(1), []
    for mean in means.tolist():
        probability, count = _poisson_bins(mean)
        source, outcome = np.indices((len(memory), len(count))).reshape(2, -1)
        after = _DECAY * memory[source] + count[outcome] - mean
        cell = np.rint(after / width).clip(-(n_nodes // 2), n_nodes // 2)
        real = level.kept * count[outcome] + (1 - level.kept) * mean
        probability = probability[outcome]
        stage = Stage(source, numbered(cell), probability, mass[source] * probability, real)
        memory, mass = stage.node_mean(after), stage.node_mass
        stages.append(merge_parallel(stage))
    return stages


def _poisson_bins(mean: float) -> tuple[np.ndarray, np.ndarray]:
    """Each count's probability and mean, with each tail as one. E[N; N ≤ n] = mean F(n − 1)."""
    below = special.pdtr(np.arange(int(mean + 5 * math.sqrt(mean) + 5)), mean)
    cuts = np.flatnonzero((below > _TAIL) & (below < 1 - _TAIL))
    probability = np.diff(below[cuts], prepend=0.0, append=1.0)
    partial = mean * np.diff(np.append(0.0, below)[cuts], prepend=0.0, append=1.0)
    return probability, partial / probability


def joint_stages(one: list[Stage], other: list[Stage]) -> list[Stage]:
    """The two groups are independent. Each stage's `arrivals` is [group, edge]."""
    stages, sources = [], 1
    for a, b in zip(one, other, strict=True):
        targets = b.target.max() + 1
        stages.append(
            Stage(
                _pairs(a.source, b.source, sources),
                _pairs(a.target, b.target, targets),
                np.outer(a.probability, b.probability).ravel(),
                np.outer(a.mass, b.mass).ravel(),
                np.array(
                    [a.arrivals.repeat(len(b.arrivals)), np.tile(b.arrivals, len(a.arrivals))]
                ),
            )
        )
        sources = targets
    return stages


def _pairs(one: np.ndarray, other: np.ndarray, n_others: int) -> np.ndarray:
    return np.add.outer(one * n_others, other).ravel()
