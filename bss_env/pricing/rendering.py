"""The picture of a day so far: the roads in the busiest period, and the stations in all."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from bss_env.core.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, legend_above
from bss_env.core.sheet import Panel, Sheet
from bss_env.core.simulator import Trace
from bss_env.data.networks import Roads
from bss_env.pricing.day import PricingDay
from bss_env.pricing.scenario import PricingScenario

OPERATOR_COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED)
_MARKERS = "os^Dv"
_MOST_LABELS = 40
_MOST_IN_LEGEND = 8
_LANDMARKS = 30
_MARGIN, _MAP_ASPECT = 0.08, 1.15  # Around the map, and its panel's width over its height
# Each corner: whether it is at the tip, and how many widths it lies back and to the side
_HALF = [(0, 0, 0.5), (1, 2.4, 0.5), (1, 2.6, 1.3)]
_ARROW = np.array([*_HALF, (1, 0, 0), *((tip, back, -side) for tip, back, side in _HALF[::-1])])


def draw(
    sheet: Sheet, scenario: PricingScenario, roads: Roads, day: PricingDay, trace: Trace
) -> None:
    town, price, load, profit = sheet.panels(
        12, 7, "ab;ac;ad", width_ratios=[1.3, 1], height_ratios=[3, 2, 1.2]
    )
    last = {name: rows[-1] for name, rows in trace.items()}
    period = int(last["link_flow"].sum(axis=0).argmax())
    places = _places(roads)
    _draw_roads(sheet, town, roads, places, last["link_flow"][:, period])
    _draw_stations(town, scenario, places, last, period)
    town.set_title(f"Roads and stations in period {period}, the busiest", fontsize=10)
    _draw_periods(price, load, scenario, day, last)
    profits = np.diff(trace["ledger"].sum(axis=1))
    profit.bar(np.arange(len(profits)) + 1, profits, color=GREY)
    if profit.is_new:
        profit.set(xlim=(0.4, scenario.rounds + 0.6), xlabel="Round", ylabel="Profit")
        profit.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for axes in (price, load, profit):
        axes.set_ylim(sheet.steadied(*axes.get_ylim()), auto=None)
    who = {"cno": f"CNO {scenario.operator}", "cartel": "the cartel", "dso": "the DSO"}
    sheet.figure.suptitle(
        f"Profit of {who[scenario.role]} {profits.sum():,.2f} after {len(profits)} of "
        f"{scenario.rounds} rounds"
    )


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


def _draw_roads(
    sheet: Sheet, axes: Panel, roads: Roads, places: dict[int, np.ndarray], flow: np.ndarray
) -> None:
    """An arrow's width is its flow. It keeps to the right, so both ways of a road show."""
    start, end = (np.array([places[node] for node in ends]) for ends in (roads.tail, roads.head))
    along, points = end - start, np.array(list(places.values()))
    start = start + 0.12 * along + 0.04 * along[:, ::-1] * (1, -1)
    use = flow / np.where(roads.capacity > 0, roads.capacity, np.inf)
    classes = np.ceil(5 * flow / (flow.max() or 1.0))
    across = (1 + 2 * _MARGIN) * (np.ptp(points, axis=0) * (1, _MAP_ASPECT)).max()
    width = across * (0.002 + 0.0022 * classes) * np.clip(5 / len(flow) ** 0.5, 0.25, 1)
    order = np.argsort(classes, kind="stable")
    arrows = PolyCollection(
        list(_arrows(start, 0.76 * along, width)[order]),
        array=use[order],
        cmap="viridis_r",
        norm=Normalize(*sheet.steadied(0, max(use.max(), 1.0))),
        linewidths=0,
    )
    axes.add_collection(arrows, autolim=False)
    legend = f"Flow over capacity. The widest arrow is {flow.max():,.0f} vehicles an hour."
    axes.colorbar(arrows, legend, location="bottom", shrink=0.7, aspect=40)
    for node, place in places.items() if axes.is_new and len(places) <= _MOST_LABELS else ():
        label = axes.text(place[0], place[1], str(node), ha="center", va="center", zorder=4)
        label.set(fontsize=9, path_effects=[withStroke(linewidth=3, foreground="white")])
        axes.kept.append(label)
    axes.update_datalim(points)
    axes.margins(_MARGIN)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _arrows(start: np.ndarray, along: np.ndarray, width: np.ndarray) -> np.ndarray:
    """[arrow, corner, (x, y)]. One that is shorter than its head is drawn narrower."""
    length = np.maximum(np.hypot(*along.T), 1e-300)
    ahead = along * np.minimum(width / length, 1 / 2.6)[:, None]
    is_at_tip, back, aside = _ARROW.T[:, None, :, None]
    base, tip, ahead = start[:, None], along[:, None], ahead[:, None]
    return base + is_at_tip * tip - back * ahead + aside * ahead[..., ::-1] * (1, -1)


