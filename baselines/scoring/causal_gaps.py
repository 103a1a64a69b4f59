"""Estimates each causal policy's gap to a suite's causal bounds.

A bound limits an expected return, and a mean of some days is too noisy to set against it. So a
suite also stores a reference policy's expected return from each day's start, and what it earned on
the day itself. Their difference is the day's luck, which is taken off every policy's return.
"""

import collections
import math
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy import stats

from baselines.scoring import statistics
from baselines.scoring.caveats import Caveat

_LEAST_DAYS = 10  # An interval from fewer is too sure to raise a doubt on.


class CausalAbout(TypedDict):
    """A suite's causal bounds. Each list has an entry for each of the first days."""

    checksum: str
    references: list[str]  # The reference policy's name. Unlike the others, without repeats.
    is_tighter: bool  # Than the hindsight bound, on average over all the days that have one
    starts: list[str]  # Days with the same entry share their bound and their estimate.
    bounds: list[float]
    expected: list[float]  # The reference's expected return, as estimated from redrawn futures
    errors: list[float]  # The standard error of that estimate
    played: list[float]  # The reference's return on the day itself


def causal_gaps(table: pd.DataFrame, about: CausalAbout) -> pd.DataFrame:
    """By causal policy: `causal_gap` with its interval, and the `causal_days` that it is from."""
    rows = {}
    for name, own in bounded_rows(table, about).groupby("policy", sort=False):
        gap = _paired_gap(own, about) if about["is_tighter"] else statistics.mean_gap(own)
        rows[name] = (*gap, own["day"].nunique())
    columns = ["causal_gap", "causal_gap_low", "causal_gap_high", "causal_days"]
    return pd.DataFrame(list(rows.values()), list(rows), columns, dtype=float)


def bounded_rows(table: pd.DataFrame, about: CausalAbout) -> pd.DataFrame:
    """Those of causal policies, on the days that a causal gap is taken over."""
    done = statistics.judged(table[table["knows"] == "causal"])
    return done[done["day"] < len(about["bounds"])] if about["is_tighter"] else done


def _paired_gap(rows: pd.DataFrame, about: CausalAbout) -> tuple[float, float, float]:
    day, bounds = rows["day"].to_numpy(), np.array(about["bounds"])
    luck = np.subtract(about["played"], about["expected"])
    adjusted = rows.assign(bound=bounds[day], **{"return": rows["return"] - luck[day]})
    gap, low, high = statistics.mean_gap(adjusted)
    # Resampling the days cannot see an error that they share.
    days, shared = np.unique(day), collections.defaultdict[str, float](float)
    for number in days:
        shared[about["starts"][number]] += about["errors"][number]
    margin = stats.norm.ppf(0.975) * math.hypot(*shared.values()) / (abs(bounds[days].sum()) or 1)
    return gap, gap - math.hypot(gap - low, margin), gap + math.hypot(high - gap, margin)


def causal_caveats(summary: pd.DataFrame) -> list[Caveat]:
    """A causal policy should not be clearly above the causal bound."""
    above = summary[(summary["causal_gap_high"] < 0) & (summary["causal_days"] >= _LEAST_DAYS)]
    return [
        Caveat(
            str(name),
            "above the causal bound",
            int(days),
            f'"{name}" is above the causal bound by more than its interval. Unless that is rare '
            "luck, it knows something of the day's future, or was tuned on these days.",
            is_broken=False,
        )
        for name, days in above["causal_days"].items()
    ]
