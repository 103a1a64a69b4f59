"""The exact causal optimum of a tiny station: one MILP over its whole scenario tree.

It shares nothing with the causal bound. Charge is continuous, the demand charge is on each day's
own peak, and every history of arrivals has its own decisions. All customers bring the same charge,
so that the tree is finite.
"""

import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import integrate

from baselines.milp import Expression, Model, Term
from baselines.trials import one_of, seldom, wild_prices
from bss_env.core.single import SingleEnv
from bss_env.station import StationDay, StationScenario
from bss_env.station.dynamics import shortfall_price
from bss_env.station.params import Params

_SECONDS = 600.0

History = tuple[int, ...]
"""The customers of each slot so far."""


class _State(NamedTuple):
    energy_kwh: list[Term]  # By bay
    excess_kw: Term  # The peak so far, over the historical one


def causal_keys(rng: np.random.Generator) -> dict[str, object]:
    """Up to two bays, and up to three customers in three or four hours."""
    bays, slots = one_of(rng, (1, 4), (1, 4), (2, 3))
    min_soc = seldom(rng, rng.uniform(0, 0.3), 0.0, 0.5)
    handover_soc = seldom(rng, rng.uniform(0.5, 1), min_soc, 1.0)
    soc = seldom(rng, rng.uniform(0, 0.6), 0.0, min_soc, handover_soc, 1.0)
    most, spread = 4 - bays, one_of(rng, 0.0, 0.0, 0.2, 0.4)
    customers = one_of(rng, 1.0, rng.uniform(0.3, 1)) * most * math.exp(-4 * spread)
    return {
        "n_batteries": bays,
        "capacity_kwh": rng.uniform(20, 60),
        "charger_kw": seldom(rng, rng.uniform(8, 40), 0.5, 300.0),
        "efficiency": one_of(rng, rng.uniform(0.7, 1), 1.0),
        "min_soc": min_soc,
        "handover_soc": handover_soc,
        "initial_soc": one_of(rng, 1.0, rng.uniform(0.6, 1), seldom(rng, handover_soc, 0.0, 0.3)),
        "slot_minutes": 60,
        "swaps_per_slot": seldom(rng, one_of(rng, None, 1), 0),
        "grid_limit_kw": seldom(rng, rng.uniform(5, 80), 0.0),
        "historical_peak_kw": seldom(rng, rng.uniform(0, 40), 0.0),
        "demand_price": one_of(rng, 0.0, 0.05, 0.3, 9.1),
        "shortfall_price": ("refill", 0.0, 0.1, 1.0)[rng.integers(4)],
        "wear_price": one_of(rng, 0.0, 40.0),
        "prices": wild_prices(rng, slots),
        "prices_deviate": rng.random() < 0.2,
        "customers_per_day": customers,
        "customers_spread": spread,
        "arrival_profile": [1.0, *rng.choice([0.0, 1.0, 2.0], slots - 1).tolist()]
        + [0.0] * (24 - slots),
        "arrival_soc": [soc, soc],
    }


def causal_optimum(env: SingleEnv) -> float:
    """The best expected return of a policy that knows the day's prices, and no later customer."""
    return best_expected_return(env.scenario, env.day, _generated(env.scenario))


def best_expected_return(
    scenario: StationScenario, day: StationDay, days: Mapping[History, float]
) -> float:
    """`days` gives the probability of each whole day's customers."""
    params, model = Params.of(scenario), Model("tree")
    histories: dict[History, float] = {}
    for (counts, probability), slot in itertools.product(days.items(), range(params.n_slots)):
        histories[counts[: slot + 1]] = histories.get(counts[: slot + 1], 0.0) + probability
    states: dict[History, _State] = {(): _State([params.mean_target_kwh] * params.n_batteries, 0.0)}
    brought_kwh = scenario.arrival_soc[0] * params.capacity_kwh
    for history, probability in histories.items():
        node = _Node(model, params, history, probability)
        before = states[history[:-1]]
        energy_kwh, swaps = node.swap(before.energy_kwh, brought_kwh)
        energy_kwh, draw_kw = node.move_energy(day, energy_kwh, swaps)
        states[history] = _State(energy_kwh, node.pay_for_peak(before.excess_kw, draw_kw))
        if len(history) == params.n_slots:
            node.settle(energy_kwh, shortfall_price(params, day.prices.copy()))
    value, _ = model.solve(0.0, _SECONDS)
    if value is None or model.timed_out:
        raise RuntimeError("The scenario tree's MILP was not solved.")
    return value


