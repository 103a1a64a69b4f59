"""The user equilibrium of Appendix A, for a batch of days.

A city whose routes can all be listed has a faster solver than one where they must be searched for.
Each solve starts from the routes of the last one.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from bss_env.core.compiled import FixedCall
from bss_env.data.networks import Roads
from bss_env.errors import InputError
from bss_env.pricing.traffic.large_city import MOST_ITERATIONS, LargeCity
from bss_env.pricing.traffic.network import ELECTRIC, Stops, Travel, build_network
from bss_env.pricing.traffic.query import Flows, Query
from bss_env.pricing.traffic.route_table import list_routes
from bss_env.pricing.traffic.routes import Routes
from bss_env.pricing.traffic.shortest_paths import Trees, find_shortest_paths
from bss_env.pricing.traffic.small_city import SmallCity

_call_shortest_paths = FixedCall(find_shortest_paths)


class NotConvergedWarning(RuntimeWarning):
    """An iteration stopped at its limit. What it returns is its last state, no equilibrium."""


class Traffic:
    """`size` equilibria on one network. `flows` holds the latest, and `solves` counts them.

    With `search`, even a small city's routes are searched for, and not listed.
    """

    def __init__(
        self, roads: Roads, stops: Stops, travel: Travel, size: int = 1, *, search: bool = False
    ) -> None:
        network, periods = build_network(roads, stops, travel), travel.periods
        self.network, self.size, self.solves = network, size, 0
        self._shape = (size, periods, len(roads.tail) + len(stops.node))
        self._links = len(roads.tail)
        self._check_reach(roads)
        table = None if search else list_routes(network, periods)
        self._solver = (
            SmallCity(network, table, periods, size) if table else LargeCity(network, periods, size)
        )
        # A search doubles its room for routes, while the old ones are still held.
        self.peak_over_start = 1.1 if table else 2.3
        self.flows = Flows(np.zeros((size, math.prod(self._shape[1:]))), *np.zeros((2, size)))

    def solve(self, query: Query) -> None:
        """Solve until the relative gap or the excess is as small as asked."""
        self._solver.solve(query, self.flows)
        self.solves += int(np.count_nonzero(query.mask))
        converged = (self.flows.gap <= query.gap) | (self.flows.excess <= query.excess)
        if not converged[query.mask].all():
            warnings.warn(
                f"The traffic did not converge in {MOST_ITERATIONS} iterations: its relative gap "
                f"is {self.flows.gap[query.mask].max():.0e}. Ask for less accuracy, or check that "
                "the trips suit the capacities.",
                NotConvergedWarning,
                stacklevel=2,
            )

    @property
    def state(self) -> Sequence[np.ndarray]:
        """What the next solve starts from. Each array's first axis is the environment."""
        return self._solver.state

    def make_room_for(self, state: Sequence[np.ndarray]) -> None:
        """Let `state` hold one that was saved earlier, or that another batch had."""
        self._solver.make_room_for(state)

    def start_from(self, state: Sequence[np.ndarray], mask: np.ndarray) -> None:
        """Start from the state of a batch of one, so that no earlier solve matters."""
        self.make_room_for(state)
        for given, room in zip(state, self.state, strict=True):
            room[mask, : given.shape[1]] = given

    def routes_of(self, index: int) -> Routes:
        """A copy of those in use."""
        return self._solver.routes_of(index)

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
        first, flow, _, first_arc, arc = self.routes_of(index)
        period = arc[first_arc[:-1]] // self._shape[2]
        wanted = np.repeat(self.network.groups.period, np.diff(first))
        return float(flow[period != wanted].sum() / (flow.sum() or 1.0))

    def _check_reach(self, roads: Roads) -> None:
        delays, graph, groups = self.network
        _call_shortest_paths(graph, delays.free, trees := Trees.empty(graph, 1))
        reached = np.isfinite(trees.cost[0])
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
