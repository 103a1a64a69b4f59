"""Equilibrates a small city exactly, by Newton steps on a factored Hessian.

A *block* is a run of reroutes that shares no period with the others, so it is solved alone. Its
*rows* are its reroutes, counted from its first.
"""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.arcs import Arcs, move
from bss_env.pricing.traffic.network import Delays
from bss_env.pricing.traffic.reroutes import Reroutes, saving_and_curvature

_MOST_ROWS = 96
_MOST_STEPS = 12
_KEEP_FACTORS = 0.02  # While a step leaves less than this share of the largest saving
_LEAST_PIVOT = 1e-10  # Of a row's curvature. A reroute that the others add up to has none.
_NO_ROW, _MAIN_ROUTE = -1, -2


class Blocks(NamedTuple):
    end: np.ndarray  # [block], after its last reroute
    later_period: np.ndarray  # [reroute]: the earliest that any later reroute touches
    start: np.ndarray  # [row]: the first row that shares a period with it
    free: np.ndarray  # [row]: false while its route is held empty
    saving: np.ndarray  # [row]
    direction: np.ndarray  # [row]
    drivers: np.ndarray  # [row]: those who have moved in this step
    per_pivot: np.ndarray  # [row]: 0 if it is held
    hessian: np.ndarray  # [row, earlier row]: the saving that one loses to a driver of the other
    factor: np.ndarray  # [row, earlier row]: L of the Hessian's L D Lᵀ
    by_arc: np.ndarray  # Zeros, between uses

    @classmethod
    def empty(cls, routes: int, arcs: int) -> "Blocks":
        return cls._make(
            [
                *np.zeros((2, routes), np.uint32),
                np.zeros(_MOST_ROWS, np.uint32),
                np.zeros(_MOST_ROWS, np.bool_),
                *np.zeros((4, _MOST_ROWS)),
                *np.zeros((2, _MOST_ROWS, _MOST_ROWS)),
                np.zeros(arcs),
            ]
        )


@inner
def equilibrate_blocks(
    delays: Delays,
    arcs: Arcs,
    reroutes: Reroutes,
    count: int,
    flow: np.ndarray,
    work: Blocks,
    enough: float,
) -> bool:
    """Try to leave no saving above `enough`. If a block is too large, do nothing and say so."""
    blocks, first = _divide(reroutes, count, work), 0
    for block in range(blocks):
        end = work.end[block] + 0
        _equilibrate_block(delays, arcs, reroutes, first, end - first, flow, work, enough)
        first = end
    return blocks >= 0


@inner
def _divide(reroutes: Reroutes, count: int, work: Blocks) -> int:
    """Returns the number of blocks, or -1 if one is too large."""
    earliest = 2**31
    for reroute in range(count - 1, -1, -1):
        work.later_period[reroute], earliest = earliest, min(earliest, reroutes.earliest[reroute])
    blocks = first = latest = 0
    for reroute in range(count):
        latest = max(latest, reroutes.latest[reroute])
        if reroute - first == _MOST_ROWS:
            return -1
        if latest < work.later_period[reroute]:
            work.end[blocks] = first = reroute + 1
            blocks += 1
    return blocks


@inner
def _equilibrate_block(
    delays: Delays,
    arcs: Arcs,
    reroutes: Reroutes,
    first: int,
    rows: int,
    flow: np.ndarray,
    work: Blocks,
    enough: float,
) -> None:
    """A step solves the linear model, holding each route that empties on the way."""
    previous = 0.0
    for _ in range(_MOST_STEPS):
        largest, stale = 0.0, False
        for row in range(rows):
            saving = saving_and_curvature(reroutes, arcs, first + row)[0]
            free = (flow[reroutes.route[first + row]] > 0) | (saving > enough)
            stale |= free != work.free[row]
            work.free[row], work.saving[row], work.drivers[row] = free, saving, 0.0
            largest = max(largest, abs(saving) * free)
        if largest <= enough:
            return
        stale |= largest > _KEEP_FACTORS * previous
        if stale:
            _fill_hessian(arcs.derivative, reroutes, first, rows, work)
        previous, emptied = largest, 0 if stale else rows
        while emptied >= 0:
            _factor(emptied, rows, work)
            _find_direction(rows, work, enough / 16)
            emptied = _advance(reroutes, first, rows, flow, work)
        for row in range(rows):
            for at in range(reroutes.first_arc[first + row], reroutes.first_arc[first + row + 1]):
                move(delays, arcs, reroutes.arc[at], reroutes.gain[at] * work.drivers[row])
        if emptied == _MAIN_ROUTE:  # Its reroutes must be listed anew.
            return


