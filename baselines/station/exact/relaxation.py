"""Bounds a node of the search by column generation (Dantzig and Wolfe).

The bound is never the LP's own value. It is the Lagrangian at some prices, computed apart from the
LP, so it holds whether or not the generation has converged.
"""

from typing import NamedTuple

import numpy as np

from baselines.solution import NEGLIGIBLE, Settings
from baselines.station.exact.best_stays import Best, StayFinder
from baselines.station.exact.instance import STOCK, Instance
from baselines.station.exact.master import Master, Mix, Node, Prices

_SMOOTHING = (0.7, 0.3, 0.0)
"""Weights of the best prices so far against the LP's, which swing (Wentges, 1997)."""


class Relaxed(NamedTuple):
    node: Node
    bound: float
    prices: Prices  # Those that prove the bound
    mix: Mix | None  # None if the node was cut off, or time ran out


class Relaxation:
    def __init__(self, instance: Instance, settings: Settings) -> None:
        self._instance, self._settings = instance, settings
        self._finder = StayFinder(instance)
        self.kinds = self._finder.kinds
        self._master = Master(instance, self.kinds)
        self._stock = self.kinds.customer == STOCK
        self._brought = (
            instance.params.swap_price * instance.params.capacity_kwh * instance.day.arrival_soc
        )

    def root(self) -> Relaxed:
        """The whole search, with the bound of a grid that has no limit."""
        instance, params = self._instance, self._instance.params
        open_exits = np.array([instance.reachable(customer) for customer in self.kinds.customer])
        open_exits[self._stock] &= np.eye(instance.day_end + 1, dtype=bool)
        most = np.where(self._stock, float(params.n_batteries), 1.0) * open_exits.any(axis=1)
        node = Node(np.zeros(len(most)), most, open_exits)
        exit_price = np.append(
            np.full(instance.day_end, params.swap_price * params.capacity_kwh), 0.0
        )
        prices = Prices(np.zeros(len(instance.hours)), np.zeros(len(instance.hours)), exit_price)
        return Relaxed(node, self._lagrangian(node, prices)[0], prices, None)

    def solve(self, node: Node, parent: Relaxed, cutoff: float, precision: float) -> Relaxed:
        """Generate stays until the LP is within `precision` of the bound, or that is cut off."""
        master, centre = self._master, parent.prices
        bound, best = self._lagrangian(node, centre)
        if bound <= cutoff:
            return Relaxed(node, bound, centre, None)
        master.restrict(node)
        master.add(
            best, np.flatnonzero(np.isfinite(best.profit)), only_better=parent.mix is not None
        )
        while self._settings.seconds_left > 0 and (
            solved := master.solve(self._settings.seconds_left)
        ):
            value, duals = solved
            mix, added = master.mix(value), 0
            close = precision * abs(bound) + NEGLIGIBLE / 10
            if bound - value > close:
                master.prune()
            for weight in _SMOOTHING:
                if added or bound - value <= close or bound <= cutoff:
                    break
                prices = Prices(
                    *(weight * a + (1 - weight) * b for a, b in zip(centre, duals, strict=True))
                )
                proven, best = self._lagrangian(node, prices)
                if proven < bound:
                    bound, centre = proven, prices
                added = master.add(best, np.flatnonzero(np.isfinite(best.profit)))
            if bound <= cutoff:
                break
            if not added:
                return Relaxed(node, min(bound, parent.bound), centre, mix)
        return Relaxed(node, min(bound, parent.bound), centre, None)

    def _lagrangian(self, node: Node, prices: Prices) -> tuple[float, Best]:
        """The most that the node could earn if the grid and the exits were bought at `prices`."""
        instance, params = self._instance, self._instance.params
        cost = instance.charge_cost + (prices.peak + prices.rise) / (
            instance.hours * params.efficiency
        )
        best = self._finder.find(
            cost, prices.exit_price, node.open_exits & (node.most > 0)[:, None]
        )
        profit = best.profit.copy()
        profit[~self._stock] += prices.exit_price[instance.customer_exit] - self._brought
        free_kw = min(params.historical_peak_kw, params.grid_limit_kw)
        per_kw = float(prices.peak.sum())
        grid = per_kw * free_kw + max(per_kw - params.demand_price, 0) * (
            params.grid_limit_kw - free_kw
        )
        return grid + self._best_counts(node, profit), best

    def _best_counts(self, node: Node, profit: np.ndarray) -> float:
        """The whole stock must be used, and each slot's lanes may be. The best kinds go first."""
        params = self._instance.params
        group = np.full(len(profit), params.n_slots)
        group[~self._stock] = self._instance.day.arrival_slot
        room = np.append(np.full(params.n_slots, params.lanes), params.n_batteries)
        room = room - np.bincount(group, node.least, len(room))
        wanted = np.where(self._stock, np.isfinite(profit), profit > 0) * (node.most - node.least)
        order = np.lexsort((-profit, group))
        before = np.cumsum(wanted[order]) - wanted[order]
        before -= before[np.searchsorted(group[order], group[order])]
        count = node.least[order] + np.clip(room[group[order]] - before, 0, wanted[order])
        if room.min() < 0 or count[self._stock[order]].sum() < params.n_batteries:
            return -np.inf
        return float(count[count > 0] @ profit[order][count > 0])
