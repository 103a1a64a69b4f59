"""Solves the equilibrium of a city whose routes can all be listed.

It alternates between equalising the costs of the routes in use, and letting each group's cheapest
enter. Only the periods that have changed are solved and costed again.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.core.intrinsics import prefetch
from bss_env.pricing.traffic.active_set import (
    DROPPED,
    ActiveSet,
    Block,
    add_along,
    along,
    arrange,
    cost_periods,
    equilibrate,
    shift_cost,
)
from bss_env.pricing.traffic.arcs import Arcs
from bss_env.pricing.traffic.network import Groups
from bss_env.pricing.traffic.query import Flows, Query
from bss_env.pricing.traffic.route_table import RouteTable
from bss_env.pricing.traffic.routes import best_period

_MOST_ROUNDS = 200
_ENTERING = 0.5  # Of a period's largest saving. A route that saves less would often leave again.
_LEVEL = 0.4
"""Of the excess allowed, a used route may cost this more than its main one, which has the rest."""


class Choices(NamedTuple):
    """The routes in use. Each array's first axis is the environment."""

    main_route: np.ndarray  # [group]
    n_rows: np.ndarray  # [1]
    group: np.ndarray  # [row], like the next two
    route: np.ndarray
    share: np.ndarray  # Of the group's drivers
    demand: np.ndarray  # [vehicle × period], at the last solve


class Work(NamedTuple):
    """Scratch space, which the environments use in turn."""

    arcs: Arcs
    rows: ActiveSet
    demand: np.ndarray  # [group], like the next three
    main_cost: np.ndarray
    cheapest: np.ndarray  # In its own period
    best: np.ndarray  # In any period that it may leave in
    best_group: np.ndarray  # The group whose `cheapest` that is
    most_saved: np.ndarray  # [period], by any group that wants to leave in it
    changed: np.ndarray  # [period]: since its routes were last costed
    values: np.ndarray  # Of the table's recursion


@inner
def _look_ahead(choices: Choices, flows: Flows, i: int) -> None:
    """Fetch the next environment's arrays, a line of the cache at a time."""
    for row in range(0, choices.n_rows[i, 0] + 8, 8):
        prefetch(choices.group, i, row)
        prefetch(choices.route, i, row)
        prefetch(choices.share, i, row)
    for group in range(0, choices.main_route.shape[1], 16):
        prefetch(choices.main_route, i, group)
    for arc in range(0, flows.arc.shape[1], 8):
        prefetch(flows.arc, i, arc)


@inner
def _load(
    table: RouteTable, groups: Groups, query: Query, choices: Choices, i: int, work: Work
) -> int:
    """Share the demand as at the last solve (eqs. A3, A6 and A7). Returns the number of rows."""
    arcs, rows, factor, count = work.arcs, work.rows, query.demand[i], choices.n_rows[i, 0] + 0
    periods, stations = len(work.changed), query.charge_cost.shape[1]
    for group in range(len(work.demand)):
        demand = groups.trips[group] * factor[groups.vehicle[group], groups.period[group]]
        work.demand[group] = rows.main_flow[group] = demand
        rows.main_route[group] = choices.main_route[i, group]
    for arc in range(len(table.delays.background)):
        arcs.flow[arc] = table.delays.background[arc]
    for row in range(count):
        group, route = choices.group[i, row], choices.route[i, row]
        flow = choices.share[i, row] * work.demand[group]
        rows.group[row], rows.route[row] = group, route
        rows.flow[row] = flow if flow > 0 else DROPPED
        rows.main_flow[group] -= flow
        add_along(table, arcs.flow, route, flow)
    for group in range(len(work.demand)):
        add_along(table, arcs.flow, rows.main_route[group], rows.main_flow[group])
    for period in range(periods):
        work.changed[period] = True
        charge_cost = arcs.charge_cost[period * table.width + table.links :]
        for station in range(stations):
            charge_cost[station] = query.charge_cost[i, station, period]
    cost_periods(table, arcs, 0, periods - 1)
    return count


@inner
def _equilibrate_blocks(
    table: RouteTable, groups: Groups, work: Work, end: int, enough: float, every: bool
) -> bool:
    """Those that a row has entered, or `every` one. Returns whether all have converged."""
    rows = work.rows
    while end > 0:
        first, entered = end, every
        earliest = latest = rows.latest[end - 1] + 0
        while first > 0 and rows.latest[np.uint64(first - 1)] >= earliest:
            first -= 1
            earliest = min(earliest, rows.earliest[np.uint64(first)] + 0)
            entered |= rows.flow[np.uint64(first)] == 0
        if entered:
            block = Block(first, end, earliest, latest)
            if not equilibrate(table, groups, work.arcs, rows, block, enough):
                return False
            for period in range(earliest, latest + 1):
                work.changed[period] = True
        end = first
    return True


@inner
def _cost_groups(table: RouteTable, groups: Groups, work: Work) -> None:
    """Cost each group's main route, and its cheapest, where the period has changed."""
    kinds, values, recursion = len(table.kind_value), work.values, table.recursion
    for period in range(len(work.changed)):
        if work.changed[period]:
            cost, cheapest = work.arcs.cost[period * table.width :], work.cheapest[period * kinds :]
            for row in range(len(values) - 2):
                through = cost[recursion[3 * row + 1]] + values[recursion[3 * row + 2]]
                values[row + 2] = min(values[recursion[3 * row]], through)
            for kind in range(kinds):
                cheapest[kind] = values[table.kind_value[kind]]
    for group in range(len(work.demand)):
        main = work.rows.main_route[group]
        if work.changed[table.period[main]]:
            cost_of_shift = shift_cost(table, groups, group, main)
            work.main_cost[group] = along(table, work.arcs.cost, main) + cost_of_shift
    for period in range(len(work.changed)):
        work.changed[period] = False


