"""The picture of a day so far: the roads in the busiest period, and the stations in all."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, legend_above, new_figure
from bss_env.core.simulator import Trace
from bss_env.data.networks import Roads
from bss_env.pricing.day import PricingDay
from bss_env.pricing.scenario import PricingScenario

OPERATOR_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED)
_MARKERS = "os^Dv"
_MOST_LABELS = 40
_MOST_IN_LEGEND = 8
_LANDMARKS = 30


def picture(scenario: PricingScenario, roads: Roads, day: PricingDay, trace: Trace) -> Figure:
    figure = new_figure(12, 7)
    axes = figure.subplot_mosaic(
        [["roads", "price"], ["roads", "load"], ["roads", "profit"]],
        width_ratios=[1.3, 1],
        height_ratios=[3, 2, 1.2],
    )
    last = {name: rows[-1] for name, rows in trace.items()}
    period = int(last["link_flow"].sum(axis=0).argmax())
    places = _places(roads)
    _draw_roads(axes["roads"], roads, places, last["link_flow"][:, period])
    _draw_stations(axes["roads"], scenario, places, last, period)
    axes["roads"].set_title(f"Roads and stations in period {period}, the busiest", fontsize=10)
    _draw_periods(axes["price"], axes["load"], scenario, day, last)
    profits = np.diff(trace["ledger"].sum(axis=1))
    axes["profit"].bar(np.arange(len(profits)) + 1, profits, color=GREY)
    axes["profit"].set(xlim=(0.4, scenario.rounds + 0.6), xlabel="Round", ylabel="Profit")
    axes["profit"].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    who = {"cno": f"CNO {scenario.operator}", "cartel": "the cartel", "dso": "the DSO"}
    figure.suptitle(
        f"Profit of {who[scenario.role]} {profits.sum():,.2f} after {len(profits)} of "
        f"{scenario.rounds} rounds"
    )
    return figure


def _colour(operator: int) -> str:
    return OPERATOR_COLOURS[operator % len(OPERATOR_COLOURS)]


def _places(roads: Roads) -> dict[int, np.ndarray]:
    """The file's coordinates, or else a map scaled from the travel times to some landmarks."""
    nodes = roads.nodes
    if all(node in roads.places for node in nodes.tolist()):
        return {node: np.array(roads.places[node]) for node in nodes.tolist()}
    ends = np.searchsorted(nodes, roads.tail), np.searchsorted(nodes, roads.head)
    length = roads.free_time + (roads.free_time.mean() or 1.0)
    graph = sparse.csr_matrix((length, ends), shape=(len(nodes), len(nodes)))
    landmarks = np.unique(np.linspace(0, len(nodes) - 1, _LANDMARKS).astype(int))
    far = shortest_path(graph, directed=False, indices=landmarks).T
    squares = np.nan_to_num(far, posinf=far[np.isfinite(far)].max()) ** 2
    squares = squares - squares.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), False)
    return dict(zip(nodes.tolist(), axes[:, :2] * np.sqrt(sizes[:2]), strict=True))


def _draw_roads(axes: Axes, roads: Roads, places: dict[int, np.ndarray], flow: np.ndarray) -> None:
    """An arrow's width is its flow. It keeps to the right, so both ways of a road show."""
    start, end = (np.array([places[node] for node in ends]) for ends in (roads.tail, roads.head))
    along, few = end - start, len(places) <= _MOST_LABELS
    start = start + 0.12 * along + 0.04 * along[:, ::-1] * (1, -1)
    use = flow / np.where(roads.capacity > 0, roads.capacity, np.inf)
    classes = np.ceil(5 * flow / (flow.max() or 1.0))
    for size in np.unique(classes):
        picked = classes == size
        arrows = axes.quiver(
            *start[picked].T,
            *(0.76 * along[picked]).T,
            use[picked],
            cmap="viridis_r",
            norm=Normalize(0, max(use.max(), 1.0)),
            width=(0.002 + 0.0022 * size) * np.clip(5 / len(flow) ** 0.5, 0.25, 1),
            angles="xy",
            scale_units="xy",
            scale=1,
            headwidth=2.6,
            headlength=2.6,
            headaxislength=2.4,
        )
    legend = f"Flow over capacity. The widest arrow is {flow.max():,.0f} vehicles an hour."
    axes.figure.colorbar(arrows, ax=axes, label=legend, location="bottom", shrink=0.7, aspect=40)
    for node, place in places.items() if few else ():
        label = axes.text(place[0], place[1], str(node), ha="center", va="center", zorder=4)
        label.set(fontsize=9, path_effects=[withStroke(linewidth=3, foreground="white")])
    axes.update_datalim(list(places.values()))
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _draw_stations(
    axes: Axes, scenario: PricingScenario, places: dict[int, np.ndarray], last: Trace, period: int
) -> None:
    price, load_kwh = last["price"][:, period], last["load_kwh"][:, period]
    for station, site in enumerate(scenario.sites):
        x, y = places[site.node]
        size = 150 + 450 * load_kwh[station] / (load_kwh.max() or 1.0)
        axes.scatter(x, y, size, "white", edgecolors=_colour(site.operator), lw=2.5, zorder=3)
        if len(price) <= _MOST_IN_LEGEND:
            axes.annotate(
                f"{price[station]:.3f} per kWh\n{load_kwh[station]:,.0f} kWh",
                (x, y),
                (-14, -14),
                ha="right",
                va="top",
                textcoords="offset points",
                fontsize=8,
                bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": _colour(site.operator)},
                zorder=5,
            )


def _draw_periods(
    prices: Axes, loads: Axes, scenario: PricingScenario, day: PricingDay, last: Trace
) -> None:
    for station, site in enumerate(scenario.sites):
        marker, colour = _MARKERS[station % len(_MARKERS)], _colour(site.operator)
        name = f"node {site.node} (CNO {site.operator})"
        prices.plot(last["price"][station], marker=marker, color=colour, ms=4)
        prices.plot(last["tariff"][station], "--", marker=marker, color=colour, ms=3, lw=0.8)
        loads.plot(last["load_kwh"][station], marker=marker, color=colour, ms=4, label=name)
    prices.plot([], "-", color=GREY, label="price to drivers")
    prices.plot([], "--", color=GREY, lw=0.8, label="tariff from the DSO")
    prices.plot(day.prices, ":x", color="black", ms=4, label="wholesale")
    legend_above(prices)
    if len(scenario.sites) <= _MOST_IN_LEGEND:
        loads.legend(loc="lower left", ncols=2, frameon=False, fontsize=8)
    prices.set(ylabel="Per kWh")
    loads.set(xlabel="Period", ylabel="Load (kWh)", ylim=(0, 1.1 * last["load_kwh"].max() or 1))
    for axes in (prices, loads):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
