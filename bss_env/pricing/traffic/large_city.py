"""Solves the equilibrium of a city of any size, by column generation.

It alternates between equalising the costs of the routes that each group has, by gradient
projection and conjugate gradients, and adding its shortest path.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.network import Delays, Groups, Network
from bss_env.pricing.traffic.newton_cg import Newton, plan_step, take_step
from bss_env.pricing.traffic.query import Flows, Query, check_room
from bss_env.pricing.traffic.reroutes import Reroutes, list_reroutes, sweep
from bss_env.pricing.traffic.routes import (
    NO_ROOM,
    Cheapest,
    Routes,
    copy_routes,
    find_cheapest,
    generate_routes,
)
from bss_env.pricing.traffic.shortest_paths import Trees, find_shortest_paths

MOST_ITERATIONS = 1000
_EQUILIBRATIONS, _SWEEPS = 2, 4  # Between searches for new routes, and in each equilibration
_EXCESS_LEFT = 1e-3  # The share of the excess that a step may leave


class _Work(NamedTuple):
    """Scratch space, which the environments use in turn."""

    demand: np.ndarray  # [group]
    charge_cost: np.ndarray  # [arc], like the next two
    cost: np.ndarray
    derivative: np.ndarray
    trees: Trees
    cheapest: Cheapest
    routes: Routes  # A solve works on a copy, so one that runs out of room leaves no trace.
    spare: Routes
    reroutes: Reroutes
    newton: Newton


@inner
def _meet_demand(groups: Groups, factor: np.ndarray, routes: Routes, demand: np.ndarray) -> None:
    """Scale each group's routes to its demand (eqs. A3 and A6)."""
    for group in range(len(demand)):
        demand[group] = groups.trips[group] * factor[groups.vehicle[group], groups.period[group]]
        total = 0.0
        for route in range(routes.first[group], routes.first[group + 1]):
            total += routes.flow[route]
        if total > 0:
            for route in range(routes.first[group], routes.first[group + 1]):
                routes.flow[route] = routes.flow[route] / total * demand[group]


@inner
def _load(delays: Delays, routes: Routes, arcs: Arcs) -> None:
    """Add up each arc's flow (eq. A7), and cost it."""
    for arc in range(len(arcs.flow)):
        arcs.flow[arc] = delays.background[arc]
    for route in range(routes.first[-1]):
        drivers = routes.flow[route]
        for place in range(routes.first_arc[route], routes.first_arc[route + 1]):
            arcs.flow[routes.arc[place]] += drivers
    for arc in range(len(arcs.flow)):
        move(delays, arcs, arc, 0.0)


@inner
def _equilibrate(delays: Delays, arcs: Arcs, routes: Routes, work: _Work, enough: float) -> bool:
    """Bring each group's routes towards one cost. Returns whether there was room to."""
    reroutes, newton = work.reroutes, work.newton
    for _ in range(_EQUILIBRATIONS):
        count = list_reroutes(routes, reroutes, newton.by_arc)
        if count < 0:
            return False
        for _ in range(_SWEEPS):
            largest = sweep(delays, arcs, reroutes, count, routes.flow)
            if largest <= enough:
                return True
        plan_step(
            arcs, reroutes, count, routes.flow, newton, max(_EXCESS_LEFT * largest, enough / 4)
        )
        take_step(delays, arcs, reroutes, count, routes.flow, newton)
    return True


@kernel
def _solve(
    network: Network, query: Query, batch: Routes, flows: Flows, work: _Work, start: int
) -> int:
    """Returns the environment whose routes ran out of room, or -1."""
    delays, graph, groups = network
    demand, charge_cost, cost, derivative, trees, cheapest, routes, spare, _, _ = work
    links, stations = len(graph.tail), len(graph.station_root)
    for i in range(start, len(query.mask)):
        if not query.mask[i]:
            continue
        stored = Routes(
            batch.first[i], batch.flow[i], batch.shift_cost[i], batch.first_arc[i], batch.arc[i]
        )
        copy_routes(stored, routes)
        arcs = Arcs(flows.arc[i], charge_cost, cost, derivative)
        for period in range(len(trees.cost)):
            for station in range(stations):
                charge_cost[period * (links + stations) + links + station] = query.charge_cost[
                    i, station, period
                ]
        _meet_demand(groups, query.demand[i], routes, demand)
        gap, excess = math.inf, math.inf
        for iteration in range(MOST_ITERATIONS + 1):
            enough = max(_EXCESS_LEFT * excess, query.excess / 4)
            if gap < math.inf and not _equilibrate(delays, arcs, routes, work, enough):
                return i
            _load(delays, routes, arcs)
            find_shortest_paths(graph, cost, trees)
            find_cheapest(graph, groups, trees.cost, cost, cheapest)
            gap, excess = generate_routes(
                graph, groups, trees, cheapest, cost, demand, routes, spare
            )
            if gap == NO_ROOM:
                return i
            flows.gap[i], flows.excess[i] = gap, excess
            if gap <= query.gap or excess <= query.excess or iteration == MOST_ITERATIONS:
                break
            copy_routes(spare, routes)
        copy_routes(routes, stored)
        for arc in range(len(arcs.flow)):
            arcs.flow[arc] = max(arcs.flow[arc], 0.0)  # Rounding may leave an emptied one below.
    return -1


_call_solve = FixedCall(_solve)


class LargeCity:
    """The solver of a batch. The room for its routes doubles whenever one runs out of it."""

    def __init__(self, network: Network, periods: int, size: int) -> None:
        self._network, self._size, self._trees = network, size, Trees.empty(network.graph, periods)
        groups = len(network.groups.trips)
        self._make_room(2 * groups, 12 * groups + 2 * len(network.graph.first_out))

    def solve(self, query: Query, flows: Flows) -> None:
        full = 0
        while (full := _call_solve(self._network, query, self.state, flows, self._work, full)) >= 0:
            self._double_room()

    def make_room_for(self, state: Sequence[np.ndarray]) -> None:
        while any(
            one.shape[-1] > room.shape[1] for one, room in zip(state, self.state, strict=True)
        ):
            self._double_room()

    def routes_of(self, index: int) -> Routes:
        first, flow, shift_cost, first_arc, arc = (array[index] for array in self.state)
        count = first[-1]
        used = first, flow[:count], shift_cost[:count], first_arc[: count + 1]
        return Routes._make(part.copy() for part in (*used, arc[: first_arc[count]]))

    def _double_room(self) -> None:
        old = self.state
        self._make_room(2 * old.flow.shape[1], 2 * old.arc.shape[1])
        for stored, room in zip(old, self.state, strict=True):
            room[:, : stored.shape[1]] = stored

    def _make_room(self, routes: int, arcs: int) -> None:
        groups, width = len(self._network.groups.trips), len(self._network.delays.free)
        each = 4 * groups + 20 * routes + 4 * arcs + 8 * width
        check_room(self._size, (self._size + 6) * each)
        self.state = Routes.empty((self._size,), groups, routes, arcs)
        charge_cost, cost, derivative = np.zeros((3, width))
        self._work = _Work(
            *(np.zeros(groups), charge_cost, cost, derivative, self._trees, Cheapest.empty(groups)),
            Routes.empty((), groups, routes, arcs),
            Routes.empty((), groups, routes, arcs),
            Reroutes.empty(routes, arcs),
            Newton.empty(routes, width),
        )
