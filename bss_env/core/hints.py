"""Leaves a problem's hints out of its observations, for the key `hints=False`."""

from collections.abc import Collection, Sequence

import numpy as np

from bss_env.core.compiled import FixedCall, kernel


@kernel
def _copy(features: np.ndarray, columns: np.ndarray, mask: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(mask)):
        if mask[i]:
            for at in range(len(columns)):
                out[i, at] = features[i, columns[at]]


_call_copy = FixedCall(_copy)


class Unhinted:
    """A simulator writes all its features to `features`, and `show` passes on all but the hints.

    Args:
        names: Of all the features.
        hints: Those to leave out.
        size: The number of environments.
    """

    def __init__(self, names: Sequence[str], hints: Collection[str], size: int) -> None:
        self.names = tuple(name for name in names if name not in hints)
        self.features = np.zeros((size, len(names)), dtype=np.float32)
        self._columns = np.flatnonzero([name not in hints for name in names]).astype(np.uint64)

    def show(self, mask: np.ndarray, observations: np.ndarray) -> None:
        _call_copy(self.features, self._columns, mask, observations)
