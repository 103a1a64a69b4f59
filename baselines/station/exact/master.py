"""The LP that mixes the stays found so far, kept warm in HiGHS between solves."""

import itertools
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from baselines.highs import new_highs, run_highs
from baselines.limits import check_memory, spans
from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Best, Kinds
from baselines.station.exact.shared_limits import Prices, SharedLimits

_PRIMAL, _DUAL = 4, 1
_WORK_OF_A_MOVE = 30
_BYTES_AN_ENTRY = 100  # HiGHS keeps its matrix by column, by row, scaled and in its factors.


class Node(NamedTuple):
    """A part of the search: how many batteries of each kind there may be, and their exits."""

    least: np.ndarray  # [kind]
    most: np.ndarray  # [kind]
    open_exits: np.ndarray  # [kind, exit]

    def copy(self) -> "Node":
        return Node(self.least.copy(), self.most.copy(), self.open_exits.copy())


class _Moves(NamedTuple):
    period: np.ndarray
    kwh: np.ndarray


class Mix(NamedTuple):
    value: float
    flow: np.ndarray  # [kind, exit], in batteries
    missing: float  # Batteries that the LP had to invent or lose
    stays: list[tuple[float, int, _Moves]]  # Those in use, each with its weight and kind


class Master:
    """Rows: each period's shared limits; an exit's balance; a kind's count; and side limits."""

    def __init__(self, instance: Instance, kinds: Kinds, limits: SharedLimits) -> None:
        self._instance, self._kinds, self._limits = instance, kinds, limits
        self._highs = new_highs(presolve="off")
        params, periods = instance.params, len(instance.hours)
        self._draw_rows = self._add_rows(periods, 0.0, 0.0)
        self._peak_rows = self._add_rows(periods, -np.inf, limits.free_kw)
        self._export_rows = self._add_rows(
            periods * limits.has_sales_meter,
            -np.inf,
            limits.export_kw[: periods * limits.has_sales_meter],
        )
        self._charger_rows = self._add_rows(
            periods * limits.shares_chargers, -np.inf, params.chargers_kw
        )
        # The last end takes the batteries that are left, so it needs no row.
        leaving = np.append(np.zeros(instance.first_end), instance.end_count[:-1])
        self._exit_rows = self._add_rows(len(leaving), leaving, leaving)
        self._kind_rows = self._add_rows(len(kinds.origin), 0.0, 0.0)
        customers = len(instance.day.arrival_slot) * (params.patience_slots > 0)
        self._customer_rows = self._add_rows(customers, -np.inf, 1.0)
        self._band_rows = self._add_rows(len(instance.bands) * periods, -np.inf, 0.0).reshape(
            -1, periods
        )
        self._counts = self._add_counts()
        self._add_grid(params.grid_limit_kw - limits.free_kw)
        self._add_meter()
        self._stand_ins = self._add_stand_ins()
        self._first_stay = self._highs.getNumCol()
        self._stay_kind = self._stay_exit = np.zeros(0, dtype=np.int64)
        self._duals, self._count_gain = (
            np.zeros(self._highs.getNumRow()),
            np.zeros(len(self._counts)),
        )
        self._moves: list[_Moves] = []
        self._pruned_at = -np.inf
        self._strategy = _DUAL

    def restrict(self, node: Node) -> None:
        self._highs.changeColsBounds(len(self._counts), self._counts, node.least, node.most)
        self._may_be_unused, self._count_gain = node.least == 0, np.zeros(len(node.least))
        columns = np.arange(len(self._stay_kind), dtype=np.int32) + self._first_stay
        most = np.where(node.open_exits[self._stay_kind, self._stay_exit], np.inf, 0.0)
        self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), most)
        self._strategy = _DUAL

    def add(self, best: Best, kinds: np.ndarray, only_better: bool = True) -> int:
        """Add those stays that would raise the LP's value. Returns how many.

        `best` has a row for each of `kinds`, and one whose profit is minus infinity is no stay.
        """
        return sum(
            self._add(Best._make(array[own] for array in best), kinds[own], only_better)
            for own in spans(len(kinds), _WORK_OF_A_MOVE * best.moved_kwh.shape[1])
        )

    def _add(self, best: Best, kinds: np.ndarray, only_better: bool) -> int:
        instance, limits, exit = self._instance, self._limits, best.exit
        stay, period = np.nonzero(best.moved_kwh)
        moved_kwh = best.moved_kwh[stay, period]
        is_out, kwh = (moved_kwh < 0).astype(np.intp), np.abs(moved_kwh)
        per_kwh = np.array([-instance.charge_cost, instance.discharge_gain])
        profit = np.bincount(stay, per_kwh[is_out, period] * kwh, len(kinds)).astype(float)
        lacking_kwh = np.maximum(instance.exit_kwh[exit] - best.out_kwh, 0)
        income = instance.params.swap_price * best.out_kwh
        profit += np.where(
            exit < instance.first_end, income, -instance.shortfall_price * lacking_kwh
        )
        number, has_row = np.arange(len(kinds)), exit < len(self._exit_rows)
        parts = [
            (self._kind_rows[kinds], number, np.ones(len(kinds))),
            (self._exit_rows[exit[has_row]], number[has_row], np.ones(has_row.sum())),
        ]
        for own_rows, kw_per_kwh in (
            (self._draw_rows, limits.draw_kw),
            (self._export_rows, limits.sales_kw),
            (self._charger_rows, limits.charger_kw),
        ):
            if len(own_rows):
                parts.append((own_rows[period], stay, kw_per_kwh[is_out, period] * kwh))
        rows, columns, entries = map(np.concatenate, zip(*parts, strict=True))
        gain = profit + np.bincount(columns, entries * self._duals[rows], len(kinds))
        # The stay of a kind that is not in use must also pay for bringing that kind in.
        keep = (gain + self._count_gain[kinds] > 1e-7) | (not only_better)
        keep &= np.isfinite(best.profit)
        kept = keep[columns] & (np.abs(entries) > 1e-9)
        check_memory(_BYTES_AN_ENTRY * int(kept.sum()))
        self._add_columns(
            profit[keep], rows[kept], (np.cumsum(keep) - 1)[columns[kept]], entries[kept]
        )
        self._stay_kind = np.append(self._stay_kind, kinds[keep])
        self._stay_exit = np.append(self._stay_exit, exit[keep])
        ends = np.searchsorted(stay, np.arange(len(kinds) + 1))
        spans = (slice(ends[one], ends[one + 1]) for one in np.flatnonzero(keep))
        self._moves += [_Moves(period[span].copy(), moved_kwh[span].copy()) for span in spans]
        return int(keep.sum())

    def solve(self, seconds: float) -> tuple[float, Prices] | None:
        """The LP's value and prices, or None if HiGHS did not finish."""
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))
        if (status := run_highs(highs)) == highspy.HighsModelStatus.kTimeLimit:
            return None
        if status != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL)
            if run_highs(highs) != highspy.HighsModelStatus.kOptimal:
                return None
        self._strategy = _PRIMAL
        solution = highs.getSolution()
        self._duals = np.array(solution.row_dual)
        loss = np.array(solution.col_dual[: len(self._counts)])
        self._count_gain = np.minimum(-loss, 0) * self._may_be_unused
        return -highs.getObjectiveValue() - self._instance.unserved_cost, self._prices(-self._duals)

    def mix(self, value: float) -> Mix:
        """The last solve's answer. Stays added since then have no weight."""
        weight = np.array(self._highs.getSolution().col_value)
        used = np.flatnonzero(weight[self._first_stay :] > 1e-9)
        shape = len(self._kinds.origin), len(self._instance.exit_period)
        check_memory(9 * shape[0] * shape[1])  # The tree keeps each node's flow and open exits.
        flow = np.zeros(shape)
        np.add.at(
            flow, (self._stay_kind[used], self._stay_exit[used]), weight[self._first_stay + used]
        )
        stays = [
            (weight[self._first_stay + one], self._stay_kind[one], self._moves[one]) for one in used
        ]
        return Mix(value, flow, float(weight[self._stand_ins].sum()), stays)

    def prune(self, value: float) -> None:
        """Drop the worse half of the stays once they slow the LP down. Call after a solve.

        While its `value` stands still none is dropped, since they could come back for ever.
        """
        for_each_row = 1.2 if self._instance.params.operating else 6  # Its rows are the denser.
        if len(self._stay_kind) < for_each_row * len(self._duals) or value == self._pruned_at:
            return
        self._pruned_at = value
        loss = np.abs(np.array(self._highs.getSolution().col_dual)[self._first_stay :])
        drop = loss > max(np.median(loss), 1e-7)
        columns = (np.flatnonzero(drop) + self._first_stay).astype(np.int32)
        self._highs.deleteCols(len(columns), columns)
        self._moves = list(itertools.compress(self._moves, ~drop))
        self._stay_kind, self._stay_exit = self._stay_kind[~drop], self._stay_exit[~drop]

    def _prices(self, duals: np.ndarray) -> Prices:
        """The duals, cut to their own limits so that no tolerance of HiGHS can spoil a bound."""
        instance = self._instance
        cases = np.maximum(duals[self._band_rows], 0)
        cases *= instance.slots / np.maximum(cases.sum(axis=0), instance.slots)
        rise = np.zeros(len(instance.slots))
        for band, slots in zip(instance.bands, cases, strict=True):
            rise += band.rise * slots * min(1.0, band.slots / max(slots.sum(), 1e-12))
        peak = np.maximum(duals[self._peak_rows], 0)
        draw = peak + rise * instance.spent_per_kw
        if instance.params.one_meter:
            draw = np.minimum(draw, duals[self._draw_rows])

        lane = np.zeros(instance.params.n_slots)
        if instance.params.patience_slots:
            lane[self._lane_slots] = np.maximum(duals[self._lane_rows], 0)

        def of_limit(rows: np.ndarray, count: int) -> np.ndarray:
            return np.maximum(duals[rows], 0) if len(rows) else np.zeros(count)

        return Prices(
            peak,
            draw,
            of_limit(self._export_rows, len(peak)),
            of_limit(self._charger_rows, len(peak)),
            np.append(duals[self._exit_rows], 0.0),
            lane,
        )

    def _add_counts(self) -> np.ndarray:
        """How many batteries there are of each kind. A customer's takes another one out."""
        instance, origin, entries = self._instance, self._kinds.origin, self._instance.entries
        stock_rows = self._add_rows(
            len(instance.stock_count), instance.stock_count, instance.stock_count
        )
        self._lane_slots, slot = np.unique(entries.slot, return_inverse=True)
        self._lane_rows = self._add_rows(len(self._lane_slots), -np.inf, instance.params.lanes)
        kinds, stock = np.arange(len(origin)), origin < 0
        parts = [
            (self._kind_rows, kinds, -1.0),
            (self._exit_rows[entries.exit], kinds[~stock], -1.0),
            (self._lane_rows[slot], kinds[~stock], 1.0),
            (stock_rows[~origin[stock]], kinds[stock], 1.0),
        ]
        if len(self._customer_rows):
            parts.append((self._customer_rows[entries.customer], kinds[~stock], 1.0))
        rows, columns, signs = zip(*parts, strict=True)
        profit = np.append(entries.profit, np.zeros(stock.sum()))
        values = np.repeat(signs, list(map(len, rows)))
        return self._add_columns(profit, np.concatenate(rows), np.concatenate(columns), values)

    def _add_meter(self) -> None:
        """Each period's solar output that is used, and its export through the one meter."""
        limits, one_meter = self._limits, self._instance.params.one_meter
        for period, row in enumerate(self._draw_rows if one_meter else self._export_rows):
            if (solar_kw := limits.solar_kw[period]) > 0:
                sign = -1.0 if one_meter else 1.0
                self._add_column(limits.solar_profit[period], [row], sign, most=solar_kw)
            if one_meter:
                most_kw = limits.export_kw[period]
                self._add_column(limits.export_profit[period], [row], 1.0, most=most_kw)

    def _add_grid(self, most_excess_kw: float) -> None:
        """Each period's draw, the peak's excess (eqs. 4–6, 24) and the bands' duals (eq. 33)."""
        instance = self._instance
        least_kw = 0.0 if instance.params.one_meter else -np.inf
        rises = np.array([band.rise for band in instance.bands])
        for period, spent in enumerate(instance.spent_per_kw):
            rows = [self._draw_rows[period], self._peak_rows[period], *self._band_rows[:, period]]
            self._add_column(0.0, rows, [-1.0, 1.0, *(rises * spent)], least=least_kw)
            if instance.bands:
                self._add_column(-instance.slots[period], self._band_rows[:, period], -1.0)
        self._add_column(-instance.params.demand_price, self._peak_rows, -1.0, most=most_excess_kw)
        for band, band_rows in zip(instance.bands, self._band_rows, strict=True):
            self._add_column(-band.slots, band_rows, -1.0)

    def _add_stand_ins(self) -> np.ndarray:
        """Batteries from or to nowhere, at a high cost, keep the LP feasible in every node."""
        instance, params = self._instance, self._instance.params
        per_kwh = params.swap_price + instance.shortfall_price + np.abs(instance.charge_cost).max()
        per_customer = params.lost_price + params.wait_price_per_slot * params.patience_slots
        rows = np.concatenate([self._exit_rows, self._kind_rows])
        profit = np.full(len(rows), -20 * (per_kwh * params.capacity_kwh + per_customer + 1e-3))
        return self._add_columns(profit, rows, np.arange(len(rows)), np.ones(len(rows)))

    def _add_rows(self, count: int, least: ArrayLike, most: ArrayLike) -> np.ndarray:
        first, none = self._highs.getNumRow(), np.zeros(0, dtype=np.int32)
        bounds = np.full(count, least, dtype=float), np.full(count, most, dtype=float)
        self._highs.addRows(count, *bounds, 0, np.zeros(count, dtype=np.int32), none, np.zeros(0))
        return np.arange(first, first + count)

    def _add_column(
        self,
        profit: float,
        rows: ArrayLike,
        entries: ArrayLike,
        least: float = 0.0,
        most: float = np.inf,
    ) -> None:
        index = np.asarray(rows, dtype=np.int32)
        self._highs.addCol(
            -profit, least, most, len(index), index, np.zeros(len(index)) + np.asarray(entries)
        )

    def _add_columns(
        self, profit: np.ndarray, rows: np.ndarray, columns: np.ndarray, entries: np.ndarray
    ) -> np.ndarray:
        """HiGHS minimises, so a column's cost is minus its profit."""
        first, count = self._highs.getNumCol(), len(profit)
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(count)).astype(np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(
            count, -profit, *bounds, len(rows), starts, rows[order].astype(np.int32), entries[order]
        )
        return np.arange(first, first + count, dtype=np.int32)
