"""The pictures of `bss solve expressway` and `bss reproduce expressway`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from baselines.expressway.swarm.hierarchy import Progress
from bss_env.core.plotting import BLUE, GREEN, ORANGE, new_figure
from bss_env.core.simulator import Trace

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
        measure = "Cost above the last iteration's" if level == "middle" else "Estimated cost"
        axes.set(title=title, xlabel="Iteration", ylabel=measure)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if axes.lines:
            axes.legend(frameon=False, fontsize=8)
    return figure


def hourly(amounts: dict[str, dict[str, np.ndarray]], label: str) -> Figure:
    """`amounts` are [hour, station], by method and mode, for a road of three stations."""
    figure = new_figure(11, 2.7 * len(amounts))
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


def single_bays(traces: dict[str, Trace], bays: dict[str, int], method: str) -> Figure:
    """The power and the charge in three bays, by title, with a line for each mode's trace."""
    figure = new_figure(12, 6)
    grid = figure.subplots(2, len(bays), sharex=True, sharey="row")
    styles = list(zip((BLUE, ORANGE, GREEN), (4.0, 2.4, 1.2), strict=True))
    for (power, charge), (title, bay) in zip(grid.T, bays.items(), strict=True):
        for (mode, trace), (colour, width) in zip(traces.items(), styles, strict=True):
            power_kw = trace["power_kw"][1:, bay]
            power.stairs(power_kw, baseline=None, color=colour, lw=width, label=mode)
            charge.plot(100 * trace["soc"][:, bay], color=colour, lw=width)
        power.set_title(title, fontsize=10)
        charge.set(xlabel="Hour", xlim=(0, 24))
        charge.xaxis.set_major_locator(MultipleLocator(3))
    grid[0, 0].set_ylabel("Power into the battery (kW)")
    grid[1, 0].set_ylabel("State of charge (%)")
    grid[0, 0].legend(frameon=False, fontsize=8)
    figure.suptitle(f"Single bays under {method}. A steep fall in charge is a swap.")
    return figure
