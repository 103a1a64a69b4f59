"""Random small scenarios, and their optimum by enumeration."""

import itertools

import numpy as np
from scipy.optimize import linprog

from bss_env.station import StationEnv


def random_station(random, most_bays=4, most_slots=10, most_customers=8):
    """Its figures lie on no grid. Prices may be negative or spike, and limits may be zero."""
    slots = int(random.integers(1, most_slots + 1))
    prices = random.normal(0.06, 0.06, slots) + (random.random(slots) < 0.1) * random.uniform(0, 1)
    busy = random.integers(slots, size=3)
    env = StationEnv(
        n_batteries=int(random.integers(1, most_bays + 1)),
        capacity_kwh=random.uniform(20, 60),
        charger_kw=random.uniform(5, 40),
        efficiency=random.choice([random.uniform(0.7, 1), 1]),
        min_soc=random.uniform(0, 0.3),
        handover_soc=random.uniform(0.5, 1),
        initial_soc=random.choice([1, random.uniform(0.6, 1), random.uniform(0, 1)]),
        slot_minutes=int(random.choice([30, 60, 120])),
        swaps_per_slot=random.choice([None, 1, 2]),
        grid_limit_kw=random.choice([0, *random.uniform(5, 120, 7)]),
        historical_peak_kw=random.uniform(0, 60),
        demand_price=random.choice([0, 0.05, 0.3, 9.1]),
        shortfall_price=[0.0, 0.1, 1.0, "refill"][random.integers(4)],
        wear_price=random.choice([0, 40]),
        prices=np.repeat(prices, random.integers(1, 3))[:slots],
        price_bands=[
            {"rise": random.uniform(0, 1), "slots": int(random.integers(3))} for _ in range(2)
        ],
        prices_deviate=random.random() < 0.2,
        arrivals=[
            {
                "slot": int(random.choice([*busy, random.integers(slots)])),
                "soc": random.uniform(0, 0.95),
            }
            for _ in range(random.integers(most_customers + 1))
        ],
    )
    env.reset(seed=0)
    return env


def rise_cases(scenario, prices):
    """Every way in which the bands can fall on the slots."""
    rises = [0.0, *(band.rise for band in scenario.price_bands)]
    for bands in itertools.product(range(len(rises)), repeat=len(prices)):
        if all(bands.count(at + 1) <= band.slots for at, band in enumerate(scenario.price_bands)):
            yield np.take(rises, bands) * np.abs(prices)


def enumerated_optimum(scenario, day, cases=None):
    """Try every choice of swaps and directions, with an LP for the powers.

    It shares no code with the solvers. The plan pays for the dearest of `cases` of price rises.
    """
    cases = [day.price_rise] if cases is None else cases
    best = -np.inf
    options = []
    for slot in range(len(day.prices)):
        queue = np.flatnonzero(day.arrival_slot == slot).tolist()
        lanes = scenario.swaps_per_slot or len(queue)
        every = itertools.product(["charge", "discharge", *queue], repeat=scenario.n_batteries)
        swaps = {jobs: [job for job in jobs if job in queue] for jobs in every}
        options.append(
            [jobs for jobs, served in swaps.items() if len(set(served)) == len(served) <= lanes]
        )
    for jobs in itertools.product(*options):
        best = max(best, _best_powers(scenario, day, jobs, cases))
    return best


def _best_powers(s, day, jobs, cases):
    """An affine term is a vector over: each slot and bay's kWh, each bay's lack, peak, rise, 1."""
    slots, bays, hours = len(jobs), s.n_batteries, s.slot_minutes / 60
    *moved, peak, rise, one = np.eye(slots * bays + bays + 3)
    energy = [s.initial_soc * s.capacity_kwh * one for _ in range(bays)]
    profit, at_least_zero, bought = -s.demand_price * peak - rise, [], np.zeros((slots, len(one)))
    for slot, bay in itertools.product(range(slots), range(bays)):
        job, kwh = jobs[slot][bay], moved[slot * bays + bay]
        at_least_zero.append(s.charger_kw * hours * one - kwh)
        if job == "charge":
            energy[bay] = energy[bay] + kwh
            bought[slot] += kwh / s.efficiency
            profit = profit - (day.prices[slot] / s.efficiency + s.wear_per_kwh) * kwh
            at_least_zero.append(s.capacity_kwh * one - energy[bay])
        elif job == "discharge":
            energy[bay] = energy[bay] - kwh
            profit = profit + day.prices[slot] * s.efficiency * kwh
            at_least_zero.append(energy[bay] - s.min_soc * s.capacity_kwh * one)
        else:
            soc = day.arrival_soc[job]
            at_least_zero.append(energy[bay] - max(soc, s.handover_soc) * s.capacity_kwh * one)
            profit = profit + s.swap_price * (energy[bay] - soc * s.capacity_kwh * one)
            energy[bay] = soc * s.capacity_kwh * one
    for draw in bought / hours:
        at_least_zero += [s.grid_limit_kw * one - draw, s.historical_peak_kw * one + peak - draw]
    at_least_zero += [rise - case @ bought for case in cases]
    refill = max(day.prices.mean(), 0) / s.efficiency + s.wear_per_kwh
    for bay, lack in enumerate(moved[slots * bays :]):
        at_least_zero.append(lack + energy[bay] - s.initial_soc * s.capacity_kwh * one)
        profit = profit - (refill if s.shortfall_price == "refill" else s.shortfall_price) * lack
    rows = np.array(at_least_zero)
    result = linprog(-profit[:-1], -rows[:, :-1], rows[:, -1])
    return profit[-1] - result.fun if result.success else -np.inf
