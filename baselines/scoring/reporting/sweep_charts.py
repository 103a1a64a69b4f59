"""A sweep's charts: profit and service against each key, with 95% intervals."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D

from baselines.scoring.grid import Axis, labels, lines_along, setting
from baselines.scoring.reporting.charts import WIDTH, as_label, short_name
from baselines.scoring.sweep_scores import SweepScores
from bss_env.core.plotting import BLUE, GREEN, ORANGE, PURPLE, RED, new_figure

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#56B4E9")
_STYLES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"), ((0, (5, 1, 1, 1, 1, 1)), "v"))
_MOST_TICKS = 8
_SPREAD = 0.06  # The share of the axis over which the lines are set apart, so that all bars show


def against(sweep: SweepScores, axes: Sequence[int]) -> Figure:
    """A row of panels for each of these axes."""
    figure = new_figure(WIDTH, 3.5 * len(axes))
    parts = np.ravel(np.array(figure.subfigures(len(axes), 1, squeeze=False)))
    for part, at in zip(parts, axes, strict=True):
        _draw_row(part, sweep, at)
    return figure


def _draw_row(figure: SubFigure, sweep: SweepScores, at: int) -> None:
    axes, points = sweep.about["axes"], sweep.about["points"]
    axis, others = axes[at], [*axes[:at], *axes[at + 1 :]]
    means = sweep.means[sweep.means["days"] > 0].set_index(["policy", "point"])
    lines, places = _lines(sweep, at), _places(axis)
    panels = _panels(figure, sweep, axis, places)
    policies = dict(zip(sweep.means["policy"], sweep.means["knows"], strict=True))
    by_line = len(lines) > 1  # Else the colours are free to tell the policies apart too.
    colours = dict(zip(lines if by_line else policies, itertools.cycle(_COLOURS), strict=False))
    styles = dict(zip(policies, itertools.cycle(_STYLES), strict=False))
    shifts = np.linspace(-0.5, 0.5, len(lines) * len(policies) + 2)[1:-1]
    shifts *= min(_SPREAD * np.ptp(places), np.diff(np.unique(places)).min(initial=np.inf) / 2)
    for shift, (name, rest) in zip(shifts, itertools.product(policies, lines), strict=True):
        played = [point for point in lines[rest] if (name, point) in means.index]
        played.sort(key=lambda point: places[points[point][at]])
        if not played:
            continue
        rows = means.loc[name].loc[played]
        changes = pd.DataFrame([sweep.change(name, one, played[0]) for one in played], played)
        x = places[[points[point][at] for point in played]] + shift
        look = {"color": colours[rest if by_line else name], "lw": 1.3, "ms": 4}
        look |= dict(zip(("ls", "marker"), styles[name], strict=True))
        for column, panel in panels.items():
            _draw_line(panel, x, changes if column == "change" else rows, column, look)
    if served := panels.get("service_level"):
        low, high = served.get_ylim()
        served.set_ylim(top=min(high, 100 + 0.05 * (100 - low)))
    entries = {
        f"{short_name(name)} ({knows})": Line2D(
            [],
            [],
            color="k" if by_line else colours[name],
            ls=styles[name][0],
            marker=styles[name][1],
            ms=4,
            lw=1.3,
        )
        for name, knows in policies.items()
    }
    for rest in lines if others else ():
        entries[as_label("at " * (not by_line) + setting(others, rest))] = Line2D(
            [], [], color=colours.get(rest, "w"), lw=4
        )
    columns = max(1, min(len(entries), 100 // (max(map(len, entries)) + 6)))
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=columns,
        frameon=False,
        fontsize=8,
    )


def _lines(sweep: SweepScores, at: int) -> dict[tuple[int, ...], list[int]]:
    """If there are more than colours, only the one through the best point."""
    lines = lines_along(at, sweep.about["points"])
    if len(lines) <= len(_COLOURS):
        return lines
    best = sweep.means.sort_values(["best", "knows"], ascending=[False, True], kind="stable")
    return {rest: line for rest, line in lines.items() if best["point"].iloc[0] in line}


def _places(axis: Axis) -> np.ndarray:
    """Where each value lies along the chart: at itself, if they are numbers of one key."""
    values = [cells[0] for cells in axis["values"]]
    are_numbers = len(axis["keys"]) == 1 and not isinstance(values[0], str)
    return np.array(values if are_numbers else range(len(values)), dtype=float)


def _panels(
    figure: SubFigure, sweep: SweepScores, axis: Axis, places: np.ndarray
) -> dict[str, Axes]:
    currency = sweep.about["scenario"].get("currency")
    money = f" ({currency})" if currency else ""
    titles = {"return": f"Profit a day{money}", "change": f"Change along the line{money}"}
    if "service_level" in sweep.means:
        titles["service_level"] = "Customers served (%)"
    panels = dict(zip(titles, figure.subplots(1, len(titles)), strict=True))
    ticks = [as_label(", ".join(labels(axis, at))) for at in range(len(places))]
    are_numbers = len(axis["keys"]) == 1 and not isinstance(axis["values"][0][0], str)
    is_crowded = len(ticks) * max(map(len, ticks)) > 24
    for column, panel in panels.items():
        unit = f" ({axis['unit']})" * bool(axis["unit"])
        panel.set(xlabel=as_label(", ".join(axis["keys"]) + unit), ylabel=as_label(titles[column]))
        if not are_numbers or len(ticks) <= _MOST_TICKS:
            panel.set_xticks(places, ticks, **{"rotation": 30, "ha": "right"} if is_crowded else {})
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.grid(color="#e4e4e4")
    return panels


def _draw_line(
    panel: Axes, x: np.ndarray, rows: pd.DataFrame, column: str, look: dict[str, Any]
) -> None:
    scale = 100 if column == "service_level" else 1
    mean, low, high = (scale * rows[column + end].to_numpy() for end in ("", "_low", "_high"))
    panel.plot(x, mean, **look)
    panel.vlines(x, low, high, color=look["color"], lw=1, alpha=0.7)
