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
from bss_env.station.power import solar_by_slot_kw

_GAP = 1e-5  # A history can be so rare that HiGHS never closes a gap of 0.
_SECONDS = 30.0

History = tuple[int, ...]
"""The customers of each slot so far."""


class _State(NamedTuple):
    energy_kwh: list[Term]  # By bay
    excess_kw: Term  # The peak so far, over the historical one
    waiting: list[Term]  # By the slots that they have waited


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
    } | (_operating_keys(rng, slots) if rng.random() < 0.5 else {})


def _operating_keys(rng: np.random.Generator, slots: int) -> dict[str, object]:
    return {
        "patience_minutes": one_of(rng, 0, 60, 120),
        "wait_price_per_hour": one_of(rng, 0.0, 0.5, 7.0),
        "lost_price": one_of(rng, 0.0, 5.0),
        "n_chargers": seldom(rng, 1, 0, 2),
        "charge_curve": seldom(rng, [], [[0.5, 1.0], [1.0, 0.3]]),
        "one_meter": rng.random() < 0.6,
        "export_limit_kw": one_of(rng, None, 0.0, rng.uniform(0, 30)),
        "export_discount": one_of(rng, 0.0, 0.03),
        "solar_kw": one_of(rng, 0.0, 30.0),
        "solar": rng.random(slots).tolist(),
        "price_forecast": seldom(rng, None, wild_prices(rng, slots)),
    }


def causal_optimum(env: SingleEnv) -> float:
    """The best expected return of a policy that knows the prices and sun, but no later customer."""
    return best_expected_return(env.scenario, env.day, _generated(env.scenario))


def best_expected_return(
    scenario: StationScenario, day: StationDay, days: Mapping[History, float]
) -> float:
    """`days` gives the probability of each whole day's customers.

    Should time run out, it is that of the best policy found, which no bound may be below either.
    """
    params, model = Params.of(scenario), Model("tree")
    histories: dict[History, float] = {}
    for (counts, probability), slot in itertools.product(days.items(), range(params.n_slots)):
        histories[counts[: slot + 1]] = histories.get(counts[: slot + 1], 0.0) + probability
    states: dict[History, _State] = {
        (): _State([params.mean_target_kwh] * params.n_batteries, 0.0, [])
    }
    brought_kwh = scenario.arrival_soc[0] * params.capacity_kwh
    announced = day.price_forecast if scenario.real_time else day.prices
    for history, probability in histories.items():
        node = _Node(model, params, history, probability)
        before = states[history[:-1]]
        energy_kwh, swaps = node.swap(before.energy_kwh, brought_kwh)
        energy_kwh, in_kw, out_kw = node.move_energy(energy_kwh, swaps)
        excess_kw = node.pay_for_peak(before.excess_kw, node.meter(day, in_kw, out_kw))
        states[history] = _State(energy_kwh, excess_kw, node.serve(before.waiting, sum(swaps)))
        if len(history) == params.n_slots:
            node.settle(energy_kwh, shortfall_price(params, announced.copy()))
    value, _ = model.solve(_GAP, _SECONDS)
    if value is None:
        raise RuntimeError("No plan was found for the scenario tree's MILP.")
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
        model.require(sum(swaps) <= params.lanes)
        return after, swaps

    def serve(self, waiting: list[Term], swaps: Term) -> list[Term]:
        """Those who wait for the next slot. The rest of the unserved are lost."""
        params, queue = self._params, [self._arriving, *waiting]
        served = [self._model.whole(next(self._names), 0, None) for _ in queue]
        self._model.require(sum(served) == swaps)
        left: list[Term] = [there - gone for there, gone in zip(queue, served, strict=True)]
        for there, gone in zip(queue, served, strict=True):
            self._model.require(gone <= there)
        patience = params.patience_slots if self._slot + 1 < params.n_slots else 0
        self._earn(-params.wait_price_per_slot * sum(left[:patience]))
        self._earn(-params.lost_price * sum(left[patience:]))
        return left[:patience]

    def move_energy(
        self, energy_kwh: list[Term], swaps: list[Term]
    ) -> tuple[list[Term], Term, Term]:
        """Each bay's energy at the end of the slot, which is an hour, and the power in and out."""
        model, params = self._model, self._params
        after: list[Term] = []
        in_kw: Term = 0.0
        out_kw: Term = 0.0
        for held, swapped in zip(energy_kwh, swaps, strict=True):
            taken, given, sells = self._amount(), self._amount(), model.whole(next(self._names))
            model.require(taken <= params.charger_kw * (1 - sells - swapped))
            model.require(given <= params.charger_kw * sells)
            model.require(held + taken - given >= params.floor_kwh * sells)
            model.require(held + taken <= params.capacity_kwh)
            for at_empty_kw, slope in params.curve.tolist():
                model.require(taken <= at_empty_kw + slope * held)
            after.append(held + taken - given)
            in_kw, out_kw = in_kw + taken, out_kw + given
        if math.isfinite(params.chargers_kw):
            model.require(in_kw + out_kw <= params.chargers_kw)
        self._earn(-params.wear_per_kwh * in_kw)
        return after, in_kw, out_kw

    def meter(self, day: StationDay, in_kw: Term, out_kw: Term) -> Term:
        """Pay for the slot's energy, and return the draw from the grid."""
        params, price = self._params, float(day.prices[self._slot])
        most_kw = params.export_limit_kw if math.isfinite(params.export_limit_kw) else None
        draw_kw, export_kw = self._amount(params.grid_limit_kw), self._amount(most_kw)
        solar_kw = self._amount(float(solar_by_slot_kw(params, day)[self._slot]))
        load_kw, supply_kw = in_kw / params.efficiency, out_kw * params.efficiency + solar_kw
        self._model.require(draw_kw - export_kw == load_kw - supply_kw)
        if not params.one_meter:
            self._model.require(draw_kw == load_kw)
        self._earn((price - params.export_discount) * export_kw)
        self._earn(-(price + float(day.price_rise[self._slot])) * draw_kw)
        return draw_kw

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
