"""Plots of the kinds that the paper shows, from environments that have played a day."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from baselines.station.conventional import ChargingDay
from baselines.station.plan import StationPlan
from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, RED, legend_above, new_figure
from bss_env.core.single import SingleEnv


def _hours(env: SingleEnv, slots: int | None = None) -> np.ndarray:
    return np.arange((slots or env.scenario.n_slots) + 1) * env.scenario.slot_hours


def _by_hour(axes: Axes, end: float = 24) -> None:
    axes.set(xlabel="Hour", xlim=(0, end))
    axes.xaxis.set_major_locator(MultipleLocator(3))


def _draw_price(axes: Axes, env: SingleEnv) -> None:
    axes.stairs(100 * env.day.prices, _hours(env), baseline=None, color=GREY)
    axes.set_ylabel("¢/kWh")
    _by_hour(axes)


def bay_power(env: SingleEnv) -> Figure:
    figure, power_kw = new_figure(9, 5.5), StationPlan.played(env).power_kw
    bays, price = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    most_kw, edges = env.scenario.charger_kw, np.arange(power_kw.shape[1] + 1) + 0.5
    mesh = bays.pcolormesh(_hours(env), edges, power_kw.T, cmap="RdBu", vmin=-most_kw, vmax=most_kw)
    figure.colorbar(mesh, ax=bays, label="kW into the battery", pad=0.01)
    bays.set(ylabel="Bay", yticks=edges[1:] - 0.5, title="Case 1: charging and discharging")
    _draw_price(price, env)
    return figure


def charge(env: SingleEnv) -> Figure:
    figure, soc = new_figure(9, 9), 100 * env.trace()["energy_kwh"] / env.scenario.capacity_kwh
    panels = figure.subplots(soc.shape[1], sharex=True, sharey=True)
    for bay, axes in enumerate(panels):
        axes.fill_between(_hours(env), soc[:, bay], color=BLUE, alpha=0.5, linewidth=0)
        axes.set(ylim=(0, 105), yticks=[20, 100])
        axes.tick_params(axis="y", labelsize=7)
        axes.set_ylabel(f"Bay {bay + 1}", rotation=0, ha="right", va="center")
    _by_hour(panels[-1])
    figure.suptitle("Case 1: state of charge (%). A sudden drop is a swap.")
    return figure


def assignments(free: SingleEnv, limited: SingleEnv) -> Figure:
    figure = new_figure(9, 6.5)
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, env, title in zip(panels, (free, limited), ("Case 1", "Case 2"), strict=True):
        customer = StationPlan.played(env).customer
        slots, bays = np.nonzero(customer >= 0)
        axes.plot(customer[slots, bays] + 1, bays + 1, "s", color=BLUE)
        axes.set(title=f"{title}: which bay served whom", ylabel="Bay")
        axes.set(yticks=range(1, customer.shape[1] + 1), xticks=range(1, customer.max() + 2))
        axes.grid(alpha=0.3)
    panels[-1].set_xlabel("Customer, in order of arrival")
    return figure


def grid_draw(free: SingleEnv, limited: SingleEnv) -> Figure:
    figure = new_figure(9, 5)
    draw, price = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    for env, colour, name in ((free, ORANGE, "no grid limit"), (limited, BLUE, "60/50 kW")):
        draw.stairs(StationPlan.played(env).draw_kw, _hours(env), color=colour, label=name, lw=1.5)
    draw.set_ylabel("Drawn from the grid (kW)")
    legend_above(draw)
    _draw_price(price, free)
    return figure


def rivals(swapping: SingleEnv, charging: dict[int, ChargingDay]) -> Figure:
    figure, scenario = new_figure(9, 7), swapping.scenario
    draw, delay, slowest = figure.subplots(3)
    draw_kw = StationPlan.played(swapping).draw_kw
    draw.stairs(draw_kw, _hours(swapping), color=BLUE, alpha=0.3, fill=True, label="swap station")
    customer = int(charging[min(charging)].wait_minutes.argmax())
    for (limit_kw, day), colour in zip(charging.items(), (RED, GREEN), strict=True):
        hours, name = _hours(swapping, len(day.power_kw)), f"charging station, {limit_kw} kW"
        draw.stairs(day.power_kw.sum(axis=1) / scenario.efficiency, hours, color=colour, label=name)
        delay.plot(np.arange(len(day.wait_minutes)) + 1, day.wait_minutes, "o-", color=colour, ms=3)
        slowest.stairs(day.power_kw[:, customer], hours, color=colour)
    slowest.axvline(
        swapping.day.arrival_slot[customer] * scenario.slot_hours,
        color=GREY,
        ls=":",
        label="arrival",
    )
    draw.set_ylabel("Grid (kW)")
    delay.set(xlabel="Customer", ylabel="Wait (minutes)", ylim=(0, None))
    slowest.set_ylabel(f"Customer {customer + 1} (kW)")
    for axes in (draw, slowest):
        _by_hour(axes, hours[-1])
        legend_above(axes)
    return figure
