"""`dp`: the causal policy that looks one slot ahead to the dynamic program's values."""

import math

import numpy as np

from baselines.aggregator.causal.grid import (
    OwedRanges,
    ServiceLevel,
    StoreGrid,
    best_grid,
    require_quick_piles,
    too_large,
)
from baselines.aggregator.causal.recursion import Recursion, most_demand
from baselines.aggregator.causal.sweeps import Table
from baselines.policy import Baseline
from bss_env.aggregator import AggregatorEnv, Known
from bss_env.aggregator.control import write_full
from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.dynamics import penalty_prices, swaps_required
from bss_env.aggregator.generator import forecast
from bss_env.aggregator.state import Decision, Params
from bss_env.core.compiled import inner, kernel

_WHO = '"dp"'
_STATES = 140_000_000  # Over all slots, if each had the whole window of owed batteries


class Dp(Baseline):
    """Takes the decision with the most money now and expected later.

    It solves the dynamic program when a day begins, on a coarser grid than the bound's and with
    the store's limits rounded inward, and keeps the tables for as long as the tariff stays the
    same. The store itself uses its true limits, with values interpolated between cells.

    Args:
        env: The environment that it acts in. A charge must end within its hour.
    """

    control = "full"
    env: AggregatorEnv

    def __init__(self, env: AggregatorEnv) -> None:
        super().__init__(env)
        self._params = params = Params.of(env.scenario)
        require_quick_piles(params, _WHO)
        self._expected = forecast(env.scenario)
        self._to_come = np.cumsum(self._expected.nominal[::-1])[::-1].tolist()
        width = 2 * params.n_batteries + 1  # At the least, all batteries may be owed either way.
        rows = params.n_slots * width * (params.n_batteries + 1)
        self._spare = self._allowed(self._to_come[0])
        counting = best_grid(params, _STATES / rows / (self._spare + 1), outward=False)
        if not (grid := counting or best_grid(params, _STATES / rows, outward=False)):
            raise too_large(params, _WHO)
        self._grid, self._counted = grid, counting is not None
        levels = self._spare + 1 if self._counted else 1
        self._window = int(_STATES / (rows * levels * grid.size) * width) // 2
        self._tariff = b""
        self._tables: list[list[Table]] = []  # [slot][spare swaps]
        self._unit = 1.0

    def __getstate__(self) -> dict[str, object]:
        """The tables take hundreds of megabytes, so a copy makes its own."""
        return vars(self) | {"_tariff": b"", "_tables": [], "_episode": 0}

    def _allowed(self, asked: int) -> int:
        return asked - swaps_required(self._params, asked)

    def begin(self) -> None:
        params, known = self._params, self.env.known
        if (tariff := known.prices.tobytes() + known.period.tobytes()) == self._tariff:
            return
        per_swap, _ = penalty_prices(params, float(np.abs(known.prices).max()))
        service = ServiceLevel(self._spare, per_swap, self._counted)
        owed = OwedRanges.of(params, known.period, most_demand(self._expected), self._window)
        recursion = Recursion(
            params, known.prices, known.period, self._expected, self._grid, service, owed
        )
        self._tariff, self._tables = b"", [[] for _ in range(params.n_slots)]
        for slot, table in recursion.run():
            self._tables[slot].append(table)
        self._tariff, self._unit = tariff, recursion.unit

    def act(self, observation: np.ndarray) -> np.ndarray:
        known = self.env.known
        tables = self._tables[known.slot]
        table = tables[min(max(self._spare_swaps(known), 0), len(tables) - 1)]
        owed = int(known.began[:, 2].sum() - known.began[:, 1].sum())
        price, period = float(known.prices[known.slot]), int(known.period[known.slot])
        now = price, period, known.full, owed, float(known.store_kwh)
        decision = _best_decision(self._params, self._grid, table, self._unit, *now)
        return write_full(self._params, np.array(decision))

    def _spare_swaps(self, known: Known) -> int:
        return self._allowed(known.asked + self._to_come[known.slot]) - known.asked + known.served


