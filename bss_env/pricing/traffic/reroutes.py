"""Moves drivers among the routes that they have, one pair of routes at a time.

A *reroute* takes drivers from their group's main route, the busiest, to another of its routes.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.network import Delays
from bss_env.pricing.traffic.routes import Routes


class Reroutes(NamedTuple):
    route: np.ndarray
    main: np.ndarray
    shift_cost: np.ndarray  # The route's, less the main route's
    first_arc: np.ndarray  # [reroute + 1], into `arc` and `gain`
    arc: np.ndarray  # Those in which the two routes differ
    gain: np.ndarray  # The vehicles that the arc gains for each driver who moves

    @classmethod
    def empty(cls, routes: int, arcs: int) -> "Reroutes":
        return cls(
            np.zeros(routes, np.uint32),
            np.zeros(routes, np.uint32),
            np.zeros(routes),
            np.zeros(routes + 1, np.uint32),
            np.zeros(arcs, np.uint32),
            np.zeros(arcs),
        )


@inner
def list_reroutes(routes: Routes, reroutes: Reroutes, tally: np.ndarray) -> int:
    """Returns their number, or -1 if there is no room. `tally` is zeros, one for each arc."""
    count, at, first_arc = 0, 0, routes.first_arc
    for group in range(len(routes.first) - 1):
        first, end = routes.first[group] + 0, routes.first[group + 1] + 0  # As signed integers
        main = first
        for route in range(first + 1, end):
            if routes.flow[route] > routes.flow[main]:
                main = route
        for route in range(first, end):
            if route == main:
                continue
            own = routes.arc[first_arc[route] : first_arc[route + 1]]
            other = routes.arc[first_arc[main] : first_arc[main + 1]]
            if at + len(own) + len(other) > len(reroutes.arc):
                return -1
            for arc in own:
                tally[arc] += 1
            for arc in other:
                tally[arc] -= 1
            for side in (own, other):
                for arc in side:
                    reroutes.arc[at], reroutes.gain[at] = arc, tally[arc]
                    at, tally[arc] = at + (tally[arc] != 0), 0.0
            reroutes.route[count], reroutes.main[count] = route, main
            reroutes.shift_cost[count] = routes.shift_cost[route] - routes.shift_cost[main]
            count += 1
            reroutes.first_arc[count] = at
    return count


@inner
def saving_and_curvature(reroutes: Reroutes, arcs: Arcs, reroute: int) -> tuple[float, float]:
    """What a driver saves by the reroute, and how much less each further one does."""
    saving, curvature = -reroutes.shift_cost[reroute], 1e-30
    for at in range(reroutes.first_arc[reroute], reroutes.first_arc[reroute + 1]):
        saving -= reroutes.gain[at] * arcs.cost[reroutes.arc[at]]
        curvature += reroutes.gain[at] * reroutes.gain[at] * arcs.derivative[reroutes.arc[at]]
    return saving, curvature


@inner
def sweep(delays: Delays, arcs: Arcs, reroutes: Reroutes, count: int, flow: np.ndarray) -> float:
    """Gradient projection, on each reroute in turn. Returns the largest saving that it met."""
    largest = 0.0
    for reroute in range(count):
        route, main = reroutes.route[reroute], reroutes.main[reroute]
        saving, curvature = saving_and_curvature(reroutes, arcs, reroute)
        if saving <= 0 and flow[route] == 0:
            continue
        largest = max(largest, abs(saving))
        drivers = change = min(max(saving / curvature, -flow[route]), flow[main])
        for _ in range(60):
            left = -reroutes.shift_cost[reroute]
            for at in range(reroutes.first_arc[reroute], reroutes.first_arc[reroute + 1]):
                left -= reroutes.gain[at] * move(
                    delays, arcs, reroutes.arc[at], reroutes.gain[at] * change
                )
            # An empty arc's derivative is zero, so the step can go far past equal costs.
            if left * saving >= -0.5 * saving * saving or abs(drivers) < 1e-9:
                break
            drivers /= 2
            change = -drivers
        else:
            drivers *= 2
        flow[route] += drivers
        flow[main] -= drivers
    return largest
