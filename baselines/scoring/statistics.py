"""Sums up a benchmark's rows. Every resampling is of days, and the same for all policies."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

_RESAMPLES = 2000
_WORST_SHARE = 0.05


def yardstick(table: pd.DataFrame) -> str:
    return "best_known" if "best_known" in table else "bound"


def daily_gaps(rows: pd.DataFrame) -> pd.Series:
    """Each day's loss as a share of the mean day's bound, so that their mean is the gap.

    A day's own bound can be near zero, and would make a poor divisor.
    """
    best = rows[yardstick(rows)]
    return (best - rows["return"]) / (abs(best.mean()) or np.nan)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each policy, the best first. A policy is judged on the days that it finished."""
    greedy = table[table["policy"] == "greedy"].set_index("day")["return"]
    rows = {name: _summarise(own, greedy) for name, own in table.groupby("policy", sort=False)}
    summary = pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")
    return summary.sort_values("gap", kind="stable") if "gap" in summary else summary


def _summarise(own: pd.DataFrame, greedy: pd.Series) -> dict[str, Any]:
    done = own[own["return"].notna()]
    row: dict[str, Any] = {"knows": own["knows"].iloc[0], "days": len(done)}
    if done.empty:
        return row
    earned, best = done["return"].to_numpy(), done[yardstick(done)].to_numpy()
    plain = greedy.loc[done["day"]].to_numpy()
    gaps = daily_gaps(done).to_numpy()
    draws = np.random.default_rng(0).integers(len(done), size=(_resamples(len(done)), len(done)))
    row |= {
        "return": earned.mean(),
        "gap": gaps.mean(),
        **_interval("gap", _share((best - earned)[draws].sum(1), np.abs(best[draws].sum(1))), gaps),
        "iqm_gap": stats.trim_mean(gaps, 0.25),
        **_interval("iqm_gap", stats.trim_mean(gaps[draws], 0.25, axis=1), gaps),
        "worst_gap": np.sort(gaps)[-max(1, round(_WORST_SHARE * len(gaps))) :].mean(),
        "gain_share": float(_share((earned - plain).sum(), (best - plain).sum())),
        "seconds": done["seconds"].median(),
    }
    if "service_level" in done:
        row["service_level"] = done["service_level"].mean()
    return row


def compare(table: pd.DataFrame, one: str, other: str) -> dict[str, float]:
    """How much more `one` earns than `other` on the same day."""
    returns = table.pivot(index="day", columns="policy", values="return")
    lead = (returns[one] - returns[other]).dropna().to_numpy()
    if not len(lead):
        return dict.fromkeys(("lead", "lead_low", "lead_high", "days_ahead"), np.nan)
    draws = np.random.default_rng(0).integers(len(lead), size=(_resamples(len(lead)), len(lead)))
    return {
        "lead": float(lead.mean()),
        **_interval("lead", lead[draws].mean(axis=1), lead),
        "days_ahead": float(np.mean(lead > 0)),
    }


def _resamples(days: int) -> int:
    return min(_RESAMPLES, 20_000_000 // days)


def _share(part: Any, whole: Any) -> np.ndarray:
    return part / np.where(np.abs(whole) > 1e-9, whole, np.nan)


def _interval(name: str, resampled: np.ndarray, days: np.ndarray) -> dict[str, float]:
    """The 95% percentile interval. One day has none."""
    low, high = np.percentile(resampled, [2.5, 97.5]) if len(days) > 1 else (np.nan, np.nan)
    return {f"{name}_low": float(low), f"{name}_high": float(high)}
