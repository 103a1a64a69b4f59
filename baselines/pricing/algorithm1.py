"""Algorithm 1 of Lu et al.: the DSO and the CNOs price in turn, each on a linear model."""

import dataclasses
from typing import NamedTuple

import numpy as np

from baselines.limits import within_limits
from baselines.pricing.cno_aem import ITERATIONS, TOLERANCE
from baselines.solution import Settings
from bss_env.pricing.control import cap_tariffs
from bss_env.pricing.dynamics import Game
from bss_env.pricing.response import DampedResponses, relative_change

TRIALS = 5
PENALTY = 0.2
"""ϖ of eq. 32, in the paper's units: money for each (money per MWh)² of change."""


class Iterate(NamedTuple):
    """The game after an iteration. The arrays are [station, period]."""

    tariff: np.ndarray
    price: np.ndarray
    load_kwh: np.ndarray

    @classmethod
    def posted(cls, game: Game) -> "Iterate":
        return cls(game.tariff[0].copy(), game.price[0].copy(), game.load_kwh[0].copy())


@dataclasses.dataclass(frozen=True, eq=False)
class Course:
    """How an iteration went. It starts from the opening, or the DSO's last trial."""

    iterates: list[Iterate]
    converged: bool
    tolerance: float

    @property
    def last(self) -> Iterate:
        return self.iterates[-1]

    def changes(self) -> np.ndarray:
        """[iteration, (tariff, price, load)]: the relative change that each one made."""
        stacked = np.array(self.iterates)
        return relative_change(stacked[1:], stacked[:-1])


def algorithm_1(
    game: Game,
    settings: Settings,
    *,
    tolerance: float = TOLERANCE,
    iterations: int = ITERATIONS,
    trials: int = TRIALS,
    penalty: float = PENALTY,
    seed: int = 0,
) -> Course:
    """Run it on a game of one day, from its posted prices. `iterations` follow the trials."""
    from baselines.pricing.dso_step import best_tariffs, fit_demand

    scenario, random = game.scenario, np.random.default_rng(seed)
    history: list[Iterate] = []
    opening, converged = Iterate.posted(game), False

    def play(tariff: np.ndarray, turns: DampedResponses) -> None:
        game.tariff[0] = cap_tariffs(scenario, tariff)
        turns.take(game.everyone)
        history.append(Iterate.posted(game))

    low, high = scenario.tariff_range
    with within_limits(settings):
        for _ in range(trials):
            trial = random.uniform(low, min(high, scenario.mean_tariff_cap), game.tariff[0].shape)
            play(trial, DampedResponses(game, scenario.players))
        turns = DampedResponses(game, scenario.players)
        for _ in range(iterations):
            if converged or settings.seconds_left <= 0:
                break
            tariffs, _, loads_kwh = np.array(history).swapaxes(0, 1)
            demand = fit_demand(scenario, tariffs, loads_kwh)
            play(best_tariffs(game, demand, penalty), turns)
            tariff_change, price_change, _ = relative_change(
                np.array(history[-1]), np.array(history[-2])
            )
            converged = bool(max(tariff_change, price_change) < tolerance)
    return Course(history[trials - 1 :] or history[-1:] or [opening], converged, tolerance)
