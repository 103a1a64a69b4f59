"""The routes in use. A route is a list of arcs in one period, so it is a departure time too."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.network import PETROL, Graph, Groups
from bss_env.pricing.traffic.shortest_paths import Trees

NO_ROOM = -1.0


class Routes(NamedTuple):
    """In a batch, each array has the environment as its first axis."""

    first: np.ndarray  # [group + 1]: group `g` has the routes `first[g]` up to `first[g + 1]`
    flow: np.ndarray
    shift_cost: np.ndarray
    first_arc: np.ndarray  # [route + 1], into `arc`
    arc: np.ndarray

    @classmethod
    def empty(cls, batch: tuple[int, ...], groups: int, routes: int, arcs: int) -> "Routes":
        return cls(
            np.zeros((*batch, groups + 1), np.uint32),
            np.zeros((*batch, routes)),
            np.zeros((*batch, routes)),
            np.zeros((*batch, routes + 1), np.uint32),
            np.zeros((*batch, arcs), np.uint32),
        )


class Cheapest(NamedTuple):
    """The cheapest way for each group, if it keeps its period."""

    cost: np.ndarray
    station: np.ndarray  # Its one stop, or -1 for none

    @classmethod
    def empty(cls, groups: int) -> "Cheapest":
        return cls(np.zeros(groups), np.zeros(groups, np.int32))


@inner
def find_cheapest(
    graph: Graph, groups: Groups, tree_cost: np.ndarray, arc_cost: np.ndarray, cheapest: Cheapest
) -> None:
    links, stations = len(graph.tail), len(graph.station_root)
    for group in range(len(cheapest.cost)):
        root, end, period = groups.root[group], groups.destination[group], groups.period[group]
        best, best_station = tree_cost[period, root, end], -1
        if groups.vehicle[group] != PETROL:
            best, stop_cost = math.inf, arc_cost[period * (links + stations) + links :]
            for station in range(stations):
                stop = graph.station_root[station]
                cost = tree_cost[period, root, graph.root_node[stop]] + tree_cost[period, stop, end]
                if cost + stop_cost[station] < best:
                    best, best_station = cost + stop_cost[station], station
        cheapest.cost[group], cheapest.station[group] = best, best_station


@inner
def best_period(
    groups: Groups, cheapest: np.ndarray, periods: int, each: int, group: int
) -> tuple[float, int]:
    """A group's least cost in any period that it may leave in (eq. A4), and the group that has it.

    There are `each` groups in a period, and `cheapest` is each one's least cost in its own.
    """
    best, chosen, wanted = cheapest[group], group, groups.period[group] + 0
    last = min(groups.max_shift, periods - 1 - wanted)
    for shift in range(max(-groups.max_shift, -wanted), last + 1):
        cost = cheapest[np.uint32(group + shift * each)] + groups.shift_cost * abs(shift)
        if cost < best:
            best, chosen = cost, group + shift * each
    return best, chosen


@inner
def generate_routes(
    graph: Graph,
    groups: Groups,
    trees: Trees,
    cheapest: Cheapest,
    arc_cost: np.ndarray,
    demand: np.ndarray,
    old: Routes,
    new: Routes,
) -> tuple[float, float]:
    """Keep the used routes, and add each group's cheapest if it is not among them.

    Returns the relative gap, and the most that a used route costs beyond its group's cheapest.
    Both are infinite if a group had no route yet, and `NO_ROOM` if `new` is too small.
    """
    width, longest = len(graph.tail) + len(graph.station_root), 2 * len(graph.first_out)
    each = len(demand) // len(trees.cost)
    count, at, paid, overpaid, excess = 0, 0, 0.0, 0.0, 0.0
    for group in range(len(demand)):
        best, chosen = best_period(groups, cheapest.cost, len(trees.cost), each, group)
        least = math.inf
        for route in range(old.first[group], old.first[group + 1]):
            if old.flow[route] > 0:
                if count == len(new.flow) or at + longest > len(new.arc):
                    return NO_ROOM, NO_ROOM
                cost = old.shift_cost[route]
                for place in range(old.first_arc[route], old.first_arc[route + 1]):
                    new.arc[at], at = old.arc[place], at + 1
                    cost += arc_cost[old.arc[place]]
                new.flow[count], new.shift_cost[count] = old.flow[route], old.shift_cost[route]
                count += 1
                new.first_arc[count] = at
                paid += old.flow[route] * cost
                overpaid += old.flow[route] * max(cost - best, 0.0)
                least, excess = min(least, cost), max(excess, cost - best)
        if demand[group] > 0 and best < least * (1 - 1e-14):
            if count == len(new.flow) or at + longest > len(new.arc):
                return NO_ROOM, NO_ROOM
            period, station = groups.period[chosen] + 0, cheapest.station[chosen]
            node, offset = groups.destination[group], period * width
            if station >= 0:
                stop = graph.station_root[station]
                at = _trace(graph.tail, trees.last_link[period, stop], node, offset, new.arc, at)
                new.arc[at], at = offset + len(graph.tail) + station, at + 1
                node = graph.root_node[stop]
            tree = trees.last_link[period, groups.root[group]]
            at = _trace(graph.tail, tree, node, offset, new.arc, at)
            new.shift_cost[count] = groups.shift_cost * abs(period - groups.period[group])
            new.flow[count] = 0.0
            if least == math.inf:
                new.flow[count], overpaid, excess = demand[group], math.inf, math.inf
            count += 1
            new.first_arc[count] = at
        new.first[group + 1] = count
    return overpaid / max(paid, 1e-300), excess


@inner
def _trace(
    tail: np.ndarray, last_link: np.ndarray, node: int, offset: int, arcs: np.ndarray, at: int
) -> int:
    """Write the arcs from `node` back to the tree's root."""
    while last_link[node] >= 0:
        arcs[at], at = offset + last_link[node], at + 1
        node = tail[last_link[node]]
    return at


@inner
def copy_routes(source: Routes, target: Routes) -> None:
    for group in range(len(source.first)):
        target.first[group] = source.first[group]
    count = source.first[-1]
    for route in range(count):
        target.flow[route], target.shift_cost[route] = source.flow[route], source.shift_cost[route]
        target.first_arc[route + 1] = source.first_arc[route + 1]
    for place in range(source.first_arc[count]):
        target.arc[place] = source.arc[place]
