"""A signal's lattice: for each slot, the edges from the nodes before its arrivals to those after.

A bound is valid if, whatever has happened so far, each edge that leaves the present node is taken
with its `probability`, and if `arrivals` is their mean number when an edge is taken. Which
histories share a node only affects how tight the bound is.
"""

from typing import NamedTuple

import numpy as np


class Stage(NamedTuple):
    """One slot. Its targets are the next slot's sources."""

    source: np.ndarray  # [edge]
    target: np.ndarray  # [edge]
    probability: np.ndarray  # [edge], given its source
    mass: np.ndarray  # [edge], its probability from the start of the day
    arrivals: np.ndarray  # [edge], or [group of arrivals, edge]

    @property
    def node_mass(self) -> np.ndarray:
        """The probability of each target."""
        return np.bincount(self.target, self.mass)

    def node_mean(self, values: np.ndarray) -> np.ndarray:
        """For each target, the mean of its edges' `values`."""
        return np.bincount(self.target, self.mass * values) / self.node_mass


def numbered(cells: np.ndarray) -> np.ndarray:
    """Number the distinct values from 0, in rising order."""
    return np.unique(cells, return_inverse=True)[1]


def merge_parallel(stage: Stage) -> Stage:
    """Join the edges that have the same source and target."""
    pairs = stage.source * (stage.target.max() + 1) + stage.target
    _, first, merged = np.unique(pairs, return_index=True, return_inverse=True)
    probability = np.bincount(merged, stage.probability)
    count = np.bincount(merged, stage.probability * stage.arrivals) / probability
    mass = np.bincount(merged, stage.mass)
    return Stage(stage.source[first], stage.target[first], probability, mass, count)
