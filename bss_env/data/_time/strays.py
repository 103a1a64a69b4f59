"""Finds the few stamps that do not fit among the intervals of a series."""

from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from bss_env.data._time.stamps import DAY_SECONDS

_FEWEST_STAMPS = 12
_MOST_STRAYS = 0.15  # of a day's stamps
_DRIFT_SECONDS = 30
_LONGEST_RUN_SECONDS = 6 * 3600
_ROWS_AROUND = 24


def off_grid(times: np.ndarray) -> np.ndarray:
    """Which times lie between the evenly spaced ones of their day."""
    stamps, position = np.unique(times.round(), return_inverse=True)
    steps = np.diff(stamps)
    if len(stamps) < _FEWEST_STAMPS or not (steps % np.median(steps)).any():
        return np.zeros(len(times), bool)

    def by_day(values: np.ndarray, how: Literal["median", "mean"]) -> np.ndarray:
        return pd.Series(values).groupby(stamps // DAY_SECONDS).transform(how).to_numpy()

    step = np.clip((by_day(np.append(steps, steps[-1]), "median") / 300).round(), 1, 12) * 300
    away = (stamps - by_day(stamps % step, "median") + step / 2) % step - step / 2
    nearest = pd.Series(np.abs(away)).groupby(stamps - away).transform("min").to_numpy()
    strays = (np.abs(away) > _DRIFT_SECONDS) | (np.abs(away) > nearest)
    return (strays & (by_day(strays, "mean") < _MOST_STRAYS))[position]


def usual_offsets(times: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Offsets from UTC, without those that change for a few rows while the clock runs on evenly."""
    if np.isnan(offsets).any() or not np.ptp(offsets):
        return offsets
    order = np.argsort(times, kind="stable")
    times, written, mended = times[order], offsets[order], offsets.copy()
    edges = np.flatnonzero(np.diff(written)) + 1
    for start, end in pairwise(edges if len(edges) < _MOST_STRAYS * len(times) + 2 else ()):
        usual, steps = written[end], np.diff(times[start - 1 : end + 1])
        if written[start - 1] == usual and steps.sum() <= _LONGEST_RUN_SECONDS:
            around = written[max(start - _ROWS_AROUND, 0) : end + _ROWS_AROUND]
            if steps[0] > 0 and not np.ptp(steps) and (around == usual).mean() > 0.5:
                mended[order[start:end]] = usual
    return mended
