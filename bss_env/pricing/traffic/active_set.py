"""Equalises the costs of the routes in use, by Newton's method on an active set.

Each group has a *main* route. A *row* is another of its routes, whose flow is taken from the main
one's. Rows are sorted by the later of those two routes' periods, so the Hessian is a band. A
*block* is a run of rows that shares no period with the others, and is solved alone.
"""

from typing import NamedTuple, cast

import numpy as np

from bss_env.core.compiled import inner
from bss_env.core.intrinsics import read_together
from bss_env.pricing.traffic.arcs import Arcs, cost_arc
from bss_env.pricing.traffic.network import Groups
from bss_env.pricing.traffic.route_table import RouteTable

DROPPED = -1.0
"""The flow of a row that `arrange` will remove. A row that has just entered has a flow of 0."""
_MOST_STEPS, _MORE_STEPS_A_ROW = 60, 6
_MOST_HALVINGS = 60
_KEEP_FACTORS = 0.1  # While a step leaves less than this share of the largest saving
_LEAST_PIVOT = 1e-10  # Of a row's curvature. A row that the others add up to has none.
_unsigned = np.uint64  # As an index, it spares compiled code the test for one from the end.
_signed = cast(type[int], np.int64)  # Numba's `int` would leave an unsigned number unsigned.


class ActiveSet(NamedTuple):
    group: np.ndarray  # [row], like all down to `per_pivot`
    route: np.ndarray
    main: np.ndarray
    earliest: np.ndarray  # Of the two routes' periods
    latest: np.ndarray
    start: np.ndarray  # The first row that shares a period with it
    flow: np.ndarray
    shift_cost: np.ndarray  # The route's, less the main route's
    saving: np.ndarray  # For a driver who leaves the main route for this one
    direction: np.ndarray
    noise: np.ndarray  # 1 if the earlier rows add up to it, and else 0
    per_pivot: np.ndarray
    main_route: np.ndarray  # [group], like the next two
    main_flow: np.ndarray
    leaving: np.ndarray  # Zeros, between uses
    by_arc: np.ndarray  # Likewise
    factor: np.ndarray  # [row × band]: L of the Hessian's L D Lᵀ, from each row's `start`
    band: int

    @classmethod
    def empty(cls, rows: int, band: int, groups: int, arcs: int) -> "ActiveSet":
        by_row = *np.zeros((6, rows), np.uint32), *np.zeros((6, rows))
        by_group = np.zeros(groups, np.uint32), *np.zeros((2, groups))
        return cls._make([*by_row, *by_group, np.zeros(arcs), np.zeros(rows * band), band])


@inner
def along(table: RouteTable, values: np.ndarray, route: int | np.uint32) -> float:
    """The sum of the `values` of a route's arcs."""
    total = values[table.arc[route * len(table.places)]]
    for place in range(1, len(table.places)):
        total += values[table.arc[route * len(table.places) + place]]
    return total


@inner
def add_along(table: RouteTable, values: np.ndarray, route: int, amount: float) -> None:
    arcs = _arcs_of(table, route)
    for place in range(len(arcs)):
        values[arcs[place]] += amount


@inner
def _arcs_of(table: RouteTable, route: int) -> tuple[int, ...]:
    return read_together(table.arc, route * len(table.places), table.places)


@inner
def shift_cost(table: RouteTable, groups: Groups, group: int, route: int) -> float:
    return groups.shift_cost * abs(_signed(table.period[route]) - _signed(groups.period[group]))


@inner
def cost_periods(table: RouteTable, arcs: Arcs, earliest: int, latest: int) -> None:
    first, end = _unsigned(earliest * table.width), _unsigned((latest + 1) * table.width)
    if table.whole_powers:  # Apart, so that this loop has no branch and is vectorised.
        for arc in range(first, end):
            cost_arc(table.delays, arcs, arc, True)
    else:
        for arc in range(first, end):
            cost_arc(table.delays, arcs, arc, False)


