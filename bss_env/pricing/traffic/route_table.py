"""Every route of a small city, listed once so that a solve can name routes by number.

A *kind* is the drivers of one kind of vehicle between one origin and destination, so a group is a
kind in a period. Route `period × routes in a period + r` is route `r` driven in that period.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bss_env.pricing.traffic.arcs import are_whole
from bss_env.pricing.traffic.network import PETROL, Delays, Graph, Network

_MOST_WIDTH, _MOST_KINDS = 64, 128
_MOST_SEARCH_STEPS = 20_000
_MOST_ROUTES = 50_000  # In all periods
_LENGTHS = (6, 20)  # Routes are padded to one, since each needs its own kernel.
_LANES = 4  # A period's arcs are padded to a multiple of this, for vector instructions.
FILLERS = 17  # With only one, each addition to it would wait for the last.

_Route = tuple[int, ...]


class RouteTable(NamedTuple):
    """After the last period's arcs come `FILLERS` that cost nothing, to fill up shorter routes."""

    delays: Delays
    whole_powers: bool
    width: int  # Arcs in a period, with that padding
    links: int
    places: tuple[int, ...]  # One for each arc of a route. Compiled code knows a tuple's length.
    arc: np.ndarray  # [route × place]
    period: np.ndarray  # [route]
    first_route: np.ndarray  # [kind + 1], in period 0
    recursion: np.ndarray  # See `_recursion`.
    kind_value: np.ndarray  # [kind]: the value of the recursion that is its least cost


class _TooManyError(Exception):
    """The city is not small."""


def list_routes(network: Network, periods: int) -> RouteTable | None:
    """Return the table of a network whose trips all have a route, or None if it is too large."""
    delays, graph, groups = network
    width, kinds = len(delays.free) // periods, len(groups.trips) // periods
    if width > _MOST_WIDTH or kinds > _MOST_KINDS:
        return None
    try:
        by_kind = _routes_by_kind(network, kinds, _MOST_ROUTES // periods)
    except _TooManyError:
        return None
    routes = [route for own in by_kind for route in own]
    if (longest := max(map(len, routes))) > _LENGTHS[-1]:
        return None
    padded = -(-width // _LANES) * _LANES
    longest = next(length for length in _LENGTHS if length >= longest)
    arc = np.array([route + (-1,) * (longest - len(route)) for route in routes])
    in_periods = np.add.outer(padded * np.arange(periods), arc)
    fillers = periods * padded + np.arange(arc.size).reshape(arc.shape) % FILLERS
    spare = ((0, 0), (0, padded - width))
    delays = Delays._make(np.pad(one.reshape(periods, -1), spare).ravel() for one in delays)
    delays.power[delays.power == 0] = 1.0
    return RouteTable(
        delays,
        are_whole(delays.power),
        padded,
        len(graph.tail),
        tuple(range(longest)),
        np.where(arc < 0, fillers, in_periods).ravel().astype(np.uint32),
        np.arange(periods, dtype=np.uint32).repeat(len(routes)),
        np.cumsum([0, *map(len, by_kind)]).astype(np.uint32),
        *_recursion(by_kind),
    )


def _routes_by_kind(network: Network, kinds: int, most: int) -> list[list[_Route]]:
    """An EV's route is a path to a station, the station, and a path from there."""
    _, graph, groups = network
    paths, by_kind = _path_finder(graph), []
    stops = list(enumerate(graph.root_node[graph.station_root].tolist(), start=len(graph.tail)))
    for kind in range(kinds):
        start, end = int(graph.root_node[groups.root[kind]]), int(groups.destination[kind])
        legs: list[tuple[list[_Route], _Route, list[_Route]]] = [(paths(start, end), (), [()])]
        if groups.vehicle[kind] != PETROL:
            legs = [(paths(start, node), (arc,), paths(node, end)) for arc, node in stops]
        most -= sum(len(before) * len(after) for before, _, after in legs)
        if most < 0:
            raise _TooManyError
        by_kind.append(
            [a + stop + b for before, stop, after in legs for a in before for b in after]
        )
    return by_kind


def _path_finder(graph: Graph) -> Callable[[int, int], list[_Route]]:
    """A function from two nodes to the paths between them that pass no node twice, and no zone."""
    first_out, out_link, head = graph.first_out.tolist(), graph.out_link.tolist(), graph.head

    @functools.cache
    def paths_from(start: int) -> dict[int, list[_Route]]:
        found: dict[int, list[_Route]] = {}
        unexplored: list[tuple[_Route, tuple[int, ...]]] = [((), (start,))]
        for _ in range(_MOST_SEARCH_STEPS):
            if not unexplored:
                return found
            links, nodes = unexplored.pop()
            found.setdefault(node := nodes[-1], []).append(links)
            if node >= graph.first_thru or node == start:
                for link in out_link[first_out[node] : first_out[node + 1]]:
                    if (onward := int(head[link])) not in nodes:
                        unexplored.append(((*links, link), (*nodes, onward)))
        raise _TooManyError

    return lambda start, end: paths_from(start).get(end, [])


def _recursion(by_kind: list[list[_Route]]) -> tuple[np.ndarray, np.ndarray]:
    """Bellman's recursion for each kind's least cost, in which routes share their common ends.

    Value 0 is zero and value 1 is infinite. Row `i` is (other, arc, rest), and says that value
    `i + 2` is the lesser of value `other`, and the cost of `arc` plus value `rest`.
    """
    rows: list[tuple[int, int, int]] = []

    @functools.cache
    def least(routes: frozenset[_Route]) -> int:
        if () in routes:
            return 0
        rests: dict[int, set[_Route]] = {}
        for route in sorted(routes):
            rests.setdefault(route[0], set()).add(route[1:])
        value = 1
        for arc, rest in [(arc, least(frozenset(rest))) for arc, rest in rests.items()]:
            rows.append((value, arc, rest))
            value = len(rows) + 1
        return value

    values = [least(frozenset(routes)) for routes in by_kind]
    return np.array(rows, np.uint32).ravel(), np.array(values, np.uint32)
