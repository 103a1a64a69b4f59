"""The cheapest way from each root to every node, in each period."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel
from bss_env.pricing.traffic.network import Graph


class Trees(NamedTuple):
    cost: np.ndarray  # [period, root, node]
    last_link: np.ndarray  # [period, root, node], or -1 at the root
    heap_cost: np.ndarray
    heap_node: np.ndarray

    @classmethod
    def empty(cls, graph: Graph, periods: int) -> "Trees":
        shape = (periods, len(graph.root_node), len(graph.first_out) - 1)
        heap = len(graph.tail) + 1
        return cls(
            np.zeros(shape), np.zeros(shape, np.int32), np.zeros(heap), np.zeros(heap, np.int64)
        )


@kernel
def find_shortest_paths(graph: Graph, arc_cost: np.ndarray, trees: Trees) -> None:
    if len(graph.topological_links):
        _relax_in_order(graph, arc_cost, trees)
    else:
        _dijkstra(graph, arc_cost, trees)


@inner
def _relax_in_order(graph: Graph, arc_cost: np.ndarray, trees: Trees) -> None:
    """Roads without a loop need only one look at each link."""
    width = len(graph.tail) + len(graph.station_root)
    for period in range(len(trees.cost)):
        cost, last_link = trees.cost[period], trees.last_link[period]
        for root in range(len(cost)):
            for node in range(cost.shape[1]):
                cost[root, node], last_link[root, node] = math.inf, -1
            cost[root, graph.root_node[root]] = 0.0
        for link in graph.topological_links:
            tail, head, own = graph.tail[link], graph.head[link], arc_cost[period * width + link]
            for root in range(len(cost)):
                if tail >= graph.first_thru or tail == graph.root_node[root]:
                    onward, known = cost[root, tail] + own, cost[root, head]
                    last_link[root, head] += (onward < known) * (link - last_link[root, head])
                    cost[root, head] = min(onward, known)


@inner
def _dijkstra(graph: Graph, arc_cost: np.ndarray, trees: Trees) -> None:
    """Dijkstra's method."""
    width = len(graph.tail) + len(graph.station_root)
    for period in range(len(trees.cost)):
        for root in range(len(graph.root_node)):
            cost, last_link = trees.cost[period, root], trees.last_link[period, root]
            start = graph.root_node[root]
            for node in range(len(cost)):
                cost[node], last_link[node] = math.inf, -1
            cost[start], trees.heap_cost[0], trees.heap_node[0], size = 0.0, 0.0, start, 1
            while size > 0:
                reached, node = trees.heap_cost[0], trees.heap_node[0]
                size -= 1
                _sift_down(trees.heap_cost, trees.heap_node, size)
                if reached > cost[node] or (node < graph.first_thru and node != start):
                    continue
                for out in range(graph.first_out[node], graph.first_out[node + 1]):
                    link = graph.out_link[out]
                    onward, head = reached + arc_cost[period * width + link], graph.head[link]
                    if onward < cost[head]:
                        cost[head], last_link[head] = onward, link
                        _push(trees.heap_cost, trees.heap_node, size, onward, head)
                        size += 1


@inner
def _push(costs: np.ndarray, nodes: np.ndarray, at: int, cost: float, node: int) -> None:
    while at > 0 and costs[(at - 1) >> 1] > cost:
        parent = (at - 1) >> 1
        costs[at], nodes[at], at = costs[parent], nodes[parent], parent
    costs[at], nodes[at] = cost, node


@inner
def _sift_down(costs: np.ndarray, nodes: np.ndarray, size: int) -> None:
    """Put the entry just beyond the heap in the place of its top."""
    at, child = 0, 1
    while child < size:
        if child + 1 < size and costs[child + 1] < costs[child]:
            child += 1
        if costs[child] >= costs[size]:
            break
        costs[at], nodes[at] = costs[child], nodes[child]
        at, child = child, 2 * child + 1
    costs[at], nodes[at] = costs[size], nodes[size]
