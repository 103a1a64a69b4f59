"""The roads, the stations and the trips of every period, as compiled code reads them.

An *arc* is a link or a station in one period. A *group* is the drivers of one kind of vehicle
who want to leave in one period, for one origin and destination.
"""

import dataclasses
import graphlib
from typing import NamedTuple

import numpy as np

from bss_env.data.networks import Roads
from bss_env.errors import InputError

PETROL, ELECTRIC = range(2)
MAX_GROUPS = 2_000_000
MAX_TREE_NODES = 30_000_000


class Delays(NamedTuple):
    """Arc `a` costs `free[a]` + `congestion[a]` × (flow × `per_capacity[a]`) ^ `power[a]`."""

    free: np.ndarray
    congestion: np.ndarray
    per_capacity: np.ndarray
    power: np.ndarray
    background: np.ndarray  # The flow that does not choose (eq. A7)


class Graph(NamedTuple):
    """Nodes count from 0. Routes start at *roots*: the origins and the stations' nodes."""

    first_out: np.ndarray  # [node + 1], into `out_link`
    out_link: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    root_node: np.ndarray
    station_root: np.ndarray
    first_thru: int
    topological_links: np.ndarray  # Each after all that lead to it. Empty if there is a loop.


class Groups(NamedTuple):
    """They come period by period, and in the same order in each."""

    root: np.ndarray
    destination: np.ndarray
    period: np.ndarray
    vehicle: np.ndarray
    trips: np.ndarray
    shift_cost: float  # For each period earlier or later
    max_shift: int


class Network(NamedTuple):
    delays: Delays
    graph: Graph
    groups: Groups


@dataclasses.dataclass(frozen=True)
class Stops:
    """The stations. A stop takes `free_time` + `queue_time` × (flow / `capacity`) ^ `power`."""

    node: tuple[int, ...] = ()
    capacity: tuple[float, ...] = ()
    free_time: float = 0.0
    queue_time: float = 0.0
    power: float = 1.0


@dataclasses.dataclass(frozen=True)
class Travel:
    """Who drives, and what it costs them. The defaults are a plain, one-period assignment."""

    periods: int = 1
    time_price: float = 1.0  # For one unit of the roads' time
    ev_share: float = 0.0
    shift_cost: float = 0.0
    max_shift: int = 0
    background: float = 0.0  # As a share of each link's capacity


def build_network(roads: Roads, stops: Stops, travel: Travel) -> Network:
    nodes = roads.nodes
    for station, node in enumerate(stops.node):
        if node not in nodes:
            raise InputError(
                f"stations[{station}].node is {node}, but no link of the roads touches it."
            )
    roots = np.union1d(roads.origin, np.array(stops.node, dtype=np.int64))
    if (size := travel.periods * len(roots) * len(nodes)) > MAX_TREE_NODES:
        raise InputError(
            f"Periods × origins × nodes is {size:,}, but the limit is {MAX_TREE_NODES:,}. "
            "Use fewer periods, or merge zones."
        )
    tail, head = np.searchsorted(nodes, roads.tail), np.searchsorted(nodes, roads.head)
    order = np.argsort(tail, kind="stable")
    graph = Graph(
        _indexes(np.searchsorted(tail[order], np.arange(len(nodes) + 1))),
        _indexes(order),
        _indexes(tail),
        _indexes(head),
        _indexes(np.searchsorted(nodes, roots)),
        _indexes(np.searchsorted(roots, stops.node)),
        int(np.searchsorted(nodes, roads.first_thru_node)),
        _indexes(_topological_links(tail, head)),
    )
    return Network(_delays(roads, stops, travel), graph, _groups(roads, roots, travel))


def _indexes(values: np.ndarray) -> np.ndarray:
    """Unsigned, which spares compiled code the test for an index from the end."""
    return values.astype(np.uint32)


def _topological_links(tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for before, after in zip(tail.tolist(), head.tolist(), strict=True):
        sorter.add(after, before)
    try:
        rank = np.argsort(list(sorter.static_order()))
    except graphlib.CycleError:
        return np.zeros(0)
    return np.argsort(rank[tail], kind="stable")


def _delays(roads: Roads, stops: Stops, travel: Travel) -> Delays:
    def arcs(links: np.ndarray, stations: float | np.ndarray) -> np.ndarray:
        return np.tile(np.append(links, np.full(len(stops.node), stations)), travel.periods)

    congestion = roads.free_time * roads.b
    rises = (congestion > 0) & (roads.power > 0)
    free = roads.free_time + roads.extra_time + np.where(rises, 0.0, congestion)
    capacity = np.where(rises, roads.capacity, 1.0)
    return Delays(
        travel.time_price * arcs(free, stops.free_time),
        travel.time_price * arcs(np.where(rises, congestion, 0.0), stops.queue_time),
        1 / arcs(capacity, np.array(stops.capacity, dtype=np.float64)),
        arcs(np.where(rises, roads.power, 1.0), stops.power),
        arcs(travel.background * roads.capacity, 0.0),
    )


def _groups(roads: Roads, roots: np.ndarray, travel: Travel) -> Groups:
    shares = np.array([1 - travel.ev_share, travel.ev_share])
    vehicles = np.flatnonzero(shares)
    if (size := travel.periods * len(vehicles) * len(roads.trips)) > MAX_GROUPS:
        raise InputError(
            f"Periods × kinds of vehicle × pairs with trips is {size:,}, but the limit is "
            f"{MAX_GROUPS:,}. Use fewer periods, or merge zones."
        )
    period, kind, pair = np.indices((travel.periods, len(vehicles), len(roads.trips)))
    pair, vehicle = pair.ravel(), vehicles[kind.ravel()]
    return Groups(
        _indexes(np.searchsorted(roots, roads.origin)[pair]),
        _indexes(np.searchsorted(roads.nodes, roads.destination)[pair]),
        _indexes(period.ravel()),
        _indexes(vehicle),
        roads.trips[pair] * shares[vehicle],
        float(travel.shift_cost),
        int(travel.max_shift),
    )