@kernel
def _best_decision(
    params: Params,
    grid: StoreGrid,
    table: Table,
    unit: float,
    price: float,
    period: int,
    full: int,
    owed: int,
    store_kwh: float,
) -> Decision:
    """Tries every use of the piles. Below zero, `dispatched` counts discharges."""
    room = min(params.n_piles, params.n_batteries - full)
    may_fill = not params.dispatchable or period != PEAK
    may_export = params.dispatchable and period != VALLEY
    in_kw = min(params.store_kw, max(params.most_kwh - store_kwh, 0.0) / params.efficiency)
    out_kw = min(params.store_kw, max(store_kwh - params.least_kwh, 0.0) * params.efficiency)
    best, chosen = -np.inf, Decision(0, 0, 0, 0.0, 0.0, 0.0)
    least = -min(params.n_piles, full) if may_export else 0
    most = room if params.dispatchable and period != PEAK else 0
    for dispatched in range(least, most + 1):
        place = owed - dispatched - table.least_owed
        plane = min(max(place, 0), len(table.values) - 1)
        paid = params.capacity_price * params.pile_kw * abs(dispatched)
        paid -= unit * table.per_battery * abs(place - plane)
        exports = may_export and dispatched <= 0
        for own in range(room - dispatched + 1 if dispatched >= 0 else 1):
            own_kw = own * params.pile_kw
            feeds_kw = own_kw if price >= params.capacity_price or not exports else 0.0
            limits_kw = (
                -(out_kw if exports else min(out_kw, own_kw)),
                in_kw if may_fill and dispatched >= 0 else 0.0,
            )
            row = table.values[plane, full + dispatched + own]
            value, kw = _best_power(params, grid, row, unit, price, store_kwh, limits_kw, feeds_kw)
            if value + paid - price * own_kw > best:
                best, fed_kw = value + paid - price * own_kw, min(max(-kw, 0.0), feeds_kw)
                charged, discharged = max(dispatched, 0), max(-dispatched, 0)
                grid_kw = max(-kw, 0.0) - fed_kw
                chosen = Decision(own, charged, discharged, max(kw, 0.0), fed_kw, grid_kw)
    return chosen


@inner
def _best_power(
    params: Params,
    grid: StoreGrid,
    row: np.ndarray,
    unit: float,
    price: float,
    store_kwh: float,
    limits_kw: tuple[float, float],
    feeds_kw: float,
) -> tuple[float, float]:
    """The store's best money now and later, and the power into it. It feeds the piles first.

    The sum is piecewise linear, so the best is at a cell, at a limit, idle, or feeding all piles.
    """
    eta, (least_kw, most_kw) = params.efficiency, limits_kw
    here = grid.below + (store_kwh - params.initial_kwh) / grid.cell_kwh
    lowest = math.floor(here + least_kw / eta / grid.cell_kwh)
    highest = math.ceil(here + most_kw * eta / grid.cell_kwh)
    fill_price = params.capacity_price if params.dispatchable else -price
    best, best_kw = -np.inf, 0.0
    for cell in range(lowest - 2, highest + 1):
        kw = (cell - here) * grid.cell_kwh * (1 / eta if cell > here else eta)
        if cell < lowest:
            kw = 0.0 if cell == lowest - 2 else -feeds_kw
        kw = min(max(kw, least_kw), most_kw)
        fed_kw = min(-kw, feeds_kw)
        now = price * fed_kw - params.capacity_price * (kw + fed_kw) if kw < 0 else fill_price * kw
        at = min(max(here + kw * (eta if kw > 0 else 1 / eta) / grid.cell_kwh, 0.0), len(row) - 1)
        low = int(at)
        later = row[low] + (at - low) * (row[min(low + 1, len(row) - 1)] - row[low])
        if now + unit * later > best:
            best, best_kw = now + unit * later, kw
    return best, best_kw
