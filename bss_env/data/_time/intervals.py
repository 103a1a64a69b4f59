"""How long the intervals of a series are, and what lies within them."""

import numpy as np
import pandas as pd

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


def spread_out(starts: np.ndarray, minutes: np.ndarray, logs: np.ndarray | int = 0) -> np.ndarray:
    """In seconds, times evenly within its interval for the customers who were counted in one."""
    if not minutes.any():
        return starts
    together = pd.DataFrame({"start": starts, "log": logs}).groupby(["start", "log"])["start"]
    share = (together.cumcount() + 0.5) / together.transform("size")
    return starts + share.to_numpy() * 60 * minutes
