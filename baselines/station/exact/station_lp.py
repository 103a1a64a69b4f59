"""What every LP of a day has: the rows that batteries share, and all but the batteries' columns."""

import highspy
import numpy as np
from numpy.typing import ArrayLike

from baselines.station.exact.instance import Instance
from baselines.station.exact.kinds import Kinds
from baselines.station.exact.shared_limits import Prices, SharedLimits

Part = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Some entries of the matrix: their rows, columns and values."""


class StationLp:
    """Rows: each period's shared limits; an exit's balance; a kind's count; and side limits."""

    def __init__(
        self, instance: Instance, kinds: Kinds, limits: SharedLimits, highs: highspy.Highs
    ) -> None:
        self._instance, self._kinds, self._limits = instance, kinds, limits
        self._highs = highs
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

    def _moving(
        self, columns: np.ndarray, period: np.ndarray, moved_kwh: np.ndarray
    ) -> tuple[np.ndarray, list[Part]]:
        """The profit of each of these moves of energy, and its use of the shared limits."""
        instance, limits = self._instance, self._limits
        is_out, kwh = (moved_kwh < 0).astype(np.intp), np.abs(moved_kwh)
        per_kwh = np.array([-instance.charge_cost, instance.discharge_gain])
        uses = (
            (self._draw_rows, limits.draw_kw),
            (self._export_rows, limits.sales_kw),
            (self._charger_rows, limits.charger_kw),
        )
        return per_kwh[is_out, period] * kwh, [
            (rows[period], columns, kw_per_kwh[is_out, period] * kwh)
            for rows, kw_per_kwh in uses
            if len(rows)
        ]

    def _leaving(
        self, columns: np.ndarray, exit: np.ndarray, out_kwh: np.ndarray
    ) -> tuple[np.ndarray, list[Part]]:
        """The profit of leaving by each of these exits, and its part in the exit's balance."""
        instance, has_row = self._instance, exit < len(self._exit_rows)
        shortfall = instance.shortfall_price * np.maximum(instance.exit_kwh[exit] - out_kwh, 0)
        income = instance.params.swap_price * out_kwh
        part = self._exit_rows[exit[has_row]], columns[has_row], np.ones(has_row.sum())
        return np.where(exit < instance.first_end, income, -shortfall), [part]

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
        self._excess = self._highs.getNumCol()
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
