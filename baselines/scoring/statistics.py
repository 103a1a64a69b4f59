"""Sums up a benchmark's rows. Intervals resample days, the same for all policies, and runs."""

import itertools
import math
from collections.abc import Callable
from typing import Literal, TypedDict

import numpy as np
import pandas as pd
from scipy import special

_RESAMPLES, _LEAST_RESAMPLES = 2000, 200
_DRAWS, _DRAWS_AT_ONCE = 20_000_000, 1_000_000
_WORST_SHARE = 0.05
_UPPER = 0.975

Statistic = Callable[..., np.ndarray]
"""One estimate from arrays [run, day], or one for each entry of the axes before those."""


class Lead(TypedDict):
    """How much more one policy earns than another, on the same days."""

    lead: float
    lead_low: float
    lead_high: float
    days_ahead: float


class Comparison(Lead):
    """The lead of `policy` over `other`."""

    policy: str
    other: str


def yardstick(table: pd.DataFrame) -> Literal["bound", "best_known"]:
    """The column that gaps are measured to."""
    return "best_known" if "best_known" in table else "bound"


def judged(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that count: a policy's days that all of its runs finished, if they finished any."""
    done = table[table["return"].notna()]
    runs = done.groupby("policy")["run"].transform("nunique")
    return done[done.groupby(["policy", "day"])["run"].transform("size") == runs]


def daily_gaps(rows: pd.DataFrame) -> pd.Series:
    """Each day's loss as a share of the mean day's bound, so that their mean is the gap.

    A day's own bound can be near zero, and would make a poor divisor.
    """
    best = rows[yardstick(rows)]
    return (best - rows["return"]) / (abs(best.mean()) or np.nan)


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each policy, the best first."""
    done = judged(table)
    greedy = table[table["policy"] == "greedy"].set_index("day")["return"]
    rows = {
        name: {"knows": own["knows"].iloc[0], **_summarise(done[done["policy"] == name], greedy)}
        for name, own in table.groupby("policy", sort=False)
    }
    summary = pd.DataFrame.from_dict(rows, orient="index").rename_axis("policy")
    return summary.sort_values("gap", kind="stable") if "gap" in summary else summary


def _summarise(done: pd.DataFrame, greedy: pd.Series) -> dict[str, float]:
    row: dict[str, float] = {"days": done["day"].nunique(), "runs": done["run"].nunique()}
    if done.empty:
        return row
    returns = _grid(done, "return")
    earned, best = returns.to_numpy(), _grid(done, yardstick(done)).to_numpy()[:1]
    plain = greedy.loc[returns.columns].to_numpy()
    gaps = _gaps(earned, best)
    by_run, worst = gaps.mean(axis=1), math.ceil(_WORST_SHARE * gaps.shape[1])
    least = min(0.0, gaps.min()) if yardstick(done) == "bound" else -math.inf
    row |= {
        **mean_of(done, "return"),
        **_estimate("gap", _mean_gap, [earned, best], least),
        "gap_sd": by_run.std(ddof=1) if len(by_run) > 1 else np.nan,
        "gap_min": by_run.min(),
        "gap_max": by_run.max(),
        **_estimate("iqm_gap", _interquartile_gap, [earned, best], least),
        "worst_gap": np.sort(gaps)[:, -worst:].mean(),
        "gain_share": float(_share((earned - plain).mean(), (best - plain).mean())),
        "seconds": _median(done["seconds"]),
        "decision_seconds": _median(done["seconds"] / done["decisions"]),
    }
    if "service_level" in done:
        row["service_level"] = done["service_level"].mean()
    return row


def mean_of(done: pd.DataFrame, column: str) -> dict[str, float]:
    """One policy's mean of a column, with its 95% interval from `…_low` to `…_high`."""
    return _estimate(column, _mean, [_grid(done, column).to_numpy(dtype=float)])


def mean_gap(done: pd.DataFrame, to: str = "bound") -> tuple[float, float, float]:
    """One policy's gap `to` a column of its rows, and the ends of its 95% interval."""
    grids = [_grid(done, "return").to_numpy(), _grid(done, to).to_numpy()[:1]]
    gap, low, high = _estimate("gap", _mean_gap, grids).values()
    return gap, low, high


def _grid(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="run", columns="day", values=column)


def _median(values: pd.Series) -> float:
    return float(values.median()) if values.notna().any() else np.nan


def _gaps(earned: np.ndarray, best: np.ndarray) -> np.ndarray:
    return _share(best - earned, np.abs(best.mean(axis=(-2, -1), keepdims=True)))


def _mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=(-2, -1))


