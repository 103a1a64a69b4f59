"""The user equilibrium of Appendix A, for a batch of days.

It alternates between equalising the costs of the routes that each group has, and adding its
cheapest (column generation). Each solve starts from the routes of the last one. A small city is
equilibrated exactly, and a large one, or one on which that stalls, by gradient projection and
conjugate gradients.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.core.memory import NEGLIGIBLE_BYTES, free_memory
from bss_env.data.networks import Roads
from bss_env.errors import InputError
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.block_newton import Blocks, equilibrate_blocks
from bss_env.pricing.traffic.network import (
    ELECTRIC,
    Delays,
    Groups,
    Network,
    Stops,
    Travel,
    build_network,
)
from bss_env.pricing.traffic.newton_cg import Newton, plan_step, take_step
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

MAX_BYTES = 2_000_000_000
_MOST_ITERATIONS, _EXACT_ITERATIONS = 1000, 20
_EQUILIBRATIONS, _SWEEPS = 2, 4  # Between searches for new routes, and in each equilibration
_EXCESS_LEFT = 1e-3  # The share of the excess that a step may leave


class NotConvergedWarning(RuntimeWarning):
    """An iteration stopped at its limit. What it returns is its last state, no equilibrium."""


class Query(NamedTuple):
    """What to solve. Each array's first axis is the environment."""

    demand: np.ndarray  # [vehicle, period], as a factor on the trips
    charge_cost: np.ndarray  # [station, period]
    mask: np.ndarray
    gap: float
    excess: float


class Flows(NamedTuple):
    """What was found. Each array's first axis is the environment."""

    arc: np.ndarray  # Vehicles an hour
    gap: np.ndarray  # The share of all that drivers pay which they could save, each alone
    excess: np.ndarray  # The most that one of them could save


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
    blocks: Blocks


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
        count = list_reroutes(
            routes, reroutes, newton.by_arc, len(arcs.flow) // len(work.trees.cost)
        )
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
    demand, charge_cost, cost, derivative, trees, cheapest, routes, spare, reroutes, _, blocks = (
        work
    )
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
        gap, excess, exactly = math.inf, math.inf, query.excess > 0
        for iteration in range(_MOST_ITERATIONS + 1):
            exactly &= iteration < _EXACT_ITERATIONS
            enough = max(_EXCESS_LEFT * excess, query.excess / 4)
            if (
                not exactly
                and gap < math.inf
                and not _equilibrate(delays, arcs, routes, work, enough)
            ):
                return i
            if not exactly or gap == math.inf:
                _load(delays, routes, arcs)
            if exactly:
                count = list_reroutes(routes, reroutes, blocks.by_arc, links + stations)
                if count < 0:
                    return i
                enough = query.excess / 4
                exactly = equilibrate_blocks(
                    delays, arcs, reroutes, count, routes.flow, blocks, enough
                )
            find_shortest_paths(graph, cost, trees)
            find_cheapest(graph, groups, trees.cost, cost, cheapest)
            gap, excess = generate_routes(
                graph, groups, trees, cheapest, cost, demand, routes, spare
            )
            if gap == NO_ROOM:
                return i
            flows.gap[i], flows.excess[i] = gap, excess
            if gap <= query.gap or excess <= query.excess or iteration == _MOST_ITERATIONS:
                break
            copy_routes(spare, routes)
        copy_routes(routes, stored)
        for arc in range(len(arcs.flow)):
            arcs.flow[arc] = max(arcs.flow[arc], 0.0)  # Rounding may leave an emptied one below.
    return -1


_call_solve, _call_shortest_paths = FixedCall(_solve), FixedCall(find_shortest_paths)


