"""The searches behind `best-known`. Each returns the actions, their value and its solves."""

import numpy as np

from baselines.limits import within_limits
from baselines.pricing import genetic, local_search
from baselines.pricing.objectives import GridProfit, OperatorProfit, game_on
from baselines.pricing.plan import play, repeat
from baselines.solution import Settings
from bss_env.pricing import Known, PricingDay, PricingScenario
from bss_env.pricing.control import Player
from bss_env.pricing.response import answer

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
    """A trial takes a whole game among the CNOs, so the starts are ranked before any ascent."""
    objective = GridProfit(Player.of_agent(scenario), day)
    flat = np.linspace(-1, 1, 9)[:, None] * np.ones_like(known_starts[0])
    trials = np.vstack([flat, local_search.random_starts(objective, starts, seed)])
    *chosen, greedy = known_starts
    best = greedy
    with within_limits(settings):
        best = local_search.best_of(objective, np.vstack([greedy, trials])).levels
        best = local_search.multi_start(objective, [*chosen, best], settings, _TARIFF_PROBE).levels
    return *repeat(scenario, day, best), objective.solves


def search_prices(
    scenario: PricingScenario,
    day: PricingDay,
    settings: Settings,
    known_starts: list[np.ndarray],
    starts: int,
    seed: int,
    foresee: bool = True,
) -> tuple[np.ndarray, float, int]:
    """Each round's best prices against the rivals' true ones, with an eye on the next round.

    Without `foresee`, the rivals are taken to keep the last round's prices.
    """
    player, game = Player.of_agent(scenario), game_on(scenario, day)
    objective, rivals = OperatorProfit(player, day), scenario.answering_rivals if foresee else ()
    random = np.random.default_rng(seed)
    tried = [*known_starts, *local_search.random_starts(objective, starts, seed)]

    def reply(known: Known) -> np.ndarray:
        game.price[0] = known.price
        if known.round:
            game.post(game.everyone)
            answer(game, rivals, game.everyone)
        objective.face(known.tariff, game.price[0].copy())
        now = local_search.multi_start(objective, tried, settings).levels
        tried[:] = [now]
        if settings.seconds_left <= 0:
            return now
        if not rivals or known.round == scenario.rounds - 1:
            # Mutations follow a ridge, where neither a gradient nor one price alone can.
            return genetic.evolve(objective, now, _POLISHING_GENERATIONS, random, settings).levels
        objective.face(known.tariff, game.price[0].copy(), player.read_full(now))
        last = player.write_full(known.price[player.stations])
        start = local_search.best_of(objective, np.array([now, last])).levels
        return local_search.multi_start(objective, [start], settings).levels

    return *play(scenario, day, reply, settings), objective.solves + game.traffic.solves
