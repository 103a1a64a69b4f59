"""Random small stations for the laws, and their optimum by enumeration."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.laws.dense_lp import DenseLp
from baselines.station.scenario_tree import causal_keys, causal_optimum
from baselines.trials import Trials, one_of, seldom, wild_prices
from bss_env.core.single import SingleEnv
from bss_env.station import StationDay, StationScenario

_CHARGE, _DISCHARGE = -1, -2  # A bay's jobs beside serving the customer of that number


def random_keys(random: np.random.Generator, tiny: bool) -> dict[str, Any]:
    """Most figures lie on no grid, and some lie exactly on a threshold."""
    most = one_of(random, (2, 3, 3), (1, 5, 4)) if tiny else (4, 10, 8)
    bays, slots, customers = random.integers((1, 1, 0), most, endpoint=True).tolist()
    min_soc = seldom(random, random.uniform(0, 0.3), 0.0, 0.5)
    handover_soc = seldom(random, random.uniform(0.5, 1), min_soc, 1.0)
    edges, busy = (0.0, min_soc, handover_soc, 1.0), random.integers(slots, size=3).tolist()
    return {
        "n_batteries": bays,
        "capacity_kwh": random.uniform(20, 60),
        "charger_kw": seldom(random, random.uniform(5, 40), 0.5, 300.0),
        "efficiency": one_of(random, random.uniform(0.7, 1), 1.0),
        "min_soc": min_soc,
        "handover_soc": handover_soc,
        "initial_soc": seldom(
            random, one_of(random, 1.0, random.uniform(0.6, 1), random.uniform(0, 1)), *edges
        ),
        "slot_minutes": one_of(random, 30, 60, 120),
        "swaps_per_slot": seldom(random, one_of(random, None, 1, 2), 0, None),
        "grid_limit_kw": seldom(random, random.uniform(5, 120), 0.0),
        "historical_peak_kw": seldom(random, random.uniform(0, 60), 0.0),
        "swap_price": seldom(random, 0.25, 0.0, 5.0),
        "demand_price": one_of(random, 0.0, 0.05, 0.3, 9.1),
        "shortfall_price": one_of(random, 0.0, 0.1, 1.0, "refill"),
        "wear_price": one_of(random, 0.0, 40.0),
        "prices": wild_prices(random, slots),
        "price_bands": [
            {"rise": random.uniform(0, 1), "slots": one_of(random, 0, 1, 2)} for _ in range(2)
        ],
        "prices_deviate": random.random() < 0.3,
        "arrivals": [
            {
                "slot": one_of(random, *busy, int(random.integers(slots))),
                "soc": seldom(random, random.uniform(0, 0.95), *edges),
            }
            for _ in range(customers)
        ],
    }


def other_future(day: StationDay, slot: int, random: np.random.Generator) -> StationDay:
    """Other customers after the slot, and other price rises from it on."""
    past, later = day.arrival_slot <= slot, np.arange(slot + 1, len(day.prices))
    slots = np.append(day.arrival_slot[past], np.repeat(later, random.integers(1, 3, len(later))))
    socs = np.append(day.arrival_soc[past], random.uniform(0, 0.8, len(slots) - past.sum()))
    rises = day.price_rise + (np.arange(len(day.prices)) >= slot)
    return StationDay(day.prices, slots, socs, rises)


def _announced_day(played: SingleEnv) -> StationDay:
    day = played.day
    return StationDay(day.prices, day.arrival_slot, day.arrival_soc)


def _dearest_day(played: SingleEnv) -> StationDay:
    """The steepest band falls on the slots in which most was spent."""
    day, bands = played.day, played.scenario.price_bands
    spent = played.trace()["power_kw"][1:].clip(0).sum(axis=1) * np.abs(day.prices)
    steepest = sorted((band.rise for band in bands for _ in range(band.slots)), reverse=True)
    rises = np.zeros(len(spent))
    for slot, rise in zip(np.argsort(-spent), steepest, strict=False):
        rises[slot] = rise * abs(day.prices[slot])
    return StationDay(day.prices, day.arrival_slot, day.arrival_soc, rises)


def optima(env: SingleEnv) -> dict[str, float]:
    """Try every choice of swaps and directions, with an LP for the powers."""
    scenario, day, lp = env.scenario, env.day, DenseLp()
    # A plan pays for the dearest of its method's cases of price rises.
    cases = {"optimal": day.price_rise[None], "robust": np.array([*_rise_cases(scenario, day)])}
    best = dict.fromkeys(("nominal", *cases), -np.inf)
    choices = (_jobs(scenario, day, slot) for slot in range(len(day.prices)))
    for jobs in itertools.product(*choices):
        profit, rows, bought, bill = _powers(scenario, day, jobs)
        nominal = _maximum(lp, profit, rows)
        best["nominal"] = max(best["nominal"], nominal)
        for method, rises in cases.items():
            if nominal > best[method]:  # No rise lowers a bill.
                dearer = _maximum(lp, profit, np.vstack([rows, bill - rises @ bought]))
                best[method] = max(best[method], dearer)
    return best | {"milp": best["optimal"]}


def _rise_cases(scenario: StationScenario, day: StationDay) -> Iterator[np.ndarray]:
    """Every way in which the bands can fall on the slots."""
    rises = [0.0, *(band.rise for band in scenario.price_bands)]
    for bands in itertools.product(range(len(rises)), repeat=len(day.prices)):
        if all(bands.count(at + 1) <= band.slots for at, band in enumerate(scenario.price_bands)):
            yield np.take(rises, bands) * np.abs(day.prices)


def _jobs(scenario: StationScenario, day: StationDay, slot: int) -> Iterator[tuple[int, ...]]:
    """Every way to give each bay a job in the slot."""
    queue = np.flatnonzero(day.arrival_slot == slot).tolist()
    lanes = len(queue) if scenario.swaps_per_slot is None else scenario.swaps_per_slot
    for jobs in itertools.product([_CHARGE, _DISCHARGE, *queue], repeat=scenario.n_batteries):
        served = [job for job in jobs if job in queue]
        if len(set(served)) == len(served) <= lanes:
            yield jobs


def _maximum(lp: DenseLp, profit: np.ndarray, at_least_zero: np.ndarray) -> float:
    return profit[-1] + lp.maximum(profit[:-1], -at_least_zero[:, :-1], at_least_zero[:, -1])


def _powers(
    s: StationScenario, day: StationDay, jobs: tuple[tuple[int, ...], ...]
) -> tuple[np.ndarray, ...]:
    """The profit, the terms that must be at least zero, each slot's purchase and the rises' bill.

    A term is a vector over: each slot and bay's kWh, each bay's lack, the peak, that bill, and 1.
    """
    slots, bays, hours = len(jobs), s.n_batteries, s.slot_minutes / 60
    *moved, peak, bill, one = np.eye(slots * bays + bays + 3)
    full = s.capacity_kwh * one
    energy = [s.initial_soc * full for _ in range(bays)]
    profit, rows, bought = -s.demand_price * peak - bill, [], np.zeros((slots, len(one)))
    for slot, bay in itertools.product(range(slots), range(bays)):
        job, kwh = jobs[slot][bay], moved[slot * bays + bay]
        rows.append(s.charger_kw * hours * one - kwh)
        if job == _CHARGE:
            energy[bay] = energy[bay] + kwh
            bought[slot] += kwh / s.efficiency
            profit = profit - (day.prices[slot] / s.efficiency + s.wear_per_kwh) * kwh
            rows.append(full - energy[bay])
        elif job == _DISCHARGE:
            energy[bay] = energy[bay] - kwh
            profit = profit + day.prices[slot] * s.efficiency * kwh
            rows.append(energy[bay] - s.min_soc * full)
        else:
            soc = day.arrival_soc[job]
            rows.append(energy[bay] - max(soc, s.handover_soc) * full)
            profit = profit + s.swap_price * (energy[bay] - soc * full)
            energy[bay] = soc * full
    for draw in bought / hours:
        rows += [s.grid_limit_kw * one - draw, s.historical_peak_kw * one + peak - draw]
    refill = max(day.prices.mean(), 0) / s.efficiency + s.wear_per_kwh
    for bay, lack in enumerate(moved[slots * bays :]):
        rows.append(lack + energy[bay] - s.initial_soc * full)
        profit = profit - (refill if s.shortfall_price == "refill" else s.shortfall_price) * lack
    return profit, np.array(rows), bought, bill


TRIALS = Trials(
    random_keys,
    other_future,
    optima,
    causal_scenario=causal_keys,
    causal_optimum=causal_optimum,
    solvers=("optimal", "milp", "nominal", "robust"),
    valued_on={"nominal": _announced_day, "robust": _dearest_day},
)