class Traffic:
    """`size` equilibria on one network. `flows` holds the latest, and `solves` counts them."""

    def __init__(self, roads: Roads, stops: Stops, travel: Travel, size: int = 1) -> None:
        self.network = build_network(roads, stops, travel)
        self.size, self.solves = size, 0
        self._shape = (size, travel.periods, len(roads.tail) + len(stops.node))
        self._links = len(roads.tail)
        self._trees = Trees.empty(self.network.graph, travel.periods)
        self._check_reach(roads)
        groups, nodes = len(self.network.groups.trips), len(roads.nodes)
        self._make_room(2 * groups, 12 * groups + 2 * nodes + 2)
        self.flows = Flows(np.zeros((size, math.prod(self._shape[1:]))), *np.zeros((2, size)))

    def solve(self, query: Query) -> None:
        """Solve until the relative gap or the excess is as small as asked."""
        full = 0
        while (
            full := _call_solve(self.network, query, self.routes, self.flows, self._work, full)
        ) >= 0:
            self._double_room()
        self.solves += int(np.count_nonzero(query.mask))
        converged = (self.flows.gap <= query.gap) | (self.flows.excess <= query.excess)
        if not converged[query.mask].all():
            warnings.warn(
                f"The traffic did not converge in {_MOST_ITERATIONS} iterations: its relative gap "
                f"is {self.flows.gap[query.mask].max():.0e}. Ask for less accuracy, or check that "
                "the trips suit the capacities.",
                NotConvergedWarning,
                stacklevel=2,
            )

    def routes_of(self, index: int) -> Routes:
        """A copy of those in use."""
        first, flow, shift_cost, first_arc, arc = (array[index] for array in self.routes)
        count = first[-1]
        used = first, flow[:count], shift_cost[:count], first_arc[: count + 1]
        return Routes._make(part.copy() for part in (*used, arc[: first_arc[count]]))

    def start_from(self, routes: Routes, mask: np.ndarray) -> None:
        """Start the next solve from these routes, so that it does not depend on earlier ones."""
        self.make_room_for(routes)
        for given, room in zip(routes, self.routes, strict=True):
            room[mask, : len(given)] = given

    def make_room_for(self, routes: Routes) -> None:
        while any(
            one.shape[-1] > room.shape[1] for one, room in zip(routes, self.routes, strict=True)
        ):
            self._double_room()

    @property
    def link_flow(self) -> np.ndarray:
        """[environment, link, period]"""
        return self.flows.arc.reshape(self._shape)[:, :, : self._links].transpose(0, 2, 1)

    @property
    def station_flow(self) -> np.ndarray:
        """[environment, station, period] (eq. 9)"""
        return self.flows.arc.reshape(self._shape)[:, :, self._links :].transpose(0, 2, 1)

    def shifted_share(self, index: int) -> float:
        """The share of drivers who leave in another period than they wanted to."""
        first, first_arc = self.routes.first[index], self.routes.first_arc[index]
        flow = self.routes.flow[index, : first[-1]]
        period = self.routes.arc[index, first_arc[: first[-1]]] // self._shape[2]
        wanted = np.repeat(self.network.groups.period, np.diff(first))
        return float(flow[period != wanted].sum() / (flow.sum() or 1.0))

    def _double_room(self) -> None:
        old = self.routes
        self._make_room(2 * old.flow.shape[1], 2 * old.arc.shape[1])
        for stored, room in zip(old, self.routes, strict=True):
            room[:, : stored.shape[1]] = stored

    def _make_room(self, routes: int, arcs: int) -> None:
        groups, width = len(self.network.groups.trips), len(self.network.delays.free)
        each = 4 * groups + 20 * routes + 4 * arcs + 8 * width
        needed = (self.size + 6) * each
        most = min(MAX_BYTES, free_memory().bytes) if needed > NEGLIGIBLE_BYTES else MAX_BYTES
        if needed > most:
            raise InputError(
                f"The routes of {self.size:,} environment(s) need {needed / 1e9:.1f} GB, but the "
                f"limit is {most / 1e9:.3g} GB. Use fewer environments, periods or zones."
            )
        self.routes = Routes.empty((self.size,), groups, routes, arcs)
        charge_cost, cost, derivative = np.zeros((3, width))
        self._work = _Work(
            *(np.zeros(groups), charge_cost, cost, derivative, self._trees, Cheapest.empty(groups)),
            Routes.empty((), groups, routes, arcs),
            Routes.empty((), groups, routes, arcs),
            Reroutes.empty(routes, arcs),
            Newton.empty(routes, width),
            Blocks.empty(routes, width),
        )

    def _check_reach(self, roads: Roads) -> None:
        delays, graph, groups = self.network
        _call_shortest_paths(graph, delays.free, self._trees)
        reached = np.isfinite(self._trees.cost[0])
        root, end = groups.root[: len(roads.trips)], groups.destination[: len(roads.trips)]
        served = np.full(len(root), ELECTRIC not in groups.vehicle)
        for stop in graph.station_root:
            served |= reached[root, graph.root_node[stop]] & reached[stop, end]
        faults = (
            (reached[root, end], "There are trips {}, but no route. Add a link, or remove them."),
            (served, "No route {} passes a station, so its EVs cannot charge. Add to stations."),
        )
        for possible, message in faults:
            if not possible[pair := possible.argmin()]:
                trip = f"from node {roads.origin[pair]} to node {roads.destination[pair]}"
                raise InputError(message.format(trip))
