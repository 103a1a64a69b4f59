"""Seeded roads that are small enough to solve many times, or to enumerate."""

import itertools

import numpy as np

from bss_env.core.simulator import Outcome
from bss_env.expressway import ExpresswayDay, ExpresswayEnv
from bss_env.expressway.control import Wishes, write_full
from bss_env.expressway.rules import Rules
from bss_env.expressway.simulator import ExpresswaySimulator


def small_road(seed, **keys):
    """Up to four uneven stations for six hours, at prices that swing and go negative."""
    random = np.random.default_rng(seed)
    stations = int(random.integers(1, 5))
    drawn = {
        "leg_km": random.choice([0, 35, 80, 80], stations).tolist(),
        "n_batteries": random.integers(2, 7, stations).tolist(),
        "power_step_kw": [2, 4][seed % 2],
        "discharge_kw": 8,
        "wear_law": ["polynomial", "polynomial", "proportional"][seed % 3],
        "shortfall_price": ["refill", 0.0, 0.4][seed // 2 % 3],
        "prices": random.choice([-0.05, 0.05, 0.1, 0.6], 6).tolist(),
        "arrival_profile": [1] * 24,
        "evs_per_day": 90,
        "spare_ratio": 1,
    }
    env = ExpresswayEnv(control="full", **drawn | keys)
    env.reset(seed=seed)
    return env


def tiny_road(seed):
    """Three batteries of seven levels, for two hours."""
    random = np.random.default_rng(seed)
    batteries, legs = [([2, 1], [80, 80]), ([1, 1, 1], [80, 80, 80]), ([2, 1], [0, 80])][seed % 3]
    prices = random.choice([-0.1, 0.05, 0.9], 2)
    powers = {"power_step_kw": 8, "charger_kw": 8, "discharge_kw": 8, "fast_charger_kw": 16}
    env = ExpresswayEnv(n_batteries=batteries, leg_km=legs, prices=prices, **powers)
    stock = [*random.choice([0.3, 0.4, 0.5, 0.8], 2, p=[0.2, 0.4, 0.2, 0.2]), 0.8]
    needing = random.integers([[0, 0], [1, 0]], [[2, 2], [3, 2]])
    day = ExpresswayDay(prices, needing, random.integers([0, 1], 3, (2, 2)), stock)
    env.reset(options={"day": day})
    return env


def best_by_enumeration(env):
    """Try every action in every state that can occur, in the simulator itself."""
    rules = Rules.of(env.scenario)
    actions = _every_action(rules)
    size = len(actions)
    simulator, everyone = (
        ExpresswaySimulator(env.scenario, size, "full", "train"),
        np.ones(size, bool),
    )
    simulator._days.put(slice(None), env.day)
    seen = np.zeros((size, len(simulator.observation_names)), np.float32)
    outcome = Outcome(seen, np.zeros(size), np.zeros(size, bool), np.zeros((size, 3)))
    simulator.start(everyone)
    state, shape = simulator._state, (rules.top + 1,) * rules.n_bays
    earned = np.full(shape, -np.inf)
    earned[tuple(state.level[0])] = 0
    for hour in range(rules.n_hours):
        later = np.full(shape, -np.inf)
        for levels in np.argwhere(np.isfinite(earned)):
            simulator.start(everyone)
            state.level[:], state.tally["hour"] = levels, hour
            simulator.step(actions, everyone, outcome)
            np.maximum.at(later, tuple(state.level.T), earned[tuple(levels)] + outcome.reward)
        earned = later
    return earned.max()


def _every_action(rules):
    bays = range(rules.n_bays)
    trades = [
        [(-1, -1)]
        + [
            (kind, on)
            for kind in (0, 1)
            for on in bays
            if rules.station_of[on] > rules.station_of[bay]
        ]
        for bay in bays
    ]
    powers = itertools.product(range(-rules.deepest, rules.fastest + 1), repeat=rules.n_bays)
    swaps = itertools.product((-1, 0, 1), repeat=rules.n_bays)
    choices = [
        (power, swap, *zip(*trade, strict=True))
        for power, swap, trade in itertools.product(powers, swaps, itertools.product(*trades))
    ]
    return write_full(rules, Wishes(*np.array(choices).transpose(1, 0, 2)))
