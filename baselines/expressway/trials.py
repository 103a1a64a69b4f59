"""Random small roads for the laws, and their optimum by enumeration."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from baselines.trials import Trials, one_of, seldom, wild_prices
from bss_env.core.batch import Batch
from bss_env.core.single import SingleEnv
from bss_env.expressway import ExpresswayDay
from bss_env.expressway.control import Wishes, write_full
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Rules

# The batteries at each station, and the hours
_TINY = (([1], 4), ([2], 2), ([2], 3), ([2], 3), ([1, 1], 3), ([2, 1], 2), ([1, 1, 1], 2))


def random_keys(random: np.random.Generator, tiny: bool) -> dict[str, Any]:
    keys = tiny_keys(random) if tiny else road_keys(random)
    if not tiny:
        stations = len(keys["leg_km"])
        keys |= {
            "n_batteries": seldom(random, keys["n_batteries"], [1] * stations),
            "power_step_kw": seldom(random, 4, 2),
            "prices": wild_prices(random, one_of(random, 1, 2, 3, 4, 5, 6)),
            "evs_per_day": seldom(random, keys["evs_per_day"], 0, 10, 500),
        }
    return keys | {
        "leg_km": [seldom(random, leg_km, leg_km, 13.7, 400) for leg_km in keys["leg_km"]],
        "handover_soc": seldom(random, 0.75, 0.3, 0.8),
        "battery_to_battery": seldom(random, True, False),
        "ev_release": seldom(random, True, False),
        "wear_scale": seldom(random, keys.get("wear_scale", 600), 0),
        "unserved_price": seldom(random, 50, 0, 2, 1000),
    }


def road_keys(random: np.random.Generator) -> dict[str, Any]:
    """Up to four uneven stations for six hours, at prices that swing and go negative."""
    stations = int(random.integers(1, 5))
    return {
        "leg_km": random.choice([0, 35, 80, 80], stations).tolist(),
        "n_batteries": random.integers(2, 7, stations).tolist(),
        "prices": random.choice([-0.05, 0.05, 0.1, 0.6], 6).tolist(),
        "power_step_kw": one_of(random, 2, 4),
        "discharge_kw": 8,
        "wear_law": one_of(random, "polynomial", "polynomial", "proportional"),
        "shortfall_price": one_of(random, "refill", 0.0, 0.4),
        "arrival_profile": [1] * 24,
        "evs_per_day": 90,
        "spare_ratio": 1,
    }


def tiny_keys(random: np.random.Generator) -> dict[str, Any]:
    """Up to three batteries of seven levels."""
    batteries, hours = one_of(random, *_TINY)
    stock = random.choice([0.2, 0.3, 0.4, 0.5, 0.8], sum(batteries), p=[0.1, 0.15, 0.3, 0.15, 0.3])
    return {
        "n_batteries": batteries,
        "leg_km": [one_of(random, 0, 80, 80), *[80] * (len(batteries) - 1)],
        "prices": seldom(
            random,
            random.choice([-0.1, 0.05, 0.9, 0.9], hours).tolist(),
            wild_prices(random, hours),
        ),
        "initial_soc": [*stock[:-1].tolist(), seldom(random, 0.8, stock[-1].item())],
        "power_step_kw": 8,
        "charger_kw": 8,
        "discharge_kw": 8,
        "fast_charger_kw": 16 if sum(batteries) < 3 else 8,
        "shortfall_price": one_of(random, "refill", 0.0, 0.4),
        "wear_scale": one_of(random, 600, 60),
        "arrivals": [
            {"slot": hour, "soc": soc, "count": one_of(random, 0, 0, 1, 2)}
            for hour in range(hours)
            for soc in (0.3, 0.4, 0.7, 0.8)
        ],
    }


def other_future(day: ExpresswayDay, hour: int, random: np.random.Generator) -> ExpresswayDay:
    """Other EVs after the hour."""
    needing, sparing = day.needing.copy(), day.sparing.copy()
    for later in (needing[hour + 1 :], sparing[hour + 1 :]):
        later[:] = (later + random.integers(1, 5, later.shape)) % 5
    return ExpresswayDay(day.prices, needing, sparing, day.initial_soc)


def optima(env: SingleEnv) -> dict[str, float]:
    """Try every action in every state that can occur, in the simulator itself.

    Under full control the observation shows each bay's charge, so it tells the states apart.
    """
    rules = Rules.of(env.scenario)
    actions = write_full(rules, Wishes(*np.array([*_every_wish(rules)]).transpose(1, 0, 2)))
    batch = Batch(env.simulator_type, env.scenario, len(actions), "full", env.split)
    batch.begin(batch.everyone, env.day)
    simulator, outcome = batch.simulator, batch.new_outcome(len(actions))
    best: dict[bytes, tuple[float, list[int]]] = {b"": (0.0, [])}  # By state, with the way to it
    for hour in range(rules.n_hours):
        ways, best = best.values(), {}
        for earned, way in ways:
            simulator.start(batch.everyone)
            for step in (*(np.tile(actions[at], (len(actions), 1)) for at in way), actions):
                simulator.step(step, batch.everyone, outcome)
            is_last = hour + 1 == rules.n_hours
            for at in [int(outcome.reward.argmax())] if is_last else range(len(actions)):
                state, total = outcome.observation[at].tobytes(), earned + outcome.reward[at]
                if state not in best or total > best[state][0]:
                    best[state] = total, [*way, at]
    return {"optimal": max(earned for earned, _ in best.values())}


def _every_wish(rules: Rules) -> Iterator[tuple[tuple[int, ...], ...]]:
    bays = range(rules.n_bays)
    trades = [
        [(NOBODY, NOBODY)]
        + [
            (kind, onward)
            for kind in range(len(rules.sparing_level))
            for onward in bays
            if rules.station_of[onward] > rules.station_of[bay]
        ]
        for bay in bays
    ]
    powers = itertools.product(range(-rules.deepest, rules.fastest + 1), repeat=rules.n_bays)
    swaps = itertools.product([NOBODY, *range(len(rules.needing_level))], repeat=rules.n_bays)
    for power, swap, trade in itertools.product(powers, swaps, itertools.product(*trades)):
        yield power, swap, *zip(*trade, strict=True)


TRIALS = Trials(random_keys, other_future, optima)
