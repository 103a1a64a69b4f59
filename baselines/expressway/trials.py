"""Random small roads for the laws, and their optimum by enumeration."""

import itertools
from collections.abc import Iterator
from typing import cast

import numpy as np

from baselines.expressway.scenario_tree import causal_keys, causal_optimum
from baselines.trials import Trials, one_of, seldom, wild_prices
from bss_env.core.batch import Batch
from bss_env.core.single import SingleEnv
from bss_env.expressway import ExpresswayDay
from bss_env.expressway.control import Decisions, write_full
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Params

# The batteries at each station, and the hours
_TINY = (([1], 4), ([2], 2), ([2], 3), ([2], 3), ([1, 1], 3), ([2, 1], 2), ([1, 1, 1], 2))


def random_keys(rng: np.random.Generator, tiny: bool) -> dict[str, object]:
    keys = tiny_keys(rng) if tiny else road_keys(rng)
    legs_km = cast(list[float], keys["leg_km"])
    if not tiny:
        keys |= {
            "n_batteries": seldom(rng, keys["n_batteries"], [1] * len(legs_km)),
            "power_step_kw": seldom(rng, 4, 2),
            "prices": wild_prices(rng, one_of(rng, 1, 2, 3, 4, 5, 6)),
            "evs_per_day": seldom(rng, keys["evs_per_day"], 0, 10, 500),
        }
    return keys | {
        "leg_km": [seldom(rng, leg_km, leg_km, 13.7, 400) for leg_km in legs_km],
        "handover_soc": seldom(rng, 0.75, 0.3, 0.8),
        "battery_to_battery": seldom(rng, True, False),
        "ev_release": seldom(rng, True, False),
        "wear_scale": seldom(rng, keys.get("wear_scale", 600), 0),
        "unserved_price": seldom(rng, 50, 0, 2, 1000),
    }


def road_keys(rng: np.random.Generator) -> dict[str, object]:
    """Up to four uneven stations for six hours, at prices that swing and go negative."""
    stations = int(rng.integers(1, 5))
    return {
        "leg_km": rng.choice([0, 35, 80, 80], stations).tolist(),
        "n_batteries": rng.integers(2, 7, stations).tolist(),
        "prices": rng.choice([-0.05, 0.05, 0.1, 0.6], 6).tolist(),
        "power_step_kw": one_of(rng, 2, 4),
        "discharge_kw": 8,
        "wear_law": one_of(rng, "polynomial", "polynomial", "proportional"),
        "shortfall_price": one_of(rng, "refill", 0.0, 0.4),
        "arrival_profile": [1] * 24,
        "evs_per_day": 90,
        "spare_ratio": 1,
    }


def tiny_keys(rng: np.random.Generator) -> dict[str, object]:
    """Up to three batteries of seven levels."""
    batteries, hours = one_of(rng, *_TINY)
    stock = rng.choice([0.2, 0.3, 0.4, 0.5, 0.8], sum(batteries), p=[0.1, 0.15, 0.3, 0.15, 0.3])
    return {
        "n_batteries": batteries,
        "leg_km": [one_of(rng, 0, 80, 80), *[80] * (len(batteries) - 1)],
        "prices": seldom(
            rng,
            rng.choice([-0.1, 0.05, 0.9, 0.9], hours).tolist(),
            wild_prices(rng, hours),
        ),
        "initial_soc": [*stock[:-1].tolist(), seldom(rng, 0.8, stock[-1].item())],
        "power_step_kw": 8,
        "charger_kw": 8,
        "discharge_kw": 8,
        "fast_charger_kw": 16 if sum(batteries) < 3 else 8,
        "shortfall_price": one_of(rng, "refill", 0.0, 0.4),
        "wear_scale": one_of(rng, 600, 60),
        "arrivals": [
            {"slot": hour, "soc": soc, "count": one_of(rng, 0, 0, 1, 2)}
            for hour in range(hours)
            for soc in (0.3, 0.4, 0.7, 0.8)
        ],
    }


def other_future(day: ExpresswayDay, hour: int, rng: np.random.Generator) -> ExpresswayDay:
    """Other EVs after the hour."""
    needing, sparing = day.needing.copy(), day.sparing.copy()
    for later in (needing[hour + 1 :], sparing[hour + 1 :]):
        later[:] = (later + rng.integers(1, 5, later.shape)) % 5
    return ExpresswayDay(day.prices, needing, sparing, day.initial_soc)


def optima(env: SingleEnv) -> dict[str, float]:
    """Try every action in every state that can occur, in the simulator itself.

    Under full control the observation shows each bay's charge, so it tells the states apart.
    """
    params = Params.of(env.scenario)
    actions = write_full(
        params, Decisions(*np.array([*_every_decision(params)]).transpose(1, 0, 2))
    )
    batch = Batch(env.simulator_type, env.scenario, len(actions), "full", env.split)
    batch.begin(batch.everyone, [env.day] * len(actions))
    simulator, outcome = batch.simulator, batch.new_outcome(len(actions))
    best: dict[bytes, tuple[float, list[int]]] = {b"": (0.0, [])}  # By state, with the way to it
    for hour in range(params.n_hours):
        ways, best = best.values(), {}
        for earned, way in ways:
            simulator.start(batch.everyone)
            for step in (*(np.tile(actions[at], (len(actions), 1)) for at in way), actions):
                simulator.step(step, batch.everyone, outcome)
            is_last = hour + 1 == params.n_hours
            for at in [int(outcome.reward.argmax())] if is_last else range(len(actions)):
                state, total = outcome.observation[at].tobytes(), earned + outcome.reward[at]
                if state not in best or total > best[state][0]:
                    best[state] = total, [*way, at]
    return {"optimal": max(earned for earned, _ in best.values())}


def _every_decision(params: Params) -> Iterator[tuple[tuple[int, ...], ...]]:
    bays = range(params.n_bays)
    trades = [
        [(NOBODY, NOBODY)]
        + [
            (kind, onward)
            for kind in range(len(params.sparing_level))
            for onward in bays
            if params.station_of[onward] > params.station_of[bay]
        ]
        for bay in bays
    ]
    powers = itertools.product(range(-params.deepest, params.fastest + 1), repeat=params.n_bays)
    swaps = itertools.product([NOBODY, *range(len(params.needing_level))], repeat=params.n_bays)
    for power, swap, trade in itertools.product(powers, swaps, itertools.product(*trades)):
        yield power, swap, *zip(*trade, strict=True)


TRIALS = Trials(
    random_keys, other_future, optima, causal_scenario=causal_keys, causal_optimum=causal_optimum
)
