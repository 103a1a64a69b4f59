"""The picture of a station's day so far."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator

from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, legend_above
from bss_env.core.sheet import Panel, Sheet, draw_charge_map
from bss_env.core.simulator import Trace
from bss_env.station.day import StationDay
from bss_env.station.params import Params
from bss_env.station.power import meter_by_slot, solar_by_slot_kw
from bss_env.station.state import NOBODY


def draw(sheet: Sheet, params: Params, day: StationDay, trace: Trace) -> None:
    hours = np.arange(params.n_slots + 1) * params.slot_hours
    charge, power, price, customers = sheet.panels(
        8 if hours[-1] <= 48 else 14, 8, "a;b;c;d", sharex=True, height_ratios=[3, 2, 1.3, 1.3]
    )
    slots, waiting = trace["slot"], trace["n_waiting"]  # They need not begin at 0.
    played, arrived = hours[slots], np.diff(day.first[slots])
    served = np.count_nonzero(trace["customer"][1:] != NOBODY, axis=1)
    lost = arrived - served - np.diff(waiting)
    _draw_charge(charge, params, played, trace)
    _draw_power(power, params, day, slots, trace["power_kw"][1:])
    _draw_price(price, hours, slots, day)
    _draw_customers(customers, played, served, lost, waiting[1:] if params.patience_slots else None)
    if customers.is_new:
        customers.set(xlim=(0, hours[-1]), xlabel="Hour")
        if 12 <= hours[-1] <= 15 * 24:
            customers.xaxis.set_major_locator(MultipleLocator(3 if hours[-1] <= 48 else 24))
    title = (
        f"Profit {trace['ledger'][-1].sum():,.2f} after {played[-1] - played[0]:g} h: "
        f"{served.sum()} served, {lost.sum()} lost"
    )
    if params.patience_slots:
        mean_wait = 60 * params.slot_hours * waiting[1:].sum() / max(arrived.sum() + waiting[0], 1)
        title += f", mean wait {mean_wait:.1f} min"
    sheet.figure.suptitle(title)


def _draw_charge(axes: Panel, params: Params, hours: np.ndarray, trace: Trace) -> None:
    """A slot shows the charge at its end. Before the first, the charge at the start shows."""
    soc = 100 * trace["energy_kwh"] / params.capacity_kwh
    shown, end = (soc[1:], hours[-1]) if len(soc) > 1 else (soc, hours[0] + params.slot_hours)
    extent = (hours[0], end, params.n_batteries - 0.5, -0.5)
    draw_charge_map(axes, shown.T, extent)
    slots, bays = np.nonzero(trace["customer"][1:] != NOBODY)
    size = min(4.0, 80 / params.n_batteries, max(1600 / params.n_slots, 2.0))
    middles = hours[slots] + params.slot_hours / 2
    axes.plot(middles, bays, "o", color="white", mec="black", mew=size / 6, ms=size, label="swap")
    axes.set_ylabel("Bay")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_above(axes)


def _draw_power(
    axes: Axes, params: Params, day: StationDay, slots: np.ndarray, power_kw: np.ndarray
) -> None:
    hours = slots * params.slot_hours
    if len(power_kw):
        bought_kw, sold_kw, spilled_kw = meter_by_slot(params, day, power_kw, slots[0])
        axes.stairs(bought_kw, hours, fill=True, color=BLUE, label="bought")
        axes.stairs(-sold_kw, hours, fill=True, color=GREEN, label="sold")
        if params.solar_kw:
            _draw_solar(axes, params, day, slots, spilled_kw)
    reach_kw = 1.5 * (params.n_batteries * params.charger_kw / params.efficiency + params.solar_kw)
    for limit_kw, name, colour, line in (
        (params.grid_limit_kw, "grid limit", RED, "-"),
        (-params.export_limit_kw, "", RED, "-"),
        (params.historical_peak_kw, "historical peak", PURPLE, "--"),
    ):
        if abs(limit_kw) <= reach_kw:
            axes.axhline(limit_kw, color=colour, linestyle=line, label=name)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.set_ylabel("Power (kW)" if params.solar_kw else "Grid (kW)")
    if axes.get_legend_handles_labels()[0]:
        legend_above(axes, columns=7)


def _draw_solar(
    axes: Axes, params: Params, day: StationDay, slots: np.ndarray, spilled_kw: np.ndarray
) -> None:
    hours, output_kw = slots * params.slot_hours, params.solar_kw * day.solar[slots[:-1]]
    used_kw = solar_by_slot_kw(params, day)[slots[:-1]] - spilled_kw
    axes.stairs(output_kw, hours, baseline=None, color=ORANGE, linewidth=1.5, label="solar")
    if (output_kw - used_kw).max() > 1e-3:
        axes.stairs(
            output_kw, hours, baseline=used_kw, fill=True, color=ORANGE, alpha=0.4, label="spilled"
        )
    all_hours = np.arange(params.n_slots + 1) * params.slot_hours
    forecast_kw = params.solar_kw * day.solar_forecast
    axes.stairs(forecast_kw, all_hours, baseline=None, color=ORANGE, ls=":", label="its forecast")


def _draw_price(axes: Axes, hours: np.ndarray, slots: np.ndarray, day: StationDay) -> None:
    played, past = hours[slots], slots[:-1]
    if len(day.price_forecast):
        axes.stairs(day.price_forecast, hours, baseline=None, color=GREY, ls=":", label="forecast")
        if len(past):
            axes.stairs(day.prices[past], played, baseline=None, color="black", label="real-time")
    else:
        axes.stairs(day.prices, hours, baseline=None, color=GREY, label="announced")
    if day.price_rise.any() and len(past):
        charged = (day.prices + day.price_rise)[past]
        axes.stairs(charged, played, baseline=None, color=RED, linewidth=0.7, label="charged")
    if len(axes.get_legend_handles_labels()[0]) > 1 or len(day.price_forecast):
        legend_above(axes)
    axes.set_ylabel("Price per kWh")


def _draw_customers(
    axes: Axes, hours: np.ndarray, served: np.ndarray, lost: np.ndarray, waiting: np.ndarray | None
) -> None:
    """A slot's whole queue, by what became of it."""
    queue = served + lost + (0 if waiting is None else waiting)
    if len(served):
        axes.stairs(queue, hours, fill=True, color=RED, label="lost")
        if waiting is not None:
            axes.stairs(served + waiting, hours, fill=True, color=ORANGE, label="kept waiting")
        axes.stairs(served, hours, fill=True, color=BLUE, label="served")
        legend_above(axes)
    axes.set(ylabel="Customers", ylim=(0, np.max(queue, initial=1) + 0.3))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
