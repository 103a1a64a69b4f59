"""Moves all swaps at once, by Newton's method with conjugate gradients.

Single swaps crawl where two groups would gain by trading places, because each one alone runs
into a station's queue. A joint step does not.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.network import Delays
from bss_env.pricing.traffic.route_shifts import Swaps, appraise

_MOST_STEPS = 60


class Newton(NamedTuple):
    saving: np.ndarray  # [swap], in the linear model
    weight: np.ndarray  # [swap]: one over its slope, or 0 once it is held
    direction: np.ndarray  # [swap]
    response: np.ndarray  # [swap]: how much of its saving one step in that direction takes
    target: np.ndarray  # [route]: its flow after the steps so far
    rate: np.ndarray  # [route]: what it gains in one step
    by_arc: np.ndarray  # Zeros, between uses

    @classmethod
    def empty(cls, routes: int, arcs: int) -> "Newton":
        return cls._make([*np.zeros((6, routes)), np.zeros(arcs)])


@inner
def plan_step(
    arcs: Arcs, swaps: Swaps, count: int, flow: np.ndarray, work: Newton, enough: float
) -> None:
    """Find the `target` flows that level the linear model. A route that empties stays empty."""
    for swap in range(count):
        route, main = swaps.route[swap], swaps.main[swap]
        work.saving[swap], slope = appraise(swaps, arcs, swap)
        work.weight[swap] = 1 / slope if min(flow[route], flow[main]) > 0 else 0.0
        work.target[route], work.target[main], work.direction[swap] = flow[route], flow[main], 0.0
    previous = math.inf
    for _ in range(_MOST_STEPS):
        size, largest = 0.0, 0.0
        for swap in range(count):
            if work.weight[swap] > 0:
                size += work.weight[swap] * work.saving[swap] * work.saving[swap]
                largest = max(largest, abs(work.saving[swap]))
        if largest <= enough:
            return
        curvature = _turn(arcs.slope, swaps, count, work, size / previous)
        step, emptied = size / max(curvature, 1e-100), -1
        for swap in range(count):
            for route in (swaps.route[swap], swaps.main[swap]):
                if work.target[route] + step * work.rate[route] < 0:
                    step, emptied = -work.target[route] / work.rate[route], route
        for swap in range(count):
            work.saving[swap] -= step * work.response[swap]
            for route in (swaps.route[swap], swaps.main[swap]):
                work.target[route] = max(work.target[route] + step * work.rate[route], 0.0)
                work.rate[route] = 0.0
                if route == emptied:
                    work.target[route], work.weight[swap] = 0.0, 0.0
        previous = size if emptied < 0 else math.inf


@inner
def _turn(slope: np.ndarray, swaps: Swaps, count: int, work: Newton, kept: float) -> float:
    """Set the next direction, with its rates and responses. Returns the curvature along it."""
    for swap in range(count):
        drivers = work.weight[swap] * work.saving[swap] + kept * work.direction[swap]
        work.direction[swap] = drivers
        if drivers != 0:
            work.rate[swaps.route[swap]] = drivers
            work.rate[swaps.main[swap]] -= drivers
            for at in range(swaps.first_arc[swap], swaps.first_arc[swap + 1]):
                work.by_arc[swaps.arc[at]] += swaps.gain[at] * drivers
    for arc in range(len(slope)):
        work.by_arc[arc] *= slope[arc]
    curvature = 0.0
    for swap in range(count):
        response = 0.0
        if work.weight[swap] > 0:
            for at in range(swaps.first_arc[swap], swaps.first_arc[swap + 1]):
                response += swaps.gain[at] * work.by_arc[swaps.arc[at]]
        work.response[swap] = response
        curvature += response * work.direction[swap]
    for arc in range(len(slope)):
        work.by_arc[arc] = 0.0
    return curvature


@inner
def take_step(
    delays: Delays, arcs: Arcs, swaps: Swaps, count: int, flow: np.ndarray, work: Newton
) -> None:
    """Go to the `target` flows, or part of the way if the true costs turn against it."""
    shift_cost = 0.0
    for swap in range(count):
        drivers = work.target[swaps.route[swap]] - flow[swaps.route[swap]]
        shift_cost += drivers * swaps.shift_cost[swap]
        for at in range(swaps.first_arc[swap], swaps.first_arc[swap + 1]):
            work.by_arc[swaps.arc[at]] += swaps.gain[at] * drivers
    before = shift_cost
    for arc in range(len(arcs.cost)):
        before += work.by_arc[arc] * arcs.cost[arc]
    share, change = 0.0, 1.0
    for _ in range(30):
        share, after = share + change, shift_cost
        for arc in range(len(arcs.cost)):
            if work.by_arc[arc] != 0:
                after += work.by_arc[arc] * move(delays, arcs, arc, change * work.by_arc[arc])
        if after <= 0.5 * abs(before):
            break
        change = -share / 2
    for arc in range(len(arcs.cost)):
        work.by_arc[arc] = 0.0
    for swap in range(count):
        for route in (swaps.route[swap], swaps.main[swap]):
            flow[route] += share * (work.target[route] - flow[route])
            work.target[route] = flow[route]