def _mean_gap(earned: np.ndarray, best: np.ndarray) -> np.ndarray:
    return _gaps(earned, best).mean(axis=(-2, -1))


def _interquartile_gap(earned: np.ndarray, best: np.ndarray) -> np.ndarray:
    gaps = _gaps(earned, best)
    ranked = np.sort(gaps.reshape(*gaps.shape[:-2], -1))
    size = ranked.shape[-1]
    return ranked[..., size // 4 : size - size // 4].mean(axis=-1)


def _lead(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return _mean(one) - _mean(other)


def compare(table: pd.DataFrame, one: str, other: str) -> Lead:
    """How much more `one` earns than `other` on the same day."""
    done = judged(table[table["policy"].isin([one, other])])
    grids = [_grid(done[done["policy"] == name], "return") for name in (one, other)]
    days = grids[0].columns.intersection(grids[1].columns)
    if days.empty:
        return Lead(lead=np.nan, lead_low=np.nan, lead_high=np.nan, days_ahead=np.nan)
    first, second = (grid[days].to_numpy() for grid in grids)
    # The mean of equal runs can differ from each of them in its last bit.
    ahead = first.mean(axis=0) - second.mean(axis=0) > 1e-12 * np.abs(first).max(axis=0)
    lead, low, high = _estimate("lead", _lead, [first, second]).values()
    return Lead(lead=lead, lead_low=low, lead_high=high, days_ahead=float(ahead.mean()))


def is_best(summary: pd.DataFrame, days: int) -> pd.Series:
    """Which rows earn the most of those that know as much. Only those with all the days can."""
    earned = summary.reindex(columns=["return"])["return"].where(summary["days"] == days)
    most = earned.groupby(summary["knows"]).transform("max")
    return most - earned <= 1e-9 * most.abs()


def compare_all(table: pd.DataFrame, names: list[str]) -> list[Comparison]:
    return [
        {"policy": one, "other": other, **compare(table, one, other)}
        for one, other in itertools.combinations(names, 2)
    ]


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(np.abs(whole) > 1e-9, whole, np.nan)


def _estimate(
    name: str, statistic: Statistic, grids: list[np.ndarray], least: float = -math.inf
) -> dict[str, float]:
    """The estimate, and its 95% percentile interval. One day has none."""
    estimate, low, high = float(statistic(*grids)), np.nan, np.nan
    if grids[0].shape[1] > 1:
        size = sum(grid.size for grid in grids)
        count = max(_LEAST_RESAMPLES, min(_RESAMPLES, _DRAWS // size))
        at_once = max(1, min(count, _DRAWS_AT_ONCE // size))
        streams = [np.random.default_rng(seed) for seed in (0, 1)]
        resampled = [
            _resample(statistic, grids, min(at_once, count - start), *streams)
            for start in range(0, count, at_once)
        ]
        low, high = np.quantile(np.concatenate(resampled), [1 - _UPPER, _UPPER])
    return {
        name: estimate,
        f"{name}_low": float(np.maximum(low, least)),
        f"{name}_high": float(high),
    }


def _resample(
    statistic: Statistic,
    grids: list[np.ndarray],
    count: int,
    of_days: np.random.Generator,
    of_runs: np.random.Generator,
) -> np.ndarray:
    """The estimate on resampled days, moved by what resampling each policy's runs does to it."""
    days = of_days.integers(grids[0].shape[1], size=(count, grids[0].shape[1]))
    estimates = statistic(*(grid[:, days].swapaxes(0, 1) for grid in grids))
    for at, grid in enumerate(grids):
        if (runs := len(grid)) > 1:
            drawn = grid[of_runs.integers(runs, size=(count, runs))]
            change = statistic(*grids[:at], drawn, *grids[at + 1 :]) - statistic(*grids)
            estimates += _stretch(runs) * change
    return estimates


def _stretch(runs: int) -> float:
    """A bootstrap of a few runs is far too sure. This widens it to Student's interval."""
    student = special.stdtrit(runs - 1, _UPPER) / special.ndtri(_UPPER)
    return float(student * math.sqrt(runs / (runs - 1)))