@inner
def arrange(table: RouteTable, groups: Groups, rows: ActiveSet, first: int, end: int) -> int:
    """Remove the dropped rows of a run, and sort the others. Returns its new end."""
    kept = first
    for row in range(_unsigned(first), _unsigned(end)):
        group, route, flow = rows.group[row], rows.route[row], rows.flow[row]
        if flow == DROPPED:
            continue
        rows.flow[row] = DROPPED
        latest, at = max(table.period[route], table.period[rows.main_route[group]]), kept
        while at > first and rows.latest[_unsigned(at - 1)] > latest:
            to, before = _unsigned(at), _unsigned(at - 1)
            rows.group[to], rows.route[to] = rows.group[before], rows.route[before]
            rows.flow[to], rows.latest[to] = rows.flow[before], rows.latest[before]
            at -= 1
        to = _unsigned(at)
        rows.group[to], rows.route[to], rows.flow[to], rows.latest[to] = group, route, flow, latest
        kept += 1
    for row in range(_unsigned(first), _unsigned(kept)):
        group, route = rows.group[row], rows.route[row]
        main = rows.main[row] = rows.main_route[group]
        rows.earliest[row], rows.shift_cost[row] = min(table.period[route], table.period[main]), 0.0
        if rows.earliest[row] != rows.latest[row]:
            own = shift_cost(table, groups, group, route)
            rows.shift_cost[row] = own - shift_cost(table, groups, group, main)
    return kept


class Block(NamedTuple):
    first: int
    end: int
    earliest: int
    latest: int


@inner
def equilibrate(
    table: RouteTable, groups: Groups, arcs: Arcs, rows: ActiveSet, block: Block, enough: float
) -> bool:
    """Leave no used route's cost further than `enough` from its main one's. False if that fails."""
    first, end = block.first, block.end
    largest = _find_savings(table, arcs.cost, rows, first, end)[0]
    factored, fresh, done = first, True, largest <= enough
    for _ in range(_MOST_STEPS + _MORE_STEPS_A_ROW * (end - first)):
        if done:
            break
        if not _factor(table, arcs.derivative, rows, first, factored, end):
            return False
        slope = _find_direction(rows, first, end, enough / 16)
        factored = _refuse_entrants(rows, first, end)
        if factored < end:
            end = arrange(table, groups, rows, factored, end)
            _find_savings(table, arcs.cost, rows, factored, end)
            factored, fresh = factored if fresh else first, True
            continue
        previous = largest
        largest, emptied = _step(table, arcs, rows, block, end, slope, enough)
        if emptied:
            end = arrange(table, groups, rows, first, end)
            largest = _find_savings(table, arcs.cost, rows, first, end)[0]
        fresh = emptied or largest > _KEEP_FACTORS * previous
        factored, done = first if fresh else end, largest <= enough
    for row in range(_unsigned(first), _unsigned(end)):
        rows.flow[row] = rows.flow[row] if rows.flow[row] > 0 else DROPPED
    return done


@inner
def _find_savings(
    table: RouteTable, cost: np.ndarray, rows: ActiveSet, first: int, end: int
) -> tuple[float, float]:
    """Returns the largest in size, and their sum along the direction."""
    largest, slope = 0.0, 0.0
    for row in range(_unsigned(first), _unsigned(end)):
        saving = along(table, cost, rows.main[row]) - along(table, cost, rows.route[row])
        saving = rows.saving[row] = saving - rows.shift_cost[row]
        largest, slope = max(largest, abs(saving)), slope + saving * rows.direction[row]
    return largest, slope


@inner
def _factor(
    table: RouteTable, derivative: np.ndarray, rows: ActiveSet, first: int, changed: int, end: int
) -> bool:
    """Factor the Hessian, from the first row that `changed`. False if its band is too wide."""
    by_arc, factor, scaled, length = rows.by_arc, rows.factor, rows.direction, len(table.places)
    for row in range(_unsigned(changed), _unsigned(end)):
        route, main, start = rows.route[row], rows.main[row], _signed(row)
        while start > first and rows.latest[_unsigned(start - 1)] >= rows.earliest[row]:
            start -= 1
        if _signed(row) - start > rows.band:
            return False
        rows.start[row], own = start, _signed(row) * rows.band - start
        own_arcs, main_arcs = _arcs_of(table, route), _arcs_of(table, main)
        for place in range(length):
            by_arc[own_arcs[place]] += derivative[own_arcs[place]]
        for place in range(length):
            by_arc[main_arcs[place]] -= derivative[main_arcs[place]]
        pivot = curvature = along(table, by_arc, route) - along(table, by_arc, main)
        for other in range(_unsigned(start), row):
            entry = along(table, by_arc, rows.route[other]) - along(table, by_arc, rows.main[other])
            since = _signed(rows.start[other])
            theirs, between = _signed(other) * rows.band - since, max(start, since)
            while between < _signed(other):
                entry -= scaled[_unsigned(between)] * factor[_unsigned(theirs + between)]
                between += 1
            share = entry * rows.per_pivot[other]
            scaled[other], factor[_unsigned(own + _signed(other))] = entry, share
            pivot -= entry * share
        for place in range(length):
            by_arc[own_arcs[place]] = by_arc[main_arcs[place]] = 0.0
        least = _LEAST_PIVOT * abs(curvature) + 1e-30
        rows.per_pivot[row], rows.noise[row] = 1 / max(pivot, least), pivot <= least
    return True


