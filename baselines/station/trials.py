"""Random small stations for the laws."""

import dataclasses
from typing import Any

import numpy as np

from baselines.station.enumeration import optima
from baselines.station.plan import StationPlan
from baselines.station.scenario_tree import causal_keys, causal_optimum
from baselines.trials import Trials, one_of, seldom, wild_prices
from bss_env.core.single import SingleEnv
from bss_env.station import StationDay

_CURVES = (
    [[0.5, 1], [0.8, 0.6], [1, 0.15]],
    [[0, 1], [1, 0]],
    [[0.9, 1], [1, 0]],
    [[0.3, 0.7], [0.7, 0.5]],
    [[0.5, 0.5]],
)


def random_keys(random: np.random.Generator, tiny: bool) -> dict[str, Any]:
    """One station in four has only the paper's rules. The rest mix those of an operating one."""
    is_plain = random.random() < 1 / 4
    small = (4, 10, 8) if is_plain else (3, 8, 7)  # Bays, slots and customers, at most
    keys = _paper_keys(random, one_of(random, (2, 3, 3), (1, 5, 4)) if tiny else small)
    if is_plain:
        return keys
    for group in _operating_keys(random, keys):
        keys |= group if random.random() < 0.55 else {}
    return keys


def _operating_keys(random: np.random.Generator, keys: dict[str, Any]) -> list[dict[str, object]]:
    """In groups that are set together."""
    bays, slots, minutes = keys["n_batteries"], len(keys["prices"]), keys["slot_minutes"]
    sun = (random.random(slots) * (random.random(slots) < 0.8)).tolist()
    # Whole days of a few long slots, so that the episode stays small
    days = one_of(random, *(count for count in (1, 2, 3) if slots % count == 0))
    is_long = days > 1 and 1440 % (slots // days) == 0 and random.random() < 0.3
    long_keys = {"slot_minutes": 1440 * days // slots, "charger_kw": keys["charger_kw"] / 5}
    return [
        {
            "patience_minutes": seldom(random, random.uniform(0.9, 2.5) * minutes, minutes, 1e6),
            "wait_price_per_hour": one_of(random, 0.0, 0.3, 2.0),
        },
        {"lost_price": one_of(random, 0.5, 4.0, 50.0)},
        {"swaps_per_slot": None, "swap_minutes": minutes / one_of(random, 1, 1.5, 2)},
        {"n_chargers": seldom(random, int(random.integers(1, bays + 1)), 0)},
        {"charge_curve": one_of(random, *_CURVES)},
        {"one_meter": True},
        {"export_limit_kw": seldom(random, random.uniform(2, 40), 0.0)},
        {"export_discount": one_of(random, 0.03, 0.2)},
        {"solar_kw": random.uniform(5, 80), "solar": one_of(random, sun, sun, None)},
        {"price_forecast": one_of(random, 0.35, wild_prices(random, slots))},
        {"initial_soc": [one_of(random, 1.0, 0.95, random.uniform(0, 1)) for _ in range(bays)]},
        seldom(random, {}, {"target_soc": 0.7}, {"target_soc": random.random(bays).tolist()}),
        {"days": days, **long_keys} if is_long else {},
    ]


def _paper_keys(random: np.random.Generator, most: tuple[int, int, int]) -> dict[str, Any]:
    """Most figures lie on no grid, and some lie exactly on a threshold."""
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
    """Other customers, real-time prices and solar output after the slot, and rises from it on."""
    past, later = day.arrival_slot <= slot, np.arange(slot + 1, len(day.prices))
    slots = np.append(day.arrival_slot[past], np.repeat(later, random.integers(1, 3, len(later))))
    socs = np.append(day.arrival_soc[past], random.uniform(0, 0.8, len(slots) - past.sum()))
    rises = day.price_rise + (np.arange(len(day.prices)) >= slot)
    prices, solar = day.prices.copy(), day.solar.copy()
    if len(day.price_forecast):
        prices[later] = wild_prices(random, len(prices))[slot + 1 :]
    if len(solar):
        solar[later] = random.random(len(later))
    return StationDay(prices, slots, socs, rises, day.price_forecast, solar, day.solar_forecast)


def _announced_day(played: SingleEnv) -> StationDay:
    return dataclasses.replace(played.day, price_rise=np.zeros(len(played.day.prices)))


def _dearest_day(played: SingleEnv) -> StationDay:
    """The steepest band falls on the slots in which most was spent."""
    day, bands = played.day, played.scenario.price_bands
    spent = StationPlan.played(played).draw_kw * np.abs(day.prices)
    steepest = sorted((band.rise for band in bands for _ in range(band.slots)), reverse=True)
    rises = np.zeros(len(spent))
    for slot, rise in zip(np.argsort(-spent), steepest, strict=False):
        rises[slot] = rise * abs(day.prices[slot])
    return dataclasses.replace(day, price_rise=rises)


TRIALS = Trials(
    random_keys,
    other_future,
    optima,
    causal_scenario=causal_keys,
    causal_optimum=causal_optimum,
    solvers=("optimal", "milp", "nominal", "robust"),
    valued_on={"nominal": _announced_day, "robust": _dearest_day},
)
