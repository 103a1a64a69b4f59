"""The pictures of `bss solve expressway` and `bss reproduce expressway`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from baselines.expressway.swarm.hierarchy import Progress
from bss_env.core.plotting import BLUE, GREEN, ORANGE, new_figure

_LEVELS = {
    "lower": "Lower: where EVs swap",
    "middle": "Middle: each station's power",
    "upper": "Upper: who releases energy",
}


def convergence(history: list[Progress]) -> Figure:
    figure = new_figure(11, 3.5)
    for axes, (level, title) in zip(figure.subplots(1, 3), _LEVELS.items(), strict=True):
        for one in history:
            if one.level == level:
                end = one.costs[-1] if level == "middle" else 0.0
                costs = [cost - end for cost in one.costs]
                axes.plot(costs, color=f"C{one.round}", label=f"round {one.round}")
        measure = "Cost above the last iteration's" if level == "middle" else "Cost of the day"
        axes.set(title=title, xlabel="Iteration", ylabel=measure)
        if axes.lines:
            axes.legend(frameon=False, fontsize=8)
    return figure


def hourly(amounts: dict[str, dict[str, np.ndarray]], label: str) -> Figure:
    """`amounts` are [hour, station], by method and mode, for a road of three stations."""
    figure = new_figure(11, 6)
    grid = figure.subplots(len(amounts), max(map(len, amounts.values())), sharex=True, sharey=True)
    for row, (method, modes) in zip(grid, amounts.items(), strict=True):
        for axes, (mode, by_hour) in zip(row, modes.items(), strict=True):
            for station, colour in enumerate((BLUE, ORANGE, GREEN)):
                name = f"station {station}"
                axes.stairs(by_hour[:, station], baseline=None, color=colour, lw=1.5, label=name)
            axes.set(title=f"{mode}, {method}", xlabel="Hour", ylabel=label, xlim=(0, 24))
            axes.xaxis.set_major_locator(MultipleLocator(3))
            axes.label_outer()
    grid[0, 0].legend(frameon=False, fontsize=8)
    return figure