@inner
def _fill_hessian(
    derivative: np.ndarray, reroutes: Reroutes, first: int, rows: int, work: Blocks
) -> None:
    first_arc = reroutes.first_arc[first:]
    for row in range(rows):
        start = 0
        while reroutes.latest[first + start] < reroutes.earliest[first + row]:
            start += 1
        work.start[row] = start
        for at in range(first_arc[row], first_arc[row + 1]):
            work.by_arc[reroutes.arc[at]] = reroutes.gain[at] * derivative[reroutes.arc[at]]
        for other in range(start, row + 1):
            shared = 0.0
            for at in range(first_arc[other], first_arc[other + 1]):
                shared += reroutes.gain[at] * work.by_arc[reroutes.arc[at]]
            work.hessian[row, other] = shared
        for at in range(first_arc[row], first_arc[row + 1]):
            work.by_arc[reroutes.arc[at]] = 0.0


@inner
def _factor(changed: int, rows: int, work: Blocks) -> None:
    """Of the free rows, from the first that `changed`. Nothing lies before a row's `start`."""
    scaled = work.direction
    for row in range(max(changed, 0), rows):
        pivot = work.hessian[row, row]
        for other in range(work.start[row], row):
            entry = work.hessian[row, other]
            for between in range(max(work.start[row], work.start[other]), other):
                entry -= scaled[between] * work.factor[other, between]
            scaled[other], work.factor[row, other] = entry, entry * work.per_pivot[other]
            pivot -= entry * work.factor[row, other]
        pivot = max(pivot, _LEAST_PIVOT * work.hessian[row, row] + 1e-30)
        work.per_pivot[row] = work.free[row] / pivot


@inner
def _find_direction(rows: int, work: Blocks, noise: float) -> None:
    """Solve Hessian × direction = saving."""
    direction = work.direction
    for row in range(rows):
        left = work.saving[row]
        for other in range(work.start[row], row):
            left -= work.factor[row, other] * direction[other]
        direction[row] = left
    for row in range(rows):
        direction[row] *= work.per_pivot[row] * (abs(direction[row]) > noise)
    for row in range(rows - 1, 0, -1):
        for other in range(work.start[row], row):
            direction[other] -= work.factor[row, other] * direction[row]


@inner
def _advance(reroutes: Reroutes, first: int, rows: int, flow: np.ndarray, work: Blocks) -> int:
    """Follow the direction until a route empties. Returns its row, `_MAIN_ROUTE` or `_NO_ROW`."""
    route, main = reroutes.route[first:], reroutes.main[first:]
    share, emptied, empty_route, leaving = 1.0, _NO_ROW, route[0], 0.0
    for row in range(rows):
        if flow[route[row]] + share * work.direction[row] < 0:
            share, emptied, empty_route = -flow[route[row]] / work.direction[row], row, route[row]
        leaving += work.direction[row]
        if row + 1 == rows or main[row + 1] != main[row]:
            if flow[main[row]] < share * leaving:
                share, emptied, empty_route = flow[main[row]] / leaving, _MAIN_ROUTE, main[row]
            leaving = 0.0
    for row in range(rows):
        drivers = max(share * work.direction[row], -flow[route[row]])
        flow[route[row]] += drivers
        flow[main[row]] -= drivers
        work.drivers[row] += drivers
        work.saving[row] *= 1 - share
    for row in range(rows):
        flow[main[row]] = max(flow[main[row]], 0.0)  # Against rounding
    if emptied != _NO_ROW:
        flow[empty_route] = 0.0
    if emptied >= 0:
        work.free[emptied] = False
    return emptied
