"""Solves the equilibrium of a city whose routes can all be listed.

It alternates between equalising the costs of the routes in use, and letting each group's cheapest
enter. Only the periods that have changed are solved and costed again.
"""

import functools
import math
from collections.abc import Sequence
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
from bss_env.pricing.traffic.large_city import LargeCity
from bss_env.pricing.traffic.network import Groups, Network
from bss_env.pricing.traffic.query import Flows, Query, check_room
from bss_env.pricing.traffic.route_table import FILLERS, RouteTable
from bss_env.pricing.traffic.routes import Routes, best_period

_MOST_ROUNDS = 200
_MOST_BAND = 256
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


class _Work(NamedTuple):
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
    table: RouteTable, groups: Groups, query: Query, choices: Choices, i: int, work: _Work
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
    table: RouteTable, groups: Groups, work: _Work, end: int, enough: float, every: bool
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
def _cost_groups(table: RouteTable, groups: Groups, work: _Work) -> None:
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
def _find_best(table: RouteTable, groups: Groups, work: _Work) -> None:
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
def _enter_cheapest(table: RouteTable, groups: Groups, work: _Work, count: int, gain: float) -> int:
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
def _cheapest_route(table: RouteTable, work: _Work, kind: int, period: int) -> int:
    offset, least, cheapest = period * table.first_route[-1], math.inf, 0
    for route in range(table.first_route[kind], table.first_route[kind + 1]):
        cost = along(table, work.arcs.cost, np.uint32(offset + route))
        if cost < least:
            least, cheapest = cost, offset + route
    return cheapest


@inner
def _store(work: _Work, count: int, choices: Choices, i: int) -> tuple[float, float]:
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
    work: _Work,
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
def _call_solve(places: int) -> FixedCall[int]:
    """The kernel is compiled for each length of route."""
    return FixedCall(_solve)


class SmallCity:
    """The solver of a batch. Where its method stalls, that of a large city takes over."""

    def __init__(self, network: Network, table: RouteTable, periods: int, size: int) -> None:
        self._network, self._table, self._periods = network, table, periods
        groups, arcs = len(network.groups.trips), len(table.delays.free)
        rows = arcs + groups  # No more than `arcs` are independent, and each group may add one.
        band = min(rows * (2 * network.groups.max_shift + 1) // periods, rows, _MOST_BAND)
        check_room(size, size * (4 * groups + 16 * rows + 8 * arcs) + 8 * rows * band)
        first = np.add.outer(table.first_route[-1] * np.arange(periods), table.first_route[:-1])
        self.state = Choices(
            np.tile(first.ravel().astype(np.uint32), (size, 1)),
            np.zeros((size, 1), np.uint32),
            np.zeros((size, rows), np.uint32),
            np.zeros((size, rows), np.uint32),
            np.zeros((size, rows)),
            np.zeros((size, 2 * periods)),
        )
        self._work = _Work(
            Arcs(*np.zeros((4, arcs + FILLERS))),
            ActiveSet.empty(rows, band, groups, arcs + FILLERS),
            *(np.zeros(groups), np.zeros(groups), np.zeros(groups), np.zeros(groups)),
            np.zeros(groups, np.uint32),
            np.zeros(periods),
            np.zeros(periods, np.bool_),
            np.array([0.0] + [math.inf] * (1 + len(table.recursion) // 3)),
        )

    def solve(self, query: Query, flows: Flows) -> None:
        call, stalled = _call_solve(len(self._table.places)), -1
        given = self._table, self._network.groups, query, self.state, flows, self._work
        while (stalled := call(*given, stalled + 1)) >= 0:
            self._solve_as_large(query, flows, stalled)
        np.copyto(
            self.state.demand, query.demand.reshape(len(query.mask), -1), where=query.mask[:, None]
        )

    def make_room_for(self, state: Sequence[np.ndarray]) -> None:
        """There is always room."""

    def routes_of(self, index: int) -> Routes:
        table, groups = self._table, self._network.groups
        main, (count,), group, route, share, factor = (array[index] for array in self.state)
        group, route, share = group[:count], route[:count], share[:count]
        main_share = np.maximum(1 - np.bincount(group, share, len(main)), 0.0)
        group = np.append(np.arange(len(main)), group)
        order = np.argsort(group, kind="stable")
        group, route = group[order], np.append(main, route)[order]
        demand = groups.trips * factor.reshape(2, -1)[groups.vehicle, groups.period]
        width, period = len(self._network.delays.free) // self._periods, table.period[route]
        arc = self._arcs_in_period()[route, ::-1]
        return Routes(
            np.searchsorted(group, np.arange(len(main) + 1)).astype(np.uint32),
            np.append(main_share, share)[order] * demand[group],
            groups.shift_cost * np.abs(period.astype(np.int64) - groups.period[group]),
            np.append(0, (arc < width).sum(axis=1).cumsum()).astype(np.uint32),
            (arc + width * period[:, None])[arc < width].astype(np.uint32),
        )

    def _arcs_in_period(self) -> np.ndarray:
        """[route, place], counted from the period's first. A filler is beyond its last."""
        table = self._table
        return table.arc.reshape(len(table.period), -1) - table.width * table.period[:, None]

    def _solve_as_large(self, query: Query, flows: Flows, index: int) -> None:
        large, own = LargeCity(self._network, self._periods, 1), slice(index, index + 1)
        alone = Query(query.demand[own], query.charge_cost[own], query.mask[own], *query[3:])
        large.solve(alone, Flows(*(array[own] for array in flows)))
        routes, rows = large.routes_of(0), list[tuple[int, int, float]]()
        for group in range(len(routes.first) - 1):
            used = sorted(range(*routes.first[group : group + 2]), key=lambda r: -routes.flow[r])
            if used and (drivers := routes.flow[used].sum()) > 0:
                main, *others = (self._number(routes, route, group) for route in used)
                self.state.main_route[index, group] = main
                shares = routes.flow[used[1:]] / drivers
                rows += zip([group] * len(others), others, shares, strict=True)
        rows = sorted(rows, key=lambda row: -row[2])[: self.state.share.shape[1]]
        self.state.n_rows[index] = len(rows)
        for array, values in zip(self.state[2:], zip(*rows, strict=True), strict=False):
            array[index, : len(rows)] = values

    def _number(self, routes: Routes, route: int, group: int) -> int:
        """The table's number for one of these routes, whose arcs run from the destination."""
        table, width = self._table, len(self._network.delays.free) // self._periods
        arcs = routes.arc[routes.first_arc[route] : routes.first_arc[route + 1]][::-1]
        listed = self._arcs_in_period()[: table.first_route[-1], : len(arcs)]
        first, end = table.first_route[group % len(table.kind_value) :][:2]
        found = first + (listed[first:end] == arcs % width).all(axis=1).argmax()
        return int(arcs[0] // width * table.first_route[-1] + found)
