"""How long the intervals of a series are."""

import numpy as np

DAY_MINUTES = 1440


def interval_minutes(starts: np.ndarray) -> np.ndarray:
    """How long each value holds, given sorted and distinct starts in minutes since 1970.

    It is the shortest step of its day, since markets change their resolution between days.
    """
    if not len(starts):
        return starts
    _, firsts, day = np.unique(starts // DAY_MINUTES, return_index=True, return_inverse=True)
    steps = np.append(np.minimum(np.diff(starts), 60), 60)
    return np.minimum.reduceat(steps, firsts)[day]
