"""A batch of cities whose routes can all be listed, with the arrays that their solver needs."""

import math
from collections.abc import Sequence

import numpy as np

from bss_env.pricing.traffic.active_set import (
    ActiveSet,
)
from bss_env.pricing.traffic.arcs import Arcs
from bss_env.pricing.traffic.large_city import LargeCity
from bss_env.pricing.traffic.network import Network
from bss_env.pricing.traffic.query import Flows, Query, check_room
from bss_env.pricing.traffic.route_table import FILLERS, RouteTable
from bss_env.pricing.traffic.routes import Routes
from bss_env.pricing.traffic.small_solver import Choices, Work, call_solve

_MOST_BAND = 256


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
        self._work = Work(
            Arcs(*np.zeros((4, arcs + FILLERS))),
            ActiveSet.empty(rows, band, groups, arcs + FILLERS),
            *(np.zeros(groups), np.zeros(groups), np.zeros(groups), np.zeros(groups)),
            np.zeros(groups, np.uint32),
            np.zeros(periods),
            np.zeros(periods, np.bool_),
            np.array([0.0] + [math.inf] * (1 + len(table.recursion) // 3)),
        )

    def solve(self, query: Query, flows: Flows) -> None:
        call, stalled = call_solve(len(self._table.places)), -1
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
