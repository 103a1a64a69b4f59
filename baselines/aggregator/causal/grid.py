"""The dynamic program's states: full and owed batteries, the store's energy, and spare swaps."""

import math
from typing import NamedTuple

import numpy as np

from bss_env.aggregator.day import PEAK, VALLEY
from bss_env.aggregator.state import Params
from bss_env.errors import UnsupportedError

_FINEST = 32
_ON_GRID = 1e-9  # Of a cell
_FINE_ENOUGH = 1e-3  # Of the store's energy in an hour at full power


class StoreGrid(NamedTuple):
    """The store's energy in cells, counted from where it starts.

    With the piles' decisions fixed, every limit on the store bounds the difference of two
    energies. So if those limits are whole cells, some optimal policy stays on the grid. Rounding
    them outward relaxes the problem, and rounding them inward restricts it.
    """

    cell_kwh: float
    per_charge: int  # The cells that feed one battery's charge
    below: int
    above: int
    most_in: int  # In a slot
    most_out: int
    rounded_kwh: float  # The most by which a limit moved

    @classmethod
    def of(cls, params: Params, per_charge: int, outward: bool) -> "StoreGrid":
        cell_kwh = params.pile_kw / params.efficiency / per_charge
        span_kwh = params.most_kwh - params.least_kwh
        in_kwh = min(params.store_kw * params.efficiency, span_kwh)
        out_kwh = min(params.store_kw / params.efficiency, span_kwh)
        limits_kwh = (
            min(params.initial_kwh - params.least_kwh, params.n_slots * out_kwh),
            min(params.most_kwh - params.initial_kwh, params.n_slots * in_kwh),
            in_kwh,
            out_kwh,
        )
        below, above, most_in, most_out = cells = [
            math.ceil(kwh / cell_kwh - _ON_GRID) if outward else int(kwh / cell_kwh + _ON_GRID)
            for kwh in limits_kwh
        ]
        rounded_kwh = float(np.abs(cell_kwh * np.array(cells) - limits_kwh).max())
        return cls(cell_kwh, per_charge, below, above, most_in, most_out, rounded_kwh)

    @property
    def size(self) -> int:
        return self.below + 1 + self.above


def best_grid(params: Params, most_cells: float, outward: bool) -> StoreGrid | None:
    """The coarsest that is fine enough, or else the nearest to the limits. None if none fits."""
    grids = (StoreGrid.of(params, per_charge, outward) for per_charge in range(1, _FINEST + 1))
    return min(
        (grid for grid in grids if grid.size <= most_cells),
        key=lambda grid: max(grid.rounded_kwh, _FINE_ENOUGH * params.store_kw),
        default=None,
    )


class ServiceLevel(NamedTuple):
    """The service level as the program sees it."""

    spare: int  # The swaps that may be lost for no more than their fee
    per_swap: float  # The penalty on each further one
    counted: bool  # Whether a state holds the spare swaps left. If not, every slot has all of them.

    @property
    def levels(self) -> int:
        return self.spare + 1 if self.counted else 1


class OwedRanges(NamedTuple):
    """Each is [slot + 1, 2]: the least and the most batteries owed as a slot begins."""

    reached: np.ndarray
    stored: np.ndarray  # Outside it, the value falls by the imbalance penalty on each battery.

    @classmethod
    def of(
        cls, params: Params, period: np.ndarray, most_demand: np.ndarray, window: float = math.inf
    ) -> "OwedRanges":
        """Without a `window`, nothing is cut off: `stored` leaves out only the states that no day
        reaches, and those from which the remaining slots cannot return to zero.
        """
        piles, batteries = usable_piles(params), params.n_batteries
        charges, discharges = (
            np.cumsum([0, *(params.dispatchable & (period != barred))]) for barred in (PEAK, VALLEY)
        )
        # A dispatched charge takes a battery that waited at the start, or that a driver left.
        emptied = batteries - params.full_at_start + np.cumsum([0, 0, *most_demand[:-1]])
        # A discharge takes one that was full at the first chance, or charged in a slot since.
        slots_since = np.cumsum(discharges > 0)
        least = -np.minimum(piles * charges, emptied)
        most = np.minimum(piles * discharges, (batteries + piles * slots_since) // 2)
        reached = np.column_stack([least, most]).clip(-window, window).astype(np.int64)
        returning = piles * (discharges - discharges[-1]), piles * (charges[-1] - charges)
        return cls(reached, reached.clip(returning[0][:, None], returning[1][:, None]))

    @property
    def sizes(self) -> np.ndarray:
        return self.stored[:, 1] - self.stored[:, 0] + 1


def usable_piles(params: Params) -> int:
    return min(params.n_piles, params.n_batteries)


def require_quick_piles(params: Params, who: str) -> None:
    if params.charge_slots > 1:
        raise UnsupportedError(
            f"{who} needs a charge that ends within its hour, but pile_kw ({params.pile_kw:g}) "
            f"and capacity_kwh make it last {params.charge_slots} hours."
        )


def too_large(params: Params, who: str) -> UnsupportedError:
    return UnsupportedError(
        f"{who} has too many states with n_batteries={params.n_batteries:,}, "
        f"n_piles={params.n_piles:,}, this store_kwh and {params.n_slots} slots of prices. "
        "Use a smaller station and more n_stations, or a shorter day."
    )