class _Node:
    """The decisions of a slot, after one history."""

    def __init__(self, model: Model, params: Params, history: History, probability: float) -> None:
        self._model, self._params, self._probability = model, params, probability
        self._slot, self._arriving = len(history) - 1, history[-1]
        self._names = (f"x_{'_'.join(map(str, history))}_is_{at}" for at in itertools.count())

    def _amount(self, most: float | None = None) -> Expression:
        return self._model.amount(next(self._names), 0, most)

    def _earn(self, amount: Term) -> None:
        self._model.earn(amount * self._probability)

    def swap(self, energy_kwh: list[Term], brought_kwh: float) -> tuple[list[Term], list[Term]]:
        """Each bay's energy after the swaps, and whether it swapped."""
        model, params, full = self._model, self._params, self._params.capacity_kwh
        least_kwh = max(params.handover_kwh, brought_kwh) - params.tolerance_kwh
        after: list[Term] = []
        swaps: list[Term] = []
        for held in energy_kwh:
            swapped, given, kept = model.whole(next(self._names)), self._amount(), self._amount()
            model.require(given + kept == held)
            model.require(given >= least_kwh * swapped)
            model.require(given <= full * swapped)
            model.require(kept <= full * (1 - swapped))
            self._earn(params.swap_price * (given - brought_kwh * swapped))
            after.append(kept + brought_kwh * swapped)
            swaps.append(swapped)
        model.require(sum(swaps) <= min(self._arriving, params.lanes))
        return after, swaps

    def move_energy(
        self, day: StationDay, energy_kwh: list[Term], swaps: list[Term]
    ) -> tuple[list[Term], Term]:
        """Each bay's energy at the end of the slot, which is an hour, and the grid's draw."""
        model, params, price = self._model, self._params, float(day.prices[self._slot])
        after: list[Term] = []
        draw_kw = self._amount(params.grid_limit_kw)
        charging: Term = 0.0
        for held, swapped in zip(energy_kwh, swaps, strict=True):
            taken, given, sells = self._amount(), self._amount(), model.whole(next(self._names))
            model.require(taken <= params.charger_kw * (1 - sells - swapped))
            model.require(given <= params.charger_kw * sells)
            model.require(held + taken - given >= params.floor_kwh * sells)
            model.require(held + taken <= params.capacity_kwh)
            self._earn(price * params.efficiency * given - params.wear_per_kwh * taken)
            after.append(held + taken - given)
            charging += taken
        model.require(draw_kw * params.efficiency == charging)
        self._earn(-(price + float(day.price_rise[self._slot])) * draw_kw)
        return after, draw_kw

    def pay_for_peak(self, excess_kw: Term, draw_kw: Term) -> Term:
        rise_kw = self._amount()
        self._model.require(rise_kw + excess_kw + self._params.historical_peak_kw >= draw_kw)
        self._earn(-self._params.demand_price * rise_kw)
        return rise_kw + excess_kw

    def settle(self, energy_kwh: list[Term], price: float) -> None:
        for held in energy_kwh:
            lacking_kwh = self._amount()
            self._model.require(lacking_kwh + held >= self._params.mean_target_kwh)
            self._earn(-price * lacking_kwh)


def _generated(scenario: StationScenario) -> dict[History, float]:
    """Every way in which each total can fall into the slots, which are hours."""
    weights = np.array(scenario.arrival_profile[: scenario.n_slots])
    mean = scenario.customers_per_day * weights.sum() / sum(scenario.arrival_profile)
    variance = math.log(1 + scenario.customers_spread**2)

    def rounds_to(total: int, z: float) -> float:
        return max(1 - abs(mean * math.exp(variance**0.5 * z - variance / 2) - total), 0)

    def density(z: float, total: int) -> float:
        return rounds_to(total, z) * math.exp(-z * z / 2) / math.tau**0.5

    days: dict[History, float] = {}
    for total in range(math.ceil(mean * math.exp(4 * variance**0.5)) + 1):
        likelihood = integrate.quad(density, -9, 4, (total,), epsabs=1e-11, epsrel=0, limit=500)[0]
        likelihood += rounds_to(total, 4) * math.erfc(4 / 2**0.5) / 2  # The generator's cut-off
        for slots in itertools.product(np.flatnonzero(weights).tolist(), repeat=total):
            counts = tuple(Counter(slots)[slot] for slot in range(len(weights)))
            share = math.prod(weights[slot] / weights.sum() for slot in slots)
            days[counts] = days.get(counts, 0.0) + float(likelihood * share)
    return {counts: probability for counts, probability in days.items() if probability > 0}
