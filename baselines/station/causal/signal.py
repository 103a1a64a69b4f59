"""The station's signal: the customers so far, and two decaying counts of them.

The first makes the probabilities exact. The others tell how far the stock is likely to be run
down. Histories whose decaying counts are close share a node.

The rarest edges lead to an *overflow* node, which the signal never leaves. It tells nothing more
from there on, so only the mean number of customers is needed, and no day is left out.
"""

from collections.abc import Sequence

import numpy as np

from baselines.lattice.stages import Stage, numbered
from baselines.station.causal.counts import arrival_probabilities

_OVERFLOW = 2e-3  # The most probability of ever reaching the overflow node
_WIDENINGS = 16
_WIDTH = 0.4  # In customers, of the narrowest cells


def signal_stages(
    totals: np.ndarray, share_before: np.ndarray, decays: Sequence[float], resolution: float
) -> list[Stage]:
    """The lattice of a day.

    Args:
        totals: The probability of each number of customers in the day.
        share_before: [slot + 1], the share of customers who come before the slot.
        decays: The share of each decaying count that is left after a slot.
        resolution: Nodes are made wide enough to hold about one part in this many of all days.
    """
    counts, stages = np.arange(len(totals)), []
    rates = np.diff(share_before) * (totals @ counts)
    arrived, memories = np.zeros(1, np.int64), np.zeros((len(decays), 1))
    mass, overflowed = np.ones(1), 0.0
    for rate, by_count in zip(rates, arrival_probabilities(totals, share_before), strict=True):
        rest = by_count[arrived]
        source, count = _likely(rest * mass[:, None], _OVERFLOW / len(rates))
        probability, rest[source, count] = rest[source, count], 0.0
        arrived = arrived[source] + count
        memories = np.array(decays)[:, None] * memories[:, source] + count
        target = _nodes(arrived, memories, mass[source] * probability, resolution)
        likely = Stage(source, target, probability, mass[source] * probability, count)
        parts = [likely, _into_overflow(rest, mass, target.max() + 1)]
        if overflowed:
            mean = max(rate - sum(part.mass @ part.arrivals for part in parts), 0) / overflowed
            parts.append(
                Stage(*np.c_[[len(mass), target.max() + 1]], *np.c_[[1, overflowed, mean]])
            )
        stages.append(Stage._make(map(np.concatenate, zip(*parts, strict=True))))
        overflowed += parts[1].mass.sum()
        arrived = np.rint(likely.node_mean(arrived)).astype(np.int64)
        memories, mass = np.array([likely.node_mean(one) for one in memories]), likely.node_mass
    return stages


def _likely(mass: np.ndarray, spared: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices of all but the least entries, which add up to at most `spared`."""
    source, count = np.nonzero(mass > spared / mass.size)
    order = np.argsort(mass[source, count])
    left_out = np.cumsum(mass[source, count][order]) + mass[mass <= spared / mass.size].sum()
    kept = np.sort(order[left_out > spared])
    return source[kept], count[kept]


def _into_overflow(rest: np.ndarray, mass: np.ndarray, overflow: int) -> Stage:
    """One edge from each source, for all the counts that `rest` still gives a probability."""
    source = np.flatnonzero(rest.sum(axis=1) * mass > 1e-100)
    probability = rest[source].sum(axis=1)
    count = rest[source] @ np.arange(rest.shape[1]) / probability
    target = np.full(len(source), overflow)
    return Stage(source, target, probability, mass[source] * probability, count)


def _nodes(
    arrived: np.ndarray, memories: np.ndarray, mass: np.ndarray, resolution: float
) -> np.ndarray:
    """Number the edges' targets. Where edges are rare, the cells that they share are wider."""
    cells, left = np.zeros(len(mass), np.int64), np.arange(len(mass))
    for widening in range(_WIDENINGS):
        cell = arrived[left]
        for memory in memories:
            place = numbered(np.rint(memory[left] / (_WIDTH * 2 ** (widening / 2))))
            cell = numbered(cell * len(left) + place)
        cells[left] = cell * _WIDENINGS + widening
        left = left[np.bincount(cell, mass[left])[cell] * resolution * 2**widening < 1]
    return numbered(cells)
