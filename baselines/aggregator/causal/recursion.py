"""The stochastic dynamic program of one station, from the day's end back to its start."""

from collections.abc import Iterator

import numpy as np

from baselines.aggregator.causal.grid import OwedRanges, ServiceLevel, StoreGrid, usable_piles
from baselines.aggregator.causal.modes import modes_of
from baselines.aggregator.causal.sweeps import AT_ONCE, Chain, Demand, Table, expect, maximise
from bss_env.aggregator.dynamics import penalty_prices
from bss_env.aggregator.generator import Forecast
from bss_env.aggregator.state import Params

_MOST_UNITS = 2**30  # Half of what a value can hold
_STEEPEST = 200
"""Penalties are cut to this many times a battery's worth. That can only raise a bound, and it
keeps the unit of money small."""


class Recursion:
    """A value is one station's expected money still to come, less the fees of all its demand.

    Attributes:
        unit: The money that 1 stands for in a table.
    """

    def __init__(
        self,
        params: Params,
        prices: np.ndarray,
        period: np.ndarray,
        forecast: Forecast,
        grid: StoreGrid,
        service: ServiceLevel,
        owed: OwedRanges,
    ) -> None:
        self._params, self._prices, self._period = params, prices, period
        self._forecast, self._grid, self._owed = forecast, grid, owed
        dearest = float(np.abs(prices).max())
        best_per_kwh = (dearest + params.capacity_price) / params.efficiency
        steepest = _STEEPEST * (params.swap_fee + best_per_kwh * params.pile_kw) or np.inf
        self._service = service._replace(per_swap=min(service.per_swap, steepest))
        self._per_kwh = min(penalty_prices(params, dearest)[1], steepest / params.pile_kw)
        slot_kwh = usable_piles(params) * params.pile_kw + grid.size * grid.cell_kwh
        largest = (
            params.n_slots * slot_kwh * best_per_kwh
            + (slot_kwh + np.abs(owed.reached).max() * params.pile_kw) * self._per_kwh
            + most_demand(forecast).sum() * (params.swap_fee + self._service.per_swap)
        )
        self.unit = float(largest or 1.0) / _MOST_UNITS
        self._values: list[np.ndarray] = []

    def run(self) -> Iterator[tuple[int, Table]]:
        """Yields a slot and the values between its decision and its drivers: once for each
        level of spare swaps, from none upwards.
        """
        params, grid, owed, service = self._params, self._grid, self._owed, self._service
        per_battery = int(self._per_kwh * params.pile_kw / self.unit)
        plane = (params.n_batteries + 1, grid.size)
        imbalance = self._per_kwh * grid.cell_kwh * np.abs(np.arange(grid.size) - grid.below)
        settled = np.ceil(np.zeros((1, *plane)) - imbalance / self.unit).astype(np.int32)
        self._values = [settled.copy() for _ in range(service.levels)]
        ring = np.empty((usable_piles(params) + 1, *plane), np.int32)
        sums, row = np.empty(grid.size), np.empty(grid.size, np.int32)
        for slot in reversed(range(params.n_slots)):
            modes = modes_of(params, grid, float(self._prices[slot]), int(self._period[slot]))
            chains, demand = [Chain.of(mode, self.unit) for mode in modes], self._demand(slot)
            emptied = np.stack([values[:, 0] for values in self._values], axis=1)
            for level, values in enumerate(self._values):
                later = np.concatenate([emptied[:, :level], values], axis=1)
                expect(later, level if service.counted else service.spare, demand, sums, values)
                after = Table(values, int(owed.stored[slot + 1, 0]), per_battery)
                yield slot, after
                self._values[level] = np.full((owed.sizes[slot], *plane), -(2**31), np.int32)
                best = Table(self._values[level], int(owed.stored[slot, 0]), per_battery)
                for chain in chains:
                    last_owed = int(owed.reached[slot + 1, int(chain.direction > 0)])
                    maximise(after, chain, last_owed, ring, row, best)

    def _demand(self, slot: int) -> Demand:
        counts, probabilities = (array[slot] for array in self._forecast.outcomes)
        possible = probabilities > 0
        padding = (0, -int(possible.sum()) % AT_ONCE)
        return Demand(
            np.pad(counts[possible], padding),
            np.pad(probabilities[possible], padding),
            self._params.swap_fee / self.unit,
            self._service.per_swap / self.unit,
        )

    @property
    def expected_return(self) -> float:
        """Of all stations, once `run` has ended."""
        params = self._params
        value = self.unit * int(self._values[-1][0, params.full_at_start, self._grid.below])
        return params.n_stations * (value + params.swap_fee * mean_demand(self._forecast))


def most_demand(forecast: Forecast) -> np.ndarray:
    """In each slot."""
    counts, probabilities = forecast.outcomes
    return (counts * (probabilities > 0)).max(axis=1)


def mean_demand(forecast: Forecast) -> float:
    """In the day, by the very probabilities that days are drawn with."""
    return float(np.vdot(*forecast.outcomes))
