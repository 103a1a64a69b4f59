"""Moves all reroutes at once, by Newton's method with conjugate gradients.

Single reroutes crawl where two groups would gain by trading places, because each one alone runs
into a station's queue. A joint step does not.
"""

import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.network import Delays
from bss_env.pricing.traffic.reroutes import Reroutes, saving_and_curvature

_MOST_STEPS = 60


class Newton(NamedTuple):
    saving: np.ndarray  # [reroute], in the linear model
    weight: np.ndarray  # [reroute]: one over its curvature, or 0 once it is held
    direction: np.ndarray  # [reroute]
    response: np.ndarray  # [reroute]: how much of its saving one step in that direction takes
    target: np.ndarray  # [route]: its flow after the steps so far
    rate: np.ndarray  # [route]: what it gains in one step
    by_arc: np.ndarray  # Zeros, between uses

    @classmethod
    def empty(cls, routes: int, arcs: int) -> "Newton":
        return cls._make([*np.zeros((6, routes)), np.zeros(arcs)])


@inner
def plan_step(
    arcs: Arcs, reroutes: Reroutes, count: int, flow: np.ndarray, work: Newton, enough: float
) -> None:
    """Find the `target` flows that solve the linear model. A route that empties stays empty."""
    for reroute in range(count):
        route, main = reroutes.route[reroute], reroutes.main[reroute]
        work.saving[reroute], own_curvature = saving_and_curvature(reroutes, arcs, reroute)
        work.weight[reroute] = 1 / own_curvature if min(flow[route], flow[main]) > 0 else 0.0
        work.target[route], work.target[main], work.direction[reroute] = (
            flow[route],
            flow[main],
            0.0,
        )
    previous = math.inf
    for _ in range(_MOST_STEPS):
        size, largest = 0.0, 0.0
        for reroute in range(count):
            if work.weight[reroute] > 0:
                size += work.weight[reroute] * work.saving[reroute] * work.saving[reroute]
                largest = max(largest, abs(work.saving[reroute]))
        if largest <= enough:
            return
        curvature = _next_direction(arcs.derivative, reroutes, count, work, size / previous)
        step, emptied = size / max(curvature, 1e-100), -1
        for reroute in range(count):
            for route in (reroutes.route[reroute], reroutes.main[reroute]):
                if work.target[route] + step * work.rate[route] < 0:
                    step, emptied = -work.target[route] / work.rate[route], route
        for reroute in range(count):
            work.saving[reroute] -= step * work.response[reroute]
            for route in (reroutes.route[reroute], reroutes.main[reroute]):
                work.target[route] = max(work.target[route] + step * work.rate[route], 0.0)
                work.rate[route] = 0.0
                if route == emptied:
                    work.target[route], work.weight[reroute] = 0.0, 0.0
        previous = size if emptied < 0 else math.inf


@inner
def _next_direction(
    derivative: np.ndarray, reroutes: Reroutes, count: int, work: Newton, beta: float
) -> float:
    """Set the next direction, with its rates and responses. Returns the curvature along it."""
    for reroute in range(count):
        drivers = work.weight[reroute] * work.saving[reroute] + beta * work.direction[reroute]
        work.direction[reroute] = drivers
        if drivers != 0:
            work.rate[reroutes.route[reroute]] = drivers
            work.rate[reroutes.main[reroute]] -= drivers
            for at in range(reroutes.first_arc[reroute], reroutes.first_arc[reroute + 1]):
                work.by_arc[reroutes.arc[at]] += reroutes.gain[at] * drivers
    for arc in range(len(derivative)):
        work.by_arc[arc] *= derivative[arc]
    curvature = 0.0
    for reroute in range(count):
        response = 0.0
        if work.weight[reroute] > 0:
            for at in range(reroutes.first_arc[reroute], reroutes.first_arc[reroute + 1]):
                response += reroutes.gain[at] * work.by_arc[reroutes.arc[at]]
        work.response[reroute] = response
        curvature += response * work.direction[reroute]
    for arc in range(len(derivative)):
        work.by_arc[arc] = 0.0
    return curvature


@inner
def take_step(
    delays: Delays, arcs: Arcs, reroutes: Reroutes, count: int, flow: np.ndarray, work: Newton
) -> None:
    """Go to the `target` flows, or part of the way if the true costs turn against it."""
    shift_cost = 0.0
    for reroute in range(count):
        drivers = work.target[reroutes.route[reroute]] - flow[reroutes.route[reroute]]
        shift_cost += drivers * reroutes.shift_cost[reroute]
        for at in range(reroutes.first_arc[reroute], reroutes.first_arc[reroute + 1]):
            work.by_arc[reroutes.arc[at]] += reroutes.gain[at] * drivers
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
    for reroute in range(count):
        for route in (reroutes.route[reroute], reroutes.main[reroute]):
            flow[route] += share * (work.target[route] - flow[route])
            work.target[route] = flow[route]
