"""The players' profits, and tests of a claimed equilibrium (Lu et al., eqs. 23 and 24)."""

from collections.abc import Iterable

import numpy as np

from baselines.pricing import local_search
from baselines.pricing.algorithm1 import Iterate
from baselines.pricing.objectives import OperatorProfit, game_on
from baselines.solution import Settings
from bss_env.pricing import PricingDay, PricingScenario
from bss_env.pricing.control import Player

_STARTS = 6
_CUTS = np.linspace(0.01, 0.3, 30)


def profits(scenario: PricingScenario, state: Iterate) -> np.ndarray:
    """Each CNO's, or the cartel's."""
    by_station = ((state.price - state.tariff) * state.load_kwh).sum(axis=1)
    return np.array([by_station[stations].sum() for stations in scenario.players])


def dso_profits(
    scenario: PricingScenario, day: PricingDay, states: Iterable[Iterate]
) -> np.ndarray:
    """The DSO's in each of these states (eq. 11)."""
    from bss_env.pricing.grid.feeders import Grid  # CVXPY is slow to import.

    grid = Grid(scenario)
    ledgers = (grid.dispatch(day.prices, one.load_kwh).ledger(one.tariff) for one in states)
    return np.array([sum(ledger.values()) for ledger in ledgers])


def deviation_gains(
    scenario: PricingScenario, day: PricingDay, state: Iterate, seconds: float = 120.0
) -> np.ndarray:
    """The most that a search finds each CNO could gain alone. The true ε is no smaller."""
    gains = []
    for stations in scenario.players:
        settings = Settings(time_limit=seconds / len(scenario.players))
        objective = OperatorProfit(Player(scenario, stations), day)
        objective.face(state.tariff, state.price)
        now = local_search.evaluate(
            objective, objective.player.to_levels(state.price[stations]).ravel()
        )
        starts = [now.levels, *local_search.random_starts(objective, _STARTS, seed=0)]
        gains.append(
            max(local_search.multi_start(objective, starts, settings).value - now.value, 0.0)
        )
    return np.array(gains)


def dilemma(scenario: PricingScenario, day: PricingDay, state: Iterate) -> tuple[float, np.ndarray]:
    """Two CNOs keep their prices (0) or cut them all alike (1), by the cut that suits both best.

    Returns the cut, and the profits as [first CNO's choice, second CNO's choice, CNO].
    """
    game, (low, high) = game_on(scenario, day), scenario.price_range
    game.tariff[0] = state.tariff

    def outcome(*cuts: float) -> np.ndarray:
        for stations, cut in zip(scenario.players, cuts, strict=True):
            game.price[0, stations] = np.maximum(state.price[stations] - cut, low)
        game.post(game.everyone)
        return profits(scenario, Iterate.posted(game))

    before = outcome(0.0, 0.0)
    cut = max((high - low) * _CUTS, key=lambda cut: (outcome(cut, cut) - before).min())
    return float(cut), np.array([[outcome(a, b) for b in (0.0, cut)] for a in (0.0, cut)])


def is_prisoners_dilemma(payoffs: np.ndarray) -> bool:
    """Each does better by keeping its prices, whatever the other does, yet both gain by cutting."""
    first, second = payoffs[..., 0], payoffs[..., 1].T
    return all(np.all(own[0] > own[1]) and own[1, 1] > own[0, 0] for own in (first, second))