@inner
def _find_best(table: RouteTable, groups: Groups, work: Work) -> None:
    """Each group's least cost in any period (eq. A4), and the most that is saved in each."""
    kinds, periods = len(table.kind_value), len(work.changed)
    for period in range(periods):
        work.most_saved[period] = 0.0
    for kind in range(kinds):
        shifted = math.inf  # No route that needs a shift costs less.
        for period in range(periods):
            shifted = min(shifted, work.cheapest[np.uint64(period * kinds + kind)])
        shifted += groups.shift_cost
        for period in range(periods):
            group = np.uint64(period * kinds + kind)
            best, chosen = work.cheapest[group], period * kinds + kind
            if shifted < best:
                best, chosen = best_period(groups, work.cheapest, periods, kinds, chosen)
            work.best[group], work.best_group[group] = best, chosen
            saved = work.main_cost[group] - best if work.demand[group] > 0 else 0.0
            work.most_saved[period] = max(work.most_saved[period], saved)


@inner
def _enter_cheapest(table: RouteTable, groups: Groups, work: Work, count: int, gain: float) -> int:
    """Add rows for the groups that a route would save most, beyond `gain`. Returns their end."""
    rows, kinds = work.rows, len(table.kind_value)
    for period in range(len(work.changed)):
        if work.most_saved[period] <= gain:
            continue
        least = max(_ENTERING * work.most_saved[period], gain)
        for kind in range(kinds):
            group = np.uint64(period * kinds + kind)
            saved = work.main_cost[group] - work.best[group]
            if saved >= least and work.demand[group] > 0 and count < len(rows.flow):
                when = groups.period[work.best_group[group]] + 0
                rows.route[count] = _cheapest_route(table, work, kind, when)
                rows.group[count], rows.flow[count] = group, 0.0
                count += 1
    return count


@inner
def _cheapest_route(table: RouteTable, work: Work, kind: int, period: int) -> int:
    offset, least, cheapest = period * table.first_route[-1], math.inf, 0
    for route in range(table.first_route[kind], table.first_route[kind + 1]):
        cost = along(table, work.arcs.cost, np.uint32(offset + route))
        if cost < least:
            least, cheapest = cost, offset + route
    return cheapest


@inner
def _store(work: Work, count: int, choices: Choices, i: int) -> tuple[float, float]:
    """Keep the routes in use. Returns their relative gap, and their excess."""
    rows, kept, paid, overpaid, excess = work.rows, 0, 0.0, 0.0, 0.0
    for group in range(len(work.demand)):
        choices.main_route[i, group] = rows.main_route[group]
        beyond = max(work.main_cost[group] - work.best[group], 0.0)
        paid += work.demand[group] * work.best[group]
        overpaid += rows.main_flow[group] * beyond
        excess = max(excess, beyond if work.demand[group] > 0 else 0.0)
    for row in range(count):
        if rows.flow[row] > 0:
            group, at = rows.group[row], np.uint64(kept)
            choices.group[i, at], choices.route[i, at] = group, rows.route[row]
            choices.share[i, at], kept = rows.flow[row] / work.demand[group], kept + 1
            beyond = max(work.main_cost[group] - rows.saving[row] - work.best[group], 0.0)
            overpaid, excess = overpaid + rows.flow[row] * beyond, max(excess, beyond)
    choices.n_rows[i, 0] = kept
    return overpaid / max(paid + overpaid, 1e-300), excess


@kernel
def _solve(
    table: RouteTable,
    groups: Groups,
    query: Query,
    choices: Choices,
    flows: Flows,
    work: Work,
    start: int,
) -> int:
    """Returns the environment on which the method stalled, or -1."""
    rows, enough, periods = work.rows, _LEVEL * query.excess, len(work.changed)
    width = flows.arc.shape[1] // periods
    for i in range(start, len(query.mask)):
        if not query.mask[i]:
            continue
        _look_ahead(choices, flows, min(i + 1, len(query.mask) - 1))
        count, kept = _load(table, groups, query, choices, i, work), -1
        for _ in range(_MOST_ROUNDS):
            every, kept = kept < 0, arrange(table, groups, rows, 0, count)
            if not _equilibrate_blocks(table, groups, work, kept, enough, every):
                return i
            _cost_groups(table, groups, work)
            _find_best(table, groups, work)
            count = _enter_cheapest(table, groups, work, kept, query.excess - enough)
            if count == kept:
                break
        else:
            return i
        for row in range(count):
            cost = along(table, work.arcs.cost, rows.route[row])
            cost += shift_cost(table, groups, rows.group[row], rows.route[row])
            rows.saving[row] = work.main_cost[rows.group[row]] - cost
        flows.gap[i], flows.excess[i] = _store(work, count, choices, i)
        if not flows.excess[i] <= query.excess:
            return i
        for period in range(periods):
            padded, found = work.arcs.flow[period * table.width :], flows.arc[i, period * width :]
            for arc in range(width):
                found[arc] = max(padded[arc], 0.0)  # Rounding may leave an emptied one below.
    return -1


@functools.cache
def call_solve(places: int) -> FixedCall[int]:
    """The kernel is compiled for each length of route."""
    return FixedCall(_solve)
