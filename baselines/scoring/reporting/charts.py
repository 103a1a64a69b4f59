"""The report's charts."""

import itertools
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from baselines.scoring.scores import SolvedDays, TrainingRun
from baselines.scoring.statistics import daily_gaps, yardstick
from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, legend_above, new_figure

WIDTH = 11
_BY_KNOWLEDGE = {"causal": BLUE, "hindsight": ORANGE}
_MOST_DOTS = 500
_LEDGERS_IN_A_ROW = 3
_MOST_UNLIKE = 10  # On one scale, a ledger so many times smaller than another could not be read.


def as_label(text: str) -> str:
    """Matplotlib reads $…$ as a formula, and an SVG file cannot hold a control character."""
    return "".join(one if one.isprintable() else " " for one in text).replace("$", r"\$")


def short_name(name: str) -> str:
    """Matplotlib leaves a label that starts with _ out of a legend, so a space comes first."""
    label = as_label(name if len(name) <= 28 else f"{name[:27]}…")
    return " " * label.startswith("_") + label


def _gap_scale(axes: Axes, along: Literal["x", "y"]) -> None:
    axis, set_scale = (
        (axes.xaxis, axes.set_xscale) if along == "x" else (axes.yaxis, axes.set_yscale)
    )
    set_scale("symlog", linthresh=1, linscale=0.5)
    axis.set_major_locator(ticker.SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 3)))
    axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter("{x:,g}%")


def _rows_of_policies(summary: pd.DataFrame, done: pd.DataFrame) -> tuple[Figure, Axes]:
    figure = new_figure(WIDTH, 1.1 + 0.42 * len(summary))
    axes = figure.subplots()
    _gap_scale(axes, "x")
    axes.set_yticks(range(len(summary)), [short_name(name) for name in summary.index])
    axes.set_ylim(len(summary) - 0.5, -0.5)
    axes.set_xlabel(f"Gap to the {yardstick(done).replace('_', ' ')} (logarithmic above 1%)")
    axes.grid(axis="x", color="#e4e4e4")
    axes.set_axisbelow(True)
    return figure, axes


def legend_once(axes: Axes) -> None:
    shown = set()
    for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
        handle.set_label("_" * (label in shown) + label)
        shown.add(label)
    legend_above(axes)


def mean_gaps(summary: pd.DataFrame, done: pd.DataFrame) -> Figure:
    figure, axes = _rows_of_policies(summary, done)
    for at, (name, row) in enumerate(summary.iterrows()):
        colour, knows = _BY_KNOWLEDGE[row["knows"]], row["knows"]
        axes.barh(at, 100 * row["gap"], 0.7, color=colour, alpha=0.55, label=knows)
        if pd.notna(row["gap_low"]):
            ends = [100 * row["gap_low"], 100 * row["gap_high"]]
            axes.plot(ends, [at, at], "k|-", ms=9, lw=1.3, label="95% interval")
        if row["runs"] > 1:
            rows = done[done["policy"] == name]
            seeds = 100 * daily_gaps(rows).groupby(rows["run"]).mean()
            axes.plot(seeds, np.full(len(seeds), at), "ko", mfc="w", ms=5, label="one seed")
    legend_once(axes)
    return figure


