"""A tiny aggregator's exact causal optimum: every decision after every history of demand.

It is written from the paper, with the day's true service level, and shares no code with the causal
bound. The store's limits must all be whole multiples of one step. Then nothing is rounded, and the
best policy for continuous power moves in those steps.
"""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from bss_env.aggregator import AggregatorDay, AggregatorScenario, Known
from bss_env.aggregator.generator import forecast
from bss_env.core.single import SingleEnv

_MOST_STEPS = 20  # In one battery's charge
_TOLERANCE_KW = 1e-7


def causal_optimum(env: SingleEnv[AggregatorScenario, AggregatorDay, Known]) -> float:
    """For a scenario that states its two penalties, and whose charges end within their hour."""
    tree = _Tree(env.scenario, env.day)
    values = tree.before_deciding(0, env.scenario.n_full_at_start, 0, 0, 0)
    return env.scenario.n_stations * float(values[np.abs(tree.energies_kwh).argmin()])


def _energies_kwh(s: AggregatorScenario) -> np.ndarray:
    """Those that the store can have, less its first."""
    eta = s.store_efficiency
    ends_kwh = s.store_kwh * (np.array([s.store_min_soc, s.store_max_soc]) - s.store_initial_soc)
    for steps in range(1, _MOST_STEPS + 1):
        step_kwh = s.pile_kw / eta / steps
        limits = np.array([*ends_kwh, s.store_kw * eta, s.store_kw / eta]) / step_kwh
        if np.allclose(limits, limits.round(), rtol=0, atol=1e-9):
            return step_kwh * np.arange(round(limits[0]), round(limits[1]) + 1)
    raise ValueError("The store's limits have no common step.")


class _Tree:
    """Each method's result is money for every energy of the store. Histories that leave the same
    batteries, demand and swaps have the same subtree, which is searched once.
    """

    def __init__(self, scenario: AggregatorScenario, day: AggregatorDay) -> None:
        self._scenario, self._day = scenario, day
        self._counts, self._probabilities = (one.tolist() for one in forecast(scenario).outcomes)
        self.energies_kwh = _energies_kwh(scenario)
        self.before_deciding = functools.cache(self._before_deciding)
        self.before_drivers = functools.cache(self._before_drivers)
        self.power_money = functools.cache(self._power_money)

    def _before_deciding(
        self, slot: int, full: int, owed: int, asked: int, served: int
    ) -> np.ndarray:
        s = self._scenario
        if slot == len(self._day.prices):
            short = max(math.ceil(s.min_service_level * asked) - served, 0)
            unbalanced_kwh = np.abs(self.energies_kwh) + s.pile_kw * abs(owed)
            return -(s.imbalance_price or 0.0) * unbalanced_kwh - (s.shortfall_price or 0.0) * short
        choices = [
            self.power_money(slot, own, taken, given)
            + self.before_drivers(
                slot, full + own + taken - given, owed + given - taken, asked, served
            )
            for own, taken, given in self._uses_of_piles(slot, full)
        ]
        return np.max(choices, axis=(0, 2))

    def _before_drivers(
        self, slot: int, full: int, owed: int, asked: int, served: int
    ) -> np.ndarray:
        expected = np.zeros(len(self.energies_kwh))
        for count, probability in zip(self._counts[slot], self._probabilities[slot], strict=True):
            if probability > 0:
                swaps = min(count, full)  # eq. 4
                later = self.before_deciding(
                    slot + 1, full - swaps, owed, asked + count, served + swaps
                )
                expected += probability * (self._scenario.swap_fee * swaps + later)
        return expected

    def _uses_of_piles(self, slot: int, full: int) -> Iterator[tuple[int, int, int]]:
        """Own charges, charges taken on dispatch, and discharges given (eqs. 1f, 6b and 7b)."""
        s, day = self._scenario, self._day
        for own, taken, given in itertools.product(range(s.n_piles + 1), repeat=3):
            fits = own + taken <= min(s.n_piles, s.n_batteries - full) and given <= full
            barred = (taken and slot in day.peak_slots) or (given and slot in day.valley_slots)
            undispatchable = (taken or given) and not s.dispatchable
            if fits and not (barred or undispatchable or (given and own + taken)):
                yield own, taken, given

    def _power_money(self, slot: int, own: int, taken: int, given: int) -> np.ndarray:
        """[energy now, energy next]: the slot's money, or -inf (eqs. 6b–c, 7c–d and 8b–f)."""
        s, price, paid = self._scenario, self._day.prices[slot], self._scenario.capacity_price
        rise_kwh = self.energies_kwh - self.energies_kwh[:, None]
        in_kw = np.maximum(rise_kwh, 0) / s.store_efficiency
        out_kw = np.maximum(-rise_kwh, 0) * s.store_efficiency
        may_fill = not given and not (s.dispatchable and slot in self._day.peak_slots)
        may_export = s.dispatchable and not taken and slot not in self._day.valley_slots
        fed_kw = np.minimum(out_kw, own * s.pile_kw)
        out_money = price * fed_kw + paid * (out_kw - fed_kw)
        money = (
            s.pile_kw * (paid * (taken + given) - price * own)
            + (paid if s.dispatchable else -price) * in_kw
            + (np.maximum(out_money, paid * out_kw) if may_export else out_money)
        )
        most_out_kw = s.store_kw if may_export else min(s.store_kw, own * s.pile_kw)
        excess_kw = np.maximum(in_kw - may_fill * s.store_kw, out_kw - most_out_kw)
        return np.where(excess_kw <= _TOLERANCE_KW, money, -np.inf)
