"""The picture of the road in its last hour, and of the day so far."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator

from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, RED, legend_above
from bss_env.core.sheet import Panel, Sheet, draw_charge_map
from bss_env.core.simulator import Trace
from bss_env.expressway.day import ExpresswayDay
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Params

_ENTRY = -1


def draw(
    sheet: Sheet, params: Params, legs_km: tuple[float, ...], day: ExpresswayDay, trace: Trace
) -> None:
    road, charge, evs, price = sheet.panels(8, 9, "a;b;c;d", height_ratios=[3, 3, 1.6, 1.1])
    played = len(trace["soc"]) - 1
    served = np.count_nonzero(trace["swap"][1:] != NOBODY, axis=1)
    released = np.count_nonzero(trace["release"][1:] != NOBODY, axis=1)
    lost = day.needing[:played].sum(axis=1) - served
    _draw_stock(road, params, legs_km, trace["soc"][-1])
    _draw_flows(road, params, trace)
    _draw_charge(charge, params, trace["soc"])
    _draw_evs(evs, served, lost, released)
    price.stairs(day.prices, baseline=None, color=GREY)
    price.set(xlabel="Hour", ylabel="Price per kWh")
    for axes in (charge, evs, price) if price.is_new else ():
        axes.set_xlim(0, params.n_hours)
        daily = 12 <= params.n_hours <= 48
        axes.xaxis.set_major_locator(MultipleLocator(3) if daily else MaxNLocator(integer=True))
    sheet.figure.suptitle(
        f"Cost {0 - trace['station_ledger'][-1].sum():,.2f} after {played} h: "
        f"{served.sum()} served, {lost.sum()} lost, {released.sum()} released energy"
    )


def _draw_stock(axes: Panel, params: Params, legs_km: tuple[float, ...], soc: np.ndarray) -> None:
    """Stations stand evenly along the road, each with its batteries from the fullest on."""
    stations = np.arange(params.n_stations)
    ready_soc = params.min_soc + (params.ready - 0.5) * params.soc_per_step
    axes.axhline(0, color=GREY, linewidth=6)
    stocks = list(enumerate(np.split(soc, params.first_bay[1:-1])))
    edges = np.concatenate([at + np.linspace(-0.4, 0.4, len(own) + 1) for at, own in stocks])
    ranked = np.concatenate([[*np.sort(own)[::-1], 0] for _, own in stocks])[:-1]  # 0 in the gaps
    for shown, colour, name in ((1, ORANGE, "not ready"), (ranked > ready_soc, GREEN, "ready")):
        axes.stairs(ranked * shown, edges, fill=True, color=colour, label=name)
    if not axes.is_new:
        return
    places = [f"{station}\n{km:g} km" for station, km in enumerate(np.cumsum(legs_km))]
    every = slice(None, None, -(-params.n_stations // 10))
    axes.set_xticks([_ENTRY, *stations[every]], ["Entry", *places[every]])
    axes.set_yticks([0, 0.5, 1], ["0", "50", "100"])
    axes.set(xlim=(-1.2, params.n_stations - 0.5), ylim=(-0.9, 1), ylabel="Charge now (%)")


def _draw_flows(axes: Axes, params: Params, trace: Trace) -> None:
    """Arcs under the road count the day's EVs so far, and in brackets those of the last hour."""
    trips = [_trips(params, *hour) for hour in zip(trace["swap"], trace["onward"], strict=True)]
    totals: Counter[tuple[int, int]] = sum(trips, Counter())
    longest = max((end - start for start, end in totals), default=1)
    along = np.linspace(0, np.pi, 40)
    for (start, end), count in totals.items():
        colour = BLUE if start == _ENTRY else RED
        depth = 0.75 * (end - start) / longest
        x = start + (end - start) * (1 - np.cos(along)) / 2
        width = 0.7 + 4 * count / max(totals.values())
        axes.plot(x, -depth * np.sin(along), color=colour, linewidth=width, alpha=0.8)
        if params.n_stations <= 6:
            text = f"{count} ({trips[-1][start, end]}) →"
            box = {"facecolor": "white", "edgecolor": colour, "pad": 1.5}
            axes.text((start + end) / 2, -depth, text, ha="center", va="center", size=7, bbox=box)
    axes.plot([], [], color=BLUE, label="EVs sent to swap (last hour)")
    axes.plot([], [], color=RED, label="EVs that released energy")
    legend_above(axes)


def _trips(params: Params, swap: np.ndarray, onward: np.ndarray) -> Counter[tuple[int, int]]:
    station_of, trading = params.station_of, onward != NOBODY
    trips = Counter((_ENTRY, station) for station in station_of[swap != NOBODY].tolist())
    ends = station_of[trading].tolist(), station_of[onward[trading]].tolist()
    return trips + Counter(zip(*ends, strict=True))


def _draw_charge(axes: Panel, params: Params, soc: np.ndarray) -> None:
    """An hour shows the charge at its end. Before the first, the charge at the start shows."""
    shown = soc[1:] if len(soc) > 1 else soc
    stations = np.split(shown, params.first_bay[1:-1], axis=1)
    ranked = 100 * np.hstack([np.sort(station)[:, ::-1] for station in stations])
    extent = (0, len(shown), params.n_bays, 0)
    draw_charge_map(axes, ranked.T, extent)
    for first in params.first_bay[1:-1]:
        axes.axhline(first, color="white")
    if not axes.is_new:
        return
    every = slice(None, None, -(-params.n_stations // 10))
    middles = (params.first_bay[:-1] + params.first_bay[1:]) / 2
    axes.set_yticks(middles[every], list(map(str, range(params.n_stations)))[every])
    axes.set_ylabel("Station, fullest battery first")


def _draw_evs(axes: Axes, served: np.ndarray, lost: np.ndarray, released: np.ndarray) -> None:
    if len(served):
        axes.stairs(served + lost, fill=True, color="black", label="lost")
        axes.stairs(served, fill=True, color=BLUE, label="served")
        axes.stairs(released, color=RED, linewidth=1.5, label="released energy")
        legend_above(axes)
    most = np.max(np.maximum(served + lost, released), initial=1)
    axes.set(ylabel="EVs", ylim=(0, 1.05 * most))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
