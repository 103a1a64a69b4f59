"""Bounds a node of the search by column generation (Dantzig and Wolfe).

The bound is never the LP's own value. It is the Lagrangian at some prices, computed apart from the
LP, so it holds whether or not the generation has converged.
"""

from typing import NamedTuple

import numpy as np

from baselines.limits import in_time, within_limits
from baselines.solution import NEGLIGIBLE, Settings
from baselines.station.exact.instance import Instance, Stay
from baselines.station.exact.kinds import Best, Kinds, StayFinder
from baselines.station.exact.master import Master, Mix, Node
from baselines.station.exact.shared_limits import Prices, SharedLimits
from baselines.station.exact.stays_by_corners import CornerFinder
from baselines.station.exact.stays_by_levels import LevelFinder

_SMOOTHING = (0.7, 0.3, 0.0)
"""Weights of the best prices so far against the LP's, which swing (Wentges, 1997)."""


class Relaxed(NamedTuple):
    node: Node
    bound: float
    prices: Prices  # Those that prove the bound
    mix: Mix | None  # None if the node was cut off, or time ran out


class Relaxation:
    def __init__(
        self, instance: Instance, settings: Settings, master_type: type[Master] = Master
    ) -> None:
        self._instance, self._settings = instance, settings
        self.kinds, self._limits = Kinds.of(instance), SharedLimits(instance)
        self.mixes_are_plans = CornerFinder.suits(instance, self.kinds)
        finder_type = CornerFinder if self.mixes_are_plans else LevelFinder
        self._finder: StayFinder = finder_type(instance, self.kinds)
        self.master = master_type(instance, self.kinds, self._limits)
        self._stock, self._all = self.kinds.origin < 0, np.arange(len(self.kinds.origin))

    def root(self, prices: Prices | None = None) -> Relaxed:
        """The whole search, bounded at these prices, or as if nothing were shared."""
        instance, params, kinds = self._instance, self._instance.params, self.kinds
        exits, pooled_exit = np.arange(len(instance.exit_period)), kinds.pooled_exit[:, None]
        open_exits = np.array([instance.reachable(origin) for origin in in_time(kinds.origin, 16)])
        open_exits &= (pooled_exit < 0) | (pooled_exit == exits)
        most = np.ones(len(open_exits))
        most[self._stock] = instance.stock_count[~kinds.origin[self._stock]]
        node = Node(np.zeros(len(most)), most * open_exits.any(axis=1), open_exits)
        exit_price = params.swap_price * params.capacity_kwh * (exits < instance.first_end)
        free = np.zeros(len(instance.hours))
        prices = prices or Prices(free, free, free, free, exit_price, np.zeros(params.n_slots))
        return Relaxed(node, self._lagrangian(node, prices)[0], prices, None)

    def add_stays(self, stays: list[Stay]) -> None:
        """Those of a whole plan spare the LP its first rounds, in which it can mix nothing."""
        kinds = np.array([self.kinds.of_route(stay.origin, stay.exit) for stay in stays])
        _, exits, moved_kwh = map(np.array, zip(*stays, strict=True))
        out_kwh = np.array(list(map(self._instance.out_kwh, stays)))
        self.master.add(Best(np.zeros(len(stays)), exits, out_kwh, moved_kwh), kinds, False)

    def mean_stays(self, mix: Mix) -> list[Stay]:
        """Of a whole mix: each battery takes the mean powers of its kind."""
        moved_kwh = np.zeros((len(mix.flow), len(self._instance.hours)))
        for weight, kind, moves in mix.stays:
            moved_kwh[kind, moves.period] += weight * moves.kwh
        count = np.rint(mix.flow).astype(int)
        return [
            Stay(int(self.kinds.origin[kind]), int(exit), moved_kwh[kind] / count[kind, exit])
            for kind, exit in zip(*np.nonzero(count), strict=True)
            for _ in range(count[kind, exit])
        ]

    def solve(self, node: Node, parent: Relaxed, cutoff: float, precision: float) -> Relaxed:
        """Generate stays until the LP is within `precision` of the bound, or that is cut off."""
        master, centre = self.master, parent.prices
        bound, best = self._lagrangian(node, centre)
        if bound <= cutoff:
            return Relaxed(node, bound, centre, None)
        with within_limits(self._settings):
            master.restrict(node)
            master.add(best, self._all, only_better=parent.mix is not None)
            while self._settings.seconds_left > 0 and (
                solved := master.solve(self._settings.seconds_left)
            ):
                value, duals = solved
                mix, added = master.mix(value), 0
                close = precision * abs(bound) + NEGLIGIBLE / 10
                if bound - value > close:
                    master.prune(round(value, 6))
                for weight in _SMOOTHING:
                    if added or bound - value <= close or bound <= cutoff:
                        break
                    prices = Prices(
                        *(weight * a + (1 - weight) * b for a, b in zip(centre, duals, strict=True))
                    )
                    proven, best = self._lagrangian(node, prices)
                    if proven < bound:
                        bound, centre = proven, prices
                    added = master.add(best, self._all)
                if bound <= cutoff:
                    break
                if not added:
                    return Relaxed(node, min(bound, parent.bound), centre, mix)
        return Relaxed(node, min(bound, parent.bound), centre, None)

    def _lagrangian(self, node: Node, prices: Prices) -> tuple[float, Best]:
        """The most that the node could earn if all that is shared were bought at `prices`."""
        instance, entries = self._instance, self._instance.entries
        open_exits = node.open_exits & (node.most > 0)[:, None]
        best = self._finder.find(self._limits.for_stays(prices), open_exits)
        profit = best.profit.copy()
        profit[~self._stock] += (
            entries.profit + prices.exit_price[entries.exit] - prices.lane[entries.slot]
        )
        ends = prices.exit_price[instance.first_end :] @ instance.end_count
        fixed = ends + prices.lane.sum() * instance.params.lanes - instance.unserved_cost
        return self._limits.value(prices) + float(fixed) + self._best_counts(node, profit), best

    def _best_counts(self, node: Node, profit: np.ndarray) -> float:
        """The whole stock must be used, and each group's room may be. The best kinds go first.

        Where customers wait, each is a group and the lanes have a price. Else each slot is one.
        """
        instance, params, entries = self._instance, self._instance.params, self._instance.entries
        own, room = entries.slot, np.full(params.n_slots, params.lanes)
        if params.patience_slots:
            own, room = entries.customer, np.ones(len(instance.day.arrival_slot))
        group = np.append(own, len(room) + ~self.kinds.origin[self._stock])
        room = np.append(room, instance.stock_count)
        room = room - np.bincount(group, node.least, len(room))
        wanted = np.where(self._stock, np.isfinite(profit), profit > 0) * (node.most - node.least)
        order = np.lexsort((-profit, group))
        before = np.cumsum(wanted[order]) - wanted[order]
        before -= before[np.searchsorted(group[order], group[order])]
        count = node.least[order] + np.clip(room[group[order]] - before, 0, wanted[order])
        served = np.bincount(entries.slot, node.least[~self._stock])
        is_short = count[self._stock[order]].sum() < params.n_batteries
        if room.min() < 0 or is_short or served.max(initial=0) > params.lanes:
            return -np.inf
        return float(count[count > 0] @ profit[order][count > 0])
