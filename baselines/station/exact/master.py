"""The LP that mixes the stays found so far, kept warm in HiGHS between solves."""

from typing import NamedTuple

import highspy
import numpy as np

from baselines.station.exact.best_stays import Best, Kinds
from baselines.station.exact.instance import STOCK, Instance

_PRIMAL, _DUAL = 4, 1


class Node(NamedTuple):
    """A part of the search: how many batteries of each kind there may be, and their exits."""

    least: np.ndarray  # [kind]
    most: np.ndarray  # [kind]
    open_exits: np.ndarray  # [kind, exit]

    def copy(self) -> "Node":
        return Node(self.least.copy(), self.most.copy(), self.open_exits.copy())


class Prices(NamedTuple):
    """What the shared limits are worth. Any such prices give a bound."""

    peak: np.ndarray  # [period], per kW of draw
    rise: np.ndarray  # [period], per kW of draw, under a mix of the bands' cases
    exit_price: np.ndarray  # [exit], per battery


class Mix(NamedTuple):
    value: float
    flow: np.ndarray  # [kind, exit], in batteries
    missing: float  # Batteries that the LP had to invent or lose


class Master:
    """Rows: a period's draw; its peak; an exit's balance; a kind's count; and side limits."""

    def __init__(self, instance: Instance, kinds: Kinds) -> None:
        self._instance, self._kinds = instance, kinds
        self._highs = highspy.Highs()
        for option, value in {"output_flag": False, "presolve": "off"}.items():
            self._highs.setOptionValue(option, value)
        periods, exits, count = len(instance.hours), instance.day_end, len(kinds.customer)
        self._draw_rows = self._add_rows(periods, 0.0, 0.0)
        free_kw = min(instance.params.historical_peak_kw, instance.params.grid_limit_kw)
        self._peak_rows = self._add_rows(periods, -np.inf, free_kw)
        self._exit_rows = self._add_rows(exits, 0.0, 0.0)
        self._kind_rows = self._add_rows(count, 0.0, 0.0)
        self._band_rows = self._add_rows(len(instance.bands) * periods, -np.inf, 0.0).reshape(
            -1, periods
        )
        self._counts = self._add_counts()
        self._add_grid(instance.params.grid_limit_kw - free_kw)
        self._stand_ins = self._add_stand_ins()
        self._first_stay = self._highs.getNumCol()
        self._stay_kind = self._stay_exit = np.zeros(0, dtype=np.int64)
        self._duals = np.zeros(self._highs.getNumRow())
        self._strategy = _DUAL

    def restrict(self, node: Node) -> None:
        self._highs.changeColsBounds(len(self._counts), self._counts, node.least, node.most)
        columns = np.arange(len(self._stay_kind), dtype=np.int32) + self._first_stay
        most = np.where(node.open_exits[self._stay_kind, self._stay_exit], np.inf, 0.0)
        self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), most)
        self._strategy = _DUAL

    def add(self, best: Best, kinds: np.ndarray, only_better: bool = True) -> int:
        """Add these kinds' stays where they would raise the LP's value. Returns how many."""
        instance, params = self._instance, self._instance.params
        moved_kwh, exit, out_kwh = best.moved_kwh[kinds], best.exit[kinds], best.out_kwh[kinds]
        in_kwh = np.maximum(moved_kwh, 0)
        profit = (in_kwh - moved_kwh) @ instance.discharge_gain - in_kwh @ instance.charge_cost
        swaps = exit != instance.day_end
        shortfall = instance.shortfall_price * np.maximum(params.initial_kwh - out_kwh, 0)
        profit += np.where(swaps, params.swap_price * out_kwh, -shortfall)
        draw_kw = in_kwh / (instance.hours * params.efficiency)
        stay, period = np.nonzero(draw_kw > 1e-9)
        number = np.arange(len(kinds))
        rows = np.concatenate(
            [self._draw_rows[period], self._exit_rows[exit[swaps]], self._kind_rows[kinds]]
        )
        columns = np.concatenate([stay, number[swaps], number])
        entries = np.concatenate([draw_kw[stay, period], np.ones(len(rows) - len(stay))])
        keep = profit + np.bincount(columns, entries * self._duals[rows], len(kinds)) > 1e-7
        keep |= not only_better
        kept = keep[columns]
        self._add_columns(
            profit[keep], rows[kept], (np.cumsum(keep) - 1)[columns[kept]], entries[kept]
        )
        self._stay_kind = np.append(self._stay_kind, kinds[keep])
        self._stay_exit = np.append(self._stay_exit, exit[keep])
        return int(keep.sum())

    def solve(self, seconds: float) -> tuple[float, Prices] | None:
        """The LP's value and prices, or None if HiGHS did not finish."""
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.01))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            highs.clearSolver()
            highs.setOptionValue("simplex_strategy", _DUAL)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                return None
        self._strategy = _PRIMAL
        self._duals = np.array(highs.getSolution().row_dual)
        return -highs.getObjectiveValue(), self._prices(-self._duals)

    def mix(self, value: float) -> Mix:
        """The last solve's answer. Stays added since then have no weight."""
        weight = np.array(self._highs.getSolution().col_value)
        used = np.flatnonzero(weight[self._first_stay :] > 1e-9)
        flow = np.zeros((len(self._kinds.customer), self._instance.day_end + 1))
        np.add.at(
            flow, (self._stay_kind[used], self._stay_exit[used]), weight[self._first_stay + used]
        )
        return Mix(value, flow, float(weight[self._stand_ins].sum()))

    def prune(self) -> None:
        """Drop the worse half of the stays once they slow the LP down. Call after a solve."""
        if len(self._stay_kind) < 6 * len(self._duals):
            return
        loss = np.abs(np.array(self._highs.getSolution().col_dual)[self._first_stay :])
        drop = loss > max(np.median(loss), 1e-7)
        columns = (np.flatnonzero(drop) + self._first_stay).astype(np.int32)
        self._highs.deleteCols(len(columns), columns)
        self._stay_kind, self._stay_exit = self._stay_kind[~drop], self._stay_exit[~drop]

    def _prices(self, duals: np.ndarray) -> Prices:
        """The duals, cut to their own limits so that no tolerance of HiGHS can spoil a bound."""
        instance = self._instance
        cases = np.maximum(duals[self._band_rows], 0)
        cases *= instance.slots / np.maximum(cases.sum(axis=0), instance.slots)
        rise = np.zeros(len(instance.slots))
        for band, slots in zip(instance.bands, cases, strict=True):
            rise += band.rise * slots * min(1.0, band.slots / max(slots.sum(), 1e-12))
        return Prices(
            np.maximum(duals[self._peak_rows], 0),
            rise * instance.spent_per_kw,
            np.append(duals[self._exit_rows], 0.0),
        )

    def _add_counts(self) -> np.ndarray:
        """How many batteries there are of each kind. A customer's takes another one out."""
        instance, params = self._instance, self._instance.params
        stock = self._kinds.customer == STOCK
        stock_row = self._add_rows(1, params.n_batteries, params.n_batteries)
        slots, slot = np.unique(instance.day.arrival_slot, return_inverse=True)
        lane_rows = self._add_rows(len(slots), -np.inf, params.lanes)
        kinds = np.arange(len(stock))
        brought = -params.swap_price * params.capacity_kwh * instance.day.arrival_soc
        rows = [
            self._kind_rows,
            self._exit_rows[instance.customer_exit],
            lane_rows[slot],
            stock_row.repeat(stock.sum()),
        ]
        columns = [kinds, kinds[~stock], kinds[~stock], kinds[stock]]
        entries = np.repeat([-1.0, -1.0, 1.0, 1.0], [len(part) for part in rows])
        profit = np.append(brought, np.zeros(stock.sum()))
        return self._add_columns(profit, np.concatenate(rows), np.concatenate(columns), entries)

    def _add_grid(self, most_excess_kw: float) -> None:
        """Each period's draw, the peak's excess (eqs. 4–6, 24) and the bands' duals (eq. 33)."""
        instance = self._instance
        rises = np.array([band.rise for band in instance.bands])
        for period, spent in enumerate(instance.spent_per_kw):
            rows = [self._draw_rows[period], self._peak_rows[period], *self._band_rows[:, period]]
            self._add_column(0.0, rows, [-1.0, 1.0, *(rises * spent)], least=-np.inf)
            if instance.bands:
                self._add_column(-instance.slots[period], self._band_rows[:, period], -1.0)
        self._add_column(-instance.params.demand_price, self._peak_rows, -1.0, most=most_excess_kw)
        for band, band_rows in zip(instance.bands, self._band_rows, strict=True):
            self._add_column(-band.slots, band_rows, -1.0)

    def _add_stand_ins(self) -> np.ndarray:
        """Batteries from or to nowhere, at a high cost, keep the LP feasible in every node."""
        instance, params = self._instance, self._instance.params
        per_kwh = params.swap_price + instance.shortfall_price + np.abs(instance.charge_cost).max()
        rows = np.concatenate([self._exit_rows, self._kind_rows])
        profit = np.full(len(rows), -20 * (per_kwh * params.capacity_kwh + 1e-3))
        return self._add_columns(profit, rows, np.arange(len(rows)), np.ones(len(rows)))

    def _add_rows(self, count: int, least: float, most: float) -> np.ndarray:
        first, none = self._highs.getNumRow(), np.zeros(0, dtype=np.int32)
        bounds = np.full(count, least, dtype=float), np.full(count, most, dtype=float)
        self._highs.addRows(count, *bounds, 0, np.zeros(count, dtype=np.int32), none, np.zeros(0))
        return np.arange(first, first + count)

    def _add_column(
        self, profit: float, rows: object, entries: object, least: float = 0.0, most: float = np.inf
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
