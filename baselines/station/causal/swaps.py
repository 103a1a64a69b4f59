"""A slot's swaps on each edge of the lattice, backward and forward. Tables are [node, level].

A battery that goes out earns the edge's *hand-over price*, and a customer who is served pays it.
That price is what the ready battery that is least worth keeping would earn by staying, plus the
edge's `scarcity`. A customer also pays the edge's multiplier for a lane.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner, kernel


class Edges(NamedTuple):
    """A `Stage`, with its multipliers."""

    source: np.ndarray
    target: np.ndarray
    probability: np.ndarray
    mass: np.ndarray
    arrivals: np.ndarray
    scarcity: np.ndarray
    lane_price: np.ndarray


class Customers(NamedTuple):
    """A customer's *kind* is the level of their battery, less `first_level`."""

    share: np.ndarray  # [kind]
    first_level: int
    ready: int
    lanes: int
    sale: np.ndarray  # [level], what its energy sells for


class Costs(NamedTuple):
    """Costs to go, at the slot's targets."""

    staying: np.ndarray  # [node, level], of a battery that takes power in the slot
    taken_in: np.ndarray  # [node, level], of one that a customer has just left
    unserved: np.ndarray  # [node, slots waited, kind], of a customer who is not served now


class Tables(NamedTuple):
    """Costs to go, or expected numbers × the node's probability."""

    batteries: np.ndarray  # [node, level]
    waiting: np.ndarray  # [node, slots waited, kind]


@inner
def _marginal(customers: Customers, staying: np.ndarray) -> tuple[int, float]:
    """The ready level that is least worth keeping, and its cost to go beyond its sale."""
    marginal, most = customers.ready, -np.inf
    for level in range(customers.ready, len(staying)):
        cost = staying[np.uint64(level)] + customers.sale[np.uint64(level)]
        if cost > most:
            marginal, most = level, cost
    return marginal, most


@kernel
def price_swaps(edges: Edges, customers: Customers, costs: Costs, earlier: Tables) -> float:
    """Add up the costs to go at the sources. Returns the terms of the slot's own customers."""
    terms, patience = 0.0, earlier.waiting.shape[1]
    sale = customers.sale[customers.first_level :]
    for edge in range(len(edges.mass)):
        source, target, probability = (
            edges.source[edge],
            edges.target[edge],
            edges.probability[edge],
        )
        staying, before = costs.staying[target], earlier.batteries[source]
        for level in range(len(before)):
            before[level] += probability * staying[level]
        if edges.arrivals[edge] == 0 and patience == 0:
            continue
        going = _marginal(customers, staying)[1] - edges.scarcity[edge]
        for level in range(customers.ready, len(before)):
            at = np.uint64(level)
            before[at] += probability * min(going - customers.sale[at] - staying[at], 0.0)
        taken_in, fee = (
            costs.taken_in[target, customers.first_level :],
            edges.lane_price[edge] - going,
        )
        arriving = 0.0
        for kind in range(len(customers.share)):
            served = sale[kind] + taken_in[kind] + fee
            arriving += customers.share[kind] * min(served, costs.unserved[target, 0, kind])
            for waited in range(patience):
                cost = min(served, costs.unserved[target, waited + 1, kind])
                earlier.waiting[source, waited, kind] += probability * cost
        lanes = edges.lane_price[edge] * np.float64(customers.lanes)
        terms += edges.mass[edge] * (edges.arrivals[edge] * arriving - lanes)
    return terms


@kernel
def follow_swaps(
    edges: Edges,
    customers: Customers,
    costs: Costs,
    softness: float,
    before: Tables,
    after: Tables,
    served: np.ndarray,
    gradients: np.ndarray,
) -> None:
    """Add up the batteries that stay and the customers who are not served, `after` the swaps.

    `served` gets the customers' batteries, and `gradients` those of `scarcity` and `lane_price`.
    """
    patience, sharpness = before.waiting.shape[1], 1 / softness
    sale = customers.sale[customers.first_level :]
    for edge in range(len(edges.mass)):
        source, target, probability = (
            edges.source[edge],
            edges.target[edge],
            edges.probability[edge],
        )
        stock, kept = before.batteries[source], after.batteries[target]
        for level in range(len(stock)):
            kept[level] += probability * stock[level]
        if edges.arrivals[edge] == 0 and patience == 0:
            continue
        staying, handed_over, swaps = costs.staying[target], 0.0, 0.0
        marginal, going = _marginal(customers, staying)
        going -= edges.scarcity[edge]
        for level in range(customers.ready, len(stock)):
            at = np.uint64(level)
            share = min(max(1 + (staying[at] + customers.sale[at] - going) * sharpness, 0.0), 1.0)
            kept[at] -= probability * stock[at] * share
            handed_over += probability * stock[at] * share
        taken_in, fee = (
            costs.taken_in[target, customers.first_level :],
            edges.lane_price[edge] - going,
        )
        brought = served[target, customers.first_level :]
        for waited in range(patience + 1):
            for kind in range(len(customers.share)):
                if waited:
                    queue = probability * before.waiting[source, waited - 1, kind]
                else:
                    queue = edges.mass[edge] * edges.arrivals[edge] * customers.share[kind]
                gain = costs.unserved[target, waited, kind] - (sale[kind] + taken_in[kind] + fee)
                accepted = queue * min(max(0.5 + gain * sharpness, 0.0), 1.0)
                brought[kind] += accepted
                after.waiting[target, waited, kind] += queue - accepted
                swaps += accepted
        kept[marginal] -= swaps - handed_over
        gradients[0, edge] = (swaps - handed_over) / edges.mass[edge]
        gradients[1, edge] = swaps / edges.mass[edge] - customers.lanes
