"""Moves drivers among the routes that they have, one pair of routes at a time.

A *swap* takes drivers from their group's main route, the busiest, to another of its routes.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.network import Delays
from bss_env.pricing.traffic.routes import Routes


class Swaps(NamedTuple):
    route: np.ndarray
    main: np.ndarray
    shift_cost: np.ndarray  # The route's, less the main route's
    earliest: np.ndarray  # Of the two routes' periods
    latest: np.ndarray
    first_arc: np.ndarray  # [swap + 1], into `arc` and `gain`
    arc: np.ndarray  # Those in which the two routes differ
    gain: np.ndarray  # The vehicles that the arc gains for each driver who swaps

    @classmethod
    def empty(cls, routes: int, arcs: int) -> "Swaps":
        return cls(
            np.zeros(routes, np.uint32),
            np.zeros(routes, np.uint32),
            np.zeros(routes),
            np.zeros(routes, np.uint32),
            np.zeros(routes, np.uint32),
            np.zeros(routes + 1, np.uint32),
            np.zeros(arcs, np.uint32),
            np.zeros(arcs),
        )


@inner
def list_swaps(routes: Routes, swaps: Swaps, tally: np.ndarray, width: int) -> int:
    """Returns their number, or -1 if there is no room.

    `tally` is zeros, one for each arc, and `width` is the number of arcs in a period.
    """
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
            if at + len(own) + len(other) > len(swaps.arc):
                return -1
            for arc in own:
                tally[arc] += 1
            for arc in other:
                tally[arc] -= 1
            for side in (own, other):
                for arc in side:
                    swaps.arc[at], swaps.gain[at] = arc, tally[arc]
                    at, tally[arc] = at + (tally[arc] != 0), 0.0
            swaps.earliest[count] = min(own[0], other[0]) // np.uint32(width)
            swaps.latest[count] = max(own[0], other[0]) // np.uint32(width)
            swaps.route[count], swaps.main[count] = route, main
            swaps.shift_cost[count] = routes.shift_cost[route] - routes.shift_cost[main]
            count += 1
            swaps.first_arc[count] = at
    return count


@inner
def appraise(swaps: Swaps, arcs: Arcs, swap: int) -> tuple[float, float]:
    """What a driver saves by the swap, and how much less each further one does."""
    saving, slope = -swaps.shift_cost[swap], 1e-30
    for at in range(swaps.first_arc[swap], swaps.first_arc[swap + 1]):
        saving -= swaps.gain[at] * arcs.cost[swaps.arc[at]]
        slope += swaps.gain[at] * swaps.gain[at] * arcs.slope[swaps.arc[at]]
    return saving, slope


@inner
def sweep(delays: Delays, arcs: Arcs, swaps: Swaps, count: int, flow: np.ndarray) -> float:
    """Level each swap in turn (gradient projection). Returns the largest saving that it met."""
    largest = 0.0
    for swap in range(count):
        route, main = swaps.route[swap], swaps.main[swap]
        saving, slope = appraise(swaps, arcs, swap)
        if saving <= 0 and flow[route] == 0:
            continue
        largest = max(largest, abs(saving))
        drivers = change = min(max(saving / slope, -flow[route]), flow[main])
        for _ in range(60):
            left = -swaps.shift_cost[swap]
            for at in range(swaps.first_arc[swap], swaps.first_arc[swap + 1]):
                left -= swaps.gain[at] * move(delays, arcs, swaps.arc[at], swaps.gain[at] * change)
            # An empty arc has no slope, so the step can go far past the level.
            if left * saving >= -0.5 * saving * saving or abs(drivers) < 1e-9:
                break
            drivers /= 2
            change = -drivers
        else:
            drivers *= 2
        flow[route] += drivers
        flow[main] -= drivers
    return largest
