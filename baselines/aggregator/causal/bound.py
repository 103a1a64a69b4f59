"""The aggregator's causal bound: the dynamic program, with every approximation in its favour."""

import functools
from typing import NamedTuple

import numpy as np

from baselines.aggregator.causal.grid import (
    OwedRanges,
    ServiceLevel,
    StoreGrid,
    best_grid,
    require_quick_piles,
    too_large,
    usable_piles,
)
from baselines.aggregator.causal.recursion import Recursion, mean_demand, most_demand
from baselines.causal_model import CausalAnswer
from baselines.solution import Settings
from bss_env.aggregator import AggregatorDay, AggregatorScenario
from bss_env.aggregator.dynamics import SWAP_TOLERANCE, penalty_prices
from bss_env.aggregator.generator import Forecast, forecast
from bss_env.aggregator.state import Params
from bss_env.errors import UnsupportedError

_WHO = "The aggregator's causal bound"
_STATES = 250_000_000  # Over all slots, where the grid leaves a choice. They set the time.
_STATES_AT_ONCE = 250_000_000  # A state takes four bytes.
_WORKING_TABLES = 3
_RARE_SWAPS = 1e-4


def causal_bound(
    scenario: AggregatorScenario, day: AggregatorDay, settings: Settings
) -> CausalAnswer:
    """The least of a few relaxations, of which the quick ones come first.

    Of the day, only the tariff and the periods are read.
    """
    for name in ("arrivals", "demand"):
        if getattr(scenario, name) is not None:
            raise UnsupportedError(
                f"{name} gives recorded days, and a causal bound needs a distribution to take the "
                f"expectation over. Leave out {name}, and set swaps_per_day and demand_profile."
            )
    params = Params.of(scenario)
    require_quick_piles(params, _WHO)
    program = _Relaxations(params, day, forecast(scenario), settings)
    try:
        program.tighten()
    except TimeoutError:
        return program.best._replace(finished=False)
    return program.best


class _Service(NamedTuple):
    level: ServiceLevel
    refund: float  # What the real service level is expected to forgive beyond `level.spare`


class _Relaxations:
    def __init__(
        self, params: Params, day: AggregatorDay, expected: Forecast, settings: Settings
    ) -> None:
        self._params, self._expected, self._settings = params, expected, settings
        self._prices, self._period = day.prices, day.period
        self._owed = OwedRanges.of(params, self._period, most_demand(expected))
        self.best = CausalAnswer(self._ceiling(), "every fee, and all power at its best price")

    def _ceiling(self) -> float:
        params = self._params
        per_kwh = np.maximum(params.capacity_price, -self._prices).sum()
        power_kw = usable_piles(params) * params.pile_kw + params.store_kw
        fees = params.swap_fee * mean_demand(self._expected)
        return float(params.n_stations * (fees + per_kwh * power_kw))

    def tighten(self) -> None:
        coarse = StoreGrid.of(self._params, 1, outward=True)
        if coarse.size > self._cells_in_memory(1):
            raise too_large(self._params, _WHO)
        services = self._services()
        chosen = min(services, key=functools.partial(self._solve, coarse))
        fine = best_grid(self._params, self._cells_in_time(1), outward=True) or coarse
        counted = services[-1]._replace(level=services[-1].level._replace(counted=True))
        levels = counted.level.levels
        may_count = levels > 1 and fine.size <= self._cells_in_time(levels)
        if may_count:
            self._solve(fine, counted)
        if fine != coarse and not (may_count and chosen == services[-1]):
            self._solve(fine, chosen)

    def _cells_in_memory(self, levels: int) -> float:
        planes = (levels + _WORKING_TABLES) * self._owed.sizes.max() + usable_piles(self._params)
        return float(_STATES_AT_ONCE / planes / (self._params.n_batteries + 1))

    def _cells_in_time(self, levels: int) -> float:
        rows = levels * self._owed.sizes.sum() * (self._params.n_batteries + 1)
        return min(float(_STATES / rows), self._cells_in_memory(levels))

    def _services(self) -> list[_Service]:
        """With no spare swap, which suits a station that is overrun, and with as many as nearly any
        day is allowed.

        Either is a relaxation: with `allowed` the swaps that the day may really lose, (lost −
        allowed)⁺ ≥ (lost − spare)⁺ − (allowed − spare)⁺, and no policy moves the last term.
        """
        params = self._params
        per_swap, _ = penalty_prices(params, float(np.abs(self._prices).max()))
        if per_swap == 0 or params.min_service_level == 0:
            return [_Service(ServiceLevel(0, 0.0, counted=False), 0.0)]
        probabilities = _total_demand(self._expected)
        asked = np.arange(len(probabilities))
        allowed = asked - np.ceil(params.min_service_level * asked - SWAP_TOLERANCE).astype(int)
        at_least = np.cumsum(np.bincount(allowed, probabilities)[::-1])[::-1]
        beyond = np.append(np.cumsum(at_least[:0:-1])[::-1], 0.0)  # E (allowed − spare)⁺, by spare
        return [
            _Service(
                ServiceLevel(spare, per_swap, counted=False),
                params.n_stations * per_swap * float(beyond[spare]),
            )
            for spare in sorted({0, int(np.argmax(beyond <= _RARE_SWAPS))})
        ]

    def _solve(self, grid: StoreGrid, service: _Service) -> float:
        arguments = self._prices, self._period, self._expected, grid, service.level, self._owed
        recursion = Recursion(self._params, *arguments)
        for _ in recursion.run():
            if self._settings.seconds_left <= 0:
                raise TimeoutError
        bound = recursion.expected_return + service.refund
        if bound < self.best.bound:
            method = f"stochastic dynamic program, in cells of {grid.cell_kwh:.3g} kWh"
            self.best = CausalAnswer(bound, method)
        return bound


def _total_demand(expected: Forecast) -> np.ndarray:
    """The probability of each number of swaps in a day, from 0 up."""
    slots = (np.bincount(*outcomes) for outcomes in zip(*expected.outcomes, strict=True))
    return functools.reduce(np.convolve, (np.trim_zeros(slot, "b") for slot in slots))
