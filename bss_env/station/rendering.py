"""The picture of a station's day so far."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, RED, legend_above, new_figure
from bss_env.core.simulator import Trace
from bss_env.station.day import StationDay
from bss_env.station.dynamics import NOBODY, Params


def picture(params: Params, day: StationDay, trace: Trace) -> Figure:
    figure = new_figure(8, 8)
    charge, power, price, customers = figure.subplots(
        4, sharex=True, height_ratios=[3, 2, 1.3, 1.3]
    )
    hours = np.arange(params.n_slots + 1) * params.slot_hours
    played = hours[: len(trace["energy_kwh"])]
    served = np.count_nonzero(trace["customer"][1:] != NOBODY, axis=1)
    lost = np.diff(day.first)[: len(served)] - served
    _draw_charge(charge, params, played, trace)
    _draw_power(power, params, played, trace["power_kw"][1:])
    _draw_price(price, hours, played, day)
    _draw_customers(customers, played, served, lost)
    customers.set(xlim=(0, hours[-1]), xlabel="Hour")
    if 12 <= hours[-1] <= 48:
        customers.xaxis.set_major_locator(MultipleLocator(3))
    figure.suptitle(
        f"Profit {trace['ledger'][-1].sum():,.2f} after {played[-1]:g} h: "
        f"{served.sum()} served, {lost.sum()} lost"
    )
    return figure


def _draw_charge(axes: Axes, params: Params, hours: np.ndarray, trace: Trace) -> None:
    """A slot shows the charge at its end. Before the first, the charge at the start shows."""
    soc = 100 * trace["energy_kwh"] / params.capacity_kwh
    shown, end = (soc[1:], hours[-1]) if len(soc) > 1 else (soc, params.slot_hours)
    extent = (0, end, params.n_batteries - 0.5, -0.5)
    image = axes.imshow(
        shown.T, aspect="auto", extent=extent, vmin=0, vmax=100, interpolation="nearest"
    )
    axes.figure.colorbar(image, ax=axes, label="Charge (%)", pad=0.01)
    slots, bays = np.nonzero(trace["customer"][1:] != NOBODY)
    size = min(4.0, 80 / params.n_batteries)
    middles = (slots + 0.5) * params.slot_hours
    axes.plot(middles, bays, "o", color="white", mec="black", mew=size / 6, ms=size, label="swap")
    axes.set_ylabel("Bay")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_above(axes)


def _draw_power(axes: Axes, params: Params, hours: np.ndarray, power_kw: np.ndarray) -> None:
    bought_kw = np.maximum(power_kw, 0).sum(axis=1) / params.efficiency
    sold_kw = np.minimum(power_kw, 0).sum(axis=1) * params.efficiency
    if len(power_kw):
        axes.stairs(bought_kw, hours, fill=True, color=BLUE, label="bought")
        axes.stairs(sold_kw, hours, fill=True, color=GREEN, label="sold")
    reach_kw = 1.5 * params.n_batteries * params.charger_kw / params.efficiency
    for limit_kw, name, colour, line in (
        (params.grid_limit_kw, "grid limit", RED, "-"),
        (params.historical_peak_kw, "historical peak", ORANGE, "--"),
    ):
        if limit_kw <= reach_kw:
            axes.axhline(limit_kw, color=colour, linestyle=line, label=name)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set_ylabel("Grid (kW)")
    if axes.get_legend_handles_labels()[0]:
        legend_above(axes)


def _draw_price(axes: Axes, hours: np.ndarray, played: np.ndarray, day: StationDay) -> None:
    axes.stairs(day.prices, hours, baseline=None, color=GREY, label="announced")
    if day.price_rise.any() and len(played) > 1:
        charged = (day.prices + day.price_rise)[: len(played) - 1]
        axes.stairs(charged, played, baseline=None, color=RED, linewidth=0.7, label="charged")
        legend_above(axes)
    axes.set_ylabel("Price per kWh")


def _draw_customers(axes: Axes, hours: np.ndarray, served: np.ndarray, lost: np.ndarray) -> None:
    if len(served):
        axes.stairs(served + lost, hours, fill=True, color=RED, label="lost")
        axes.stairs(served, hours, fill=True, color=BLUE, label="served")
        legend_above(axes)
    axes.set(ylabel="Customers", ylim=(0, np.max(served + lost, initial=1) + 0.3))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
