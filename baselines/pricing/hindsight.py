"""The searches behind `best-known`. Each returns the actions, their value and its solves."""

import numpy as np

from baselines.pricing import genetic, search
from baselines.pricing.objectives import GridProfit, OperatorProfit, game_on
from baselines.pricing.plan import play, repeat
from baselines.solution import Settings
from bss_env.pricing import PricingDay, PricingScenario
from bss_env.pricing.control import Seat
from bss_env.pricing.response import answer
from bss_env.pricing.simulator import Known

_POLISHING_GENERATIONS = 100
_TARIFF_PROBE = 0.02
"""Longer than for prices, since the CNOs' answer is only as exact as their iteration."""


def search_tariffs(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    known_starts: list[np.ndarray],
    starts: int,
    seed: int,
) -> tuple[np.ndarray, float, int]:
    """A trial takes a whole game among the CNOs, so the starts are ranked before any climb."""
    objective = GridProfit(Seat.of_agent(scenario), day)
    flat = np.linspace(-1, 1, 9)[:, None] * np.ones_like(known_starts[0])
    trials = np.vstack([flat, search.random_starts(objective, starts, seed)])
    *chosen, greedy = known_starts
    chosen.append(search.best_of(objective, np.vstack([greedy, trials])).levels)
    best = search.many_starts(objective, chosen, settings, _TARIFF_PROBE)
    return *repeat(scenario, day, best.levels), objective.solves


def search_prices(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    known_starts: list[np.ndarray],
    starts: int,
    seed: int,
) -> tuple[np.ndarray, float, int]:
    """Each round's best prices against the rivals' true ones, with an eye on the next round."""
    seat, game = Seat.of_agent(scenario), game_on(scenario, day)
    objective, rivals = OperatorProfit(seat, day), scenario.answering_rivals
    random = np.random.default_rng(seed)
    tried = [*known_starts, *search.random_starts(objective, starts, seed)]

    def reply(known: Known) -> np.ndarray:
        game.price[0] = known.price
        if known.round:
            game.post(game.everyone)
            answer(game, rivals, game.everyone)
        objective.face(known.tariff, game.price[0].copy())
        now = search.many_starts(objective, tried, settings).levels
        tried[:] = [now]
        if not rivals or known.round == scenario.rounds - 1:
            # Mutations follow a ridge, where neither a gradient nor one price alone can.
            return genetic.evolve(objective, now, _POLISHING_GENERATIONS, random, settings).levels
        objective.face(known.tariff, game.price[0].copy(), seat.read_full(now))
        last = seat.write_full(known.price[seat.stations])
        start = search.best_of(objective, np.array([now, last])).levels
        return search.many_starts(objective, [start], settings).levels

    return *play(scenario, day, reply), objective.solves + game.traffic.solves
