"""The picture of an aggregator's day so far."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator

from bss_env.aggregator.day import PEAK, VALLEY, AggregatorDay
from bss_env.aggregator.schedule import Schedule, decisions_of
from bss_env.aggregator.state import Params
from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, RED, legend_above
from bss_env.core.sheet import Sheet
from bss_env.core.simulator import Trace


def draw(sheet: Sheet, params: Params, day: AggregatorDay, trace: Trace) -> None:
    """Five panels by hour: power, batteries, the store, swaps and the tariff."""
    power, batteries, store, swaps, price = sheet.panels(
        8, 9, "a;b;c;d;e", sharex=True, height_ratios=[2.4, 2, 1.3, 1.3, 1.3]
    )
    served = np.diff(trace["served"])
    lost = day.demand[: len(served)] - served
    draw_schedule(power, Schedule.of(params, decisions_of(trace)))
    _draw_batteries(batteries, params, trace)
    _draw_store(store, params, trace["store_kwh"])
    _draw_swaps(swaps, served, lost)
    draw_tariff(price, day)
    sheet.figure.suptitle(
        f"Income {trace['ledger'][-1].sum():,.2f} after {len(served)} h: "
        f"{served.sum()} served and {lost.sum()} lost at each station"
    )


def draw_schedule(axes: Axes, schedule: Schedule) -> None:
    """What the stations take from the grid is drawn upwards."""
    load, charging, discharging = (power_kw / 1000 for power_kw in schedule)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set_ylabel("All stations (MW)")
    axes.use_sticky_edges = False
    if len(load):
        axes.stairs(charging, fill=True, color=BLUE, label="dispatchable charging")
        axes.stairs(-discharging, fill=True, color=GREEN, label="dispatchable discharging")
        axes.stairs(charging + load, baseline=charging, fill=True, color=ORANGE, label="load")
        legend_above(axes)


def draw_tariff(axes: Axes, day: AggregatorDay) -> None:
    """The lowest panel of a figure, so it also sets the axis of hours."""
    hours = len(day.prices)
    for kind, name, colour in ((PEAK, "peak", RED), (VALLEY, "valley", BLUE)):
        band = axes.stairs(1.0 * (day.period == kind), fill=True, color=colour, label=name)
        band.set(alpha=0.15, transform=axes.get_xaxis_transform())
    axes.stairs(day.prices, baseline=None, color=GREY, label="tariff")
    least, most = min(day.prices.min(), 0.0), max(day.prices.max(), 0.0)
    margin = 0.1 * (most - least) or 0.1
    axes.set(xlim=(0, hours), ylim=(least - margin, most + margin))
    axes.set(xlabel="Hour", ylabel="Price per kWh")
    axes.xaxis.set_major_locator(MultipleLocator(max(round(hours / 8), 1)))
    legend_above(axes)


def _draw_batteries(axes: Axes, params: Params, trace: Trace) -> None:
    """A slot shows the states at its end. Before the first, those at the start show."""
    below = np.zeros(max(len(trace["full"]) - 1, 1))
    states = {"full": GREEN, "charging": BLUE, "discharging": ORANGE, "waiting": "#CCCCCC"}
    for name, colour in states.items():
        above = below + trace[name][-len(below) :]
        if params.charge_slots > 1 or name in ("full", "waiting"):
            axes.stairs(above, baseline=below, fill=True, color=colour, label=name)
        below = above
    axes.set(ylabel="Batteries", ylim=(0, params.n_batteries))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    legend_above(axes)


def _draw_store(axes: Axes, params: Params, store_kwh: np.ndarray) -> None:
    axes.plot(store_kwh / 1000, color=BLUE, label="stored")
    axes.axhline(
        params.initial_kwh / 1000, color=GREY, linestyle="--", linewidth=0.8, label="start"
    )
    for limit_kwh, name in ((params.least_kwh, "limits"), (params.most_kwh, None)):
        axes.axhline(limit_kwh / 1000, color=RED, linewidth=0.8, label=name)
    axes.set_ylabel("Store (MWh)")
    legend_above(axes)


def _draw_swaps(axes: Axes, served: np.ndarray, lost: np.ndarray) -> None:
    if len(served):
        axes.stairs(served + lost, baseline=served, fill=True, color=RED, label="lost")
        axes.stairs(served, fill=True, color=BLUE, label="served")
        legend_above(axes)
    axes.set(ylabel="Swaps", ylim=(0, 1.05 * np.max(served + lost, initial=1)))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