def daily_gap_dots(summary: pd.DataFrame, done: pd.DataFrame) -> Figure:
    figure, axes = _rows_of_policies(summary, done)
    for at, (name, knows) in enumerate(summary["knows"].items()):
        gaps = 100 * daily_gaps(done[done["policy"] == name]).to_numpy()
        dots = gaps[:: -(-len(gaps) // _MOST_DOTS)]
        heights = at + np.linspace(-0.3, 0.3, len(dots) + 2)[1:-1]
        axes.plot(dots, heights, ".", color=_BY_KNOWLEDGE[knows], ms=4, label=f"a {knows} day")
        low, middle, high = np.percentile(gaps, [25, 50, 75])
        axes.barh(
            at, high - low, 0.7, left=low, fill=False, ec="k", zorder=3, label="the middle half"
        )
        axes.plot([middle] * 2, [at - 0.35, at + 0.35], "k", lw=2, label="median")
    axes.use_sticky_edges = False
    legend_once(axes)
    return figure


def learning_curves(training: dict[str, list[TrainingRun]]) -> Figure:
    """The validation return, and beside it the gap on those validation days that were solved."""
    solved = any(run["optimum"] for runs in training.values() for run in runs)
    figure = new_figure(WIDTH, 3.8)
    panels = figure.subplots(1, 1 + solved, squeeze=False)[0]
    colours = itertools.cycle((BLUE, ORANGE, GREEN, PURPLE, RED))
    for (name, runs), colour in zip(training.items(), colours, strict=False):
        for run in runs:
            _draw_curve(panels[0], np.array(run["curve"], dtype=float), colour, name)
            if optimum := run["optimum"]:
                _draw_against_optimum(panels[1], optimum, colour, name)
    panels[0].set_ylabel("Mean return on validation days")
    if solved:
        _gap_scale(panels[1], "y")
        panels[1].set_ylim(top=1.3 * panels[1].get_ylim()[1])
        panels[1].set_ylabel("Gap on the solved validation days")
    for axes in panels:
        axes.set_xlabel("Training steps")
        axes.set_xlim(left=0)
        axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
        axes.grid(color="#e4e4e4")
        legend_once(axes)
    return figure


def _draw_curve(axes: Axes, points: np.ndarray, colour: str, name: str) -> None:
    axes.plot(*points.T, color=colour, lw=1.3, marker=".", ms=4, label=short_name(name))


def _draw_against_optimum(axes: Axes, optimum: SolvedDays, colour: str, name: str) -> None:
    best = optimum["mean"]
    if not best:
        return
    steps, earned = np.array(optimum["curve"], dtype=float).reshape(-1, 2).T
    _draw_curve(axes, np.column_stack([steps, 100 * (best - earned) / abs(best)]), colour, name)
    greedy = 100 * (best - optimum["greedy"]) / abs(best)
    axes.axhline(greedy, color=GREY, ls="--", lw=1, label="greedy")
    axes.axhline(0, color="k", lw=1.3, label=optimum["kind"].replace("_", " "))


def ledger_losses(changes: pd.DataFrame, reference: str) -> Figure:
    """`changes` is [policy, ledger line]: the mean day's difference from the reference."""
    columns = min(len(changes), _LEDGERS_IN_A_ROW)
    rows = -(-len(changes) // columns)
    figure = new_figure(WIDTH, 0.4 + rows * (0.8 + 0.3 * (changes.shape[1] + 1)))
    sizes = changes.abs().max(axis=1)
    is_shared = bool(sizes.max() <= _MOST_UNLIKE * sizes.min())
    panels = figure.subplots(rows, columns, sharex=is_shared, sharey=True, squeeze=False).ravel()
    lines = [*(line.replace("_", " ") for line in changes.columns), "in all"]
    for axes, (name, row) in zip(panels, changes.iterrows(), strict=False):
        amounts = [round(amount, 2) + 0.0 for amount in (*row, row.sum())]
        colours = [*(RED if amount < 0 else GREEN for amount in row), GREY]
        bars = axes.barh(range(len(lines)), amounts, 0.7, color=colours)
        axes.bar_label(bars, [f"{one:+,.2f}" if one else "" for one in amounts], padding=3, size=8)
        axes.axvline(0, color="k", lw=0.8)
        axes.use_sticky_edges = False
        axes.margins(x=0.45)
        axes.locator_params(axis="x", nbins=5)
        axes.tick_params(labelbottom=True)
        axes.set_title(short_name(str(name)), fontsize=10)
    for axes in panels[len(changes) :]:
        axes.set_axis_off()
    panels[0].set_yticks(range(len(lines)), lines)
    panels[0].invert_yaxis()
    label = f"Money a day, against {reference}. A loss is to the left."
    figure.supxlabel(label + " Each panel has its own scale." * (not is_shared), fontsize=10)
    return figure