def _draw_stations(
    axes: Axes, scenario: PricingScenario, places: dict[int, np.ndarray], last: Trace, period: int
) -> None:
    price, load_kwh = last["price"][:, period], last["load_kwh"][:, period]
    x, y = np.array([places[site.node] for site in scenario.sites]).T
    colours = [_colour(site.operator) for site in scenario.sites]
    sizes = 150 + 450 * load_kwh / (load_kwh.max() or 1.0)
    axes.scatter(x, y, sizes, "white", edgecolors=colours, lw=2.5, zorder=3)
    beside = axes.transData + ScaledTranslation(-14 / 72, -14 / 72, axes.figure.dpi_scale_trans)
    for station in range(len(price)) if len(price) <= _MOST_IN_LEGEND else ():
        axes.text(
            x[station],
            y[station],
            f"{price[station]:.3f} per kWh\n{load_kwh[station]:,.0f} kWh",
            transform=beside,
            ha="right",
            va="top",
            fontsize=8,
            bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": colours[station]},
            zorder=5,
        )


def _draw_periods(
    prices: Panel, loads: Panel, scenario: PricingScenario, day: PricingDay, last: Trace
) -> None:
    if prices.is_new:
        _add_lines(prices, loads, scenario)
    by_station = np.stack([last["price"], last["tariff"]], axis=1).reshape(-1, len(day.prices))
    periods = np.arange(len(day.prices))
    for axes, rows in ((prices, [*by_station, day.prices]), (loads, last["load_kwh"])):
        lines = [line for line in axes.lines if line.get_marker() != "None"]
        for line, row in zip(lines, rows, strict=True):
            line.set_data(periods, row)
        axes.update_datalim([(0, np.min(rows)), (periods[-1], np.max(rows))])
        axes.autoscale()
    legend_above(prices)
    if len(scenario.sites) <= _MOST_IN_LEGEND:
        loads.legend(loc="lower left", ncols=2, frameon=False, fontsize=8)
    loads.set_ylim(0, 1.1 * last["load_kwh"].max() or 1)


def _add_lines(prices: Panel, loads: Panel, scenario: PricingScenario) -> None:
    """Those with markers get data: each station's price and tariff, then the wholesale price."""
    for station, site in enumerate(scenario.sites):
        marker, colour = _MARKERS[station % len(_MARKERS)], _colour(site.operator)
        name = f"node {site.node} (CNO {site.operator})"
        prices.plot([], marker=marker, color=colour, ms=4)
        prices.plot([], "--", marker=marker, color=colour, ms=3, lw=0.8)
        loads.plot([], marker=marker, color=colour, ms=4, label=name)
    prices.plot([], "-", color=GREY, label="price to drivers")
    prices.plot([], "--", color=GREY, lw=0.8, label="tariff from the DSO")
    prices.plot([], ":x", color="black", ms=4, label="wholesale")
    prices.set(ylabel="Per kWh")
    loads.set(xlabel="Period", ylabel="Load (kWh)")
    for axes in (prices, loads):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.kept += axes.lines