@inner
def _find_direction(rows: ActiveSet, first: int, end: int, noise: float) -> float:
    """Solve Hessian × direction = saving. Returns the savings' sum along it."""
    direction, factor, slope = rows.direction, rows.factor, 0.0
    for row in range(_unsigned(first), _unsigned(end)):
        left, other, at = rows.saving[row], _signed(rows.start[row]), _signed(row) * rows.band
        while other < _signed(row):
            left -= factor[_unsigned(at)] * direction[_unsigned(other)]
            other, at = other + 1, at + 1
        direction[row] = left
    for row in range(_unsigned(first), _unsigned(end)):
        left = direction[row] if abs(direction[row]) > noise * rows.noise[row] else 0.0
        direction[row] = left * rows.per_pivot[row]
        slope += left * direction[row]
    for later in range(end - 1, first, -1):
        own, other = direction[_unsigned(later)], _signed(rows.start[_unsigned(later)])
        at = later * rows.band
        while other < later:
            direction[_unsigned(other)] -= factor[_unsigned(at)] * own
            other, at = other + 1, at + 1
    return slope


@inner
def _refuse_entrants(rows: ActiveSet, first: int, end: int) -> int:
    """Drop the empty rows that the direction would take drivers from. Returns the first."""
    refused = end
    for row in range(_unsigned(first), _unsigned(end)):
        if rows.flow[row] == 0 and rows.direction[row] < 0:
            rows.flow[row], refused = DROPPED, min(refused, _signed(row))
    return refused


@inner
def _longest_step(rows: ActiveSet, first: int, end: int) -> tuple[float, int, bool]:
    """How much of the direction keeps all flows positive, the row that stops it or -1, and
    whether it is that row's main route that empties."""
    share, emptied, is_main = 1.0, -1, False
    for row in range(_unsigned(first), _unsigned(end)):
        rows.leaving[rows.group[row]] += rows.direction[row]
        if rows.flow[row] + share * rows.direction[row] < 0:
            share, emptied = -rows.flow[row] / rows.direction[row], _signed(row)
    for row in range(_unsigned(first), _unsigned(end)):
        group = rows.group[row]
        flow = max(rows.main_flow[group], 0.0)
        if flow < share * rows.leaving[group]:
            share, emptied, is_main = flow / rows.leaving[group], _signed(row), True
        rows.leaving[group] = 0.0
    return share, emptied, is_main


@inner
def _step(
    table: RouteTable,
    arcs: Arcs,
    rows: ActiveSet,
    block: Block,
    end: int,
    slope: float,
    enough: float,
) -> tuple[float, bool]:
    """Follow the direction. Returns the largest saving left, and whether a route has emptied."""
    first, largest = block.first, 0.0
    change, emptied, is_main = _longest_step(rows, first, end)
    for _ in range(_MOST_HALVINGS):
        for row in range(_unsigned(first), _unsigned(end)):
            drivers = change * rows.direction[row]
            rows.flow[row] = max(rows.flow[row] + drivers, 0.0)
            rows.main_flow[rows.group[row]] -= drivers
            add_along(table, arcs.flow, rows.route[row], drivers)
            add_along(table, arcs.flow, rows.main[row], -drivers)
        cost_periods(table, arcs, block.earliest, block.latest)
        largest, slope_after = _find_savings(table, arcs.cost, rows, first, end)
        # An empty arc's derivative is zero, so the step can go far past equal costs.
        if slope_after >= -0.5 * slope or largest <= enough:
            break
        change, emptied = -abs(change) / 2, -1
    if emptied < 0:
        return largest, False
    if is_main:  # The group's busiest row takes its place.
        group = rows.group[emptied]
        for other in range(first, end):
            if rows.group[other] == group and rows.flow[other] > rows.flow[emptied]:
                emptied = other
        rows.main_route[group], rows.main_flow[group] = rows.route[emptied], rows.flow[emptied]
    rows.flow[emptied] = DROPPED
    return largest, True
