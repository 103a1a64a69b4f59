"""The DSO's best tariffs by measured elasticity matrices, in place of Algorithm 1's fitted ones."""

import numpy as np

from baselines.limits import within_limits
from baselines.solution import Settings
from bss_env.pricing.control import cap_tariffs
from bss_env.pricing.dynamics import Game
from bss_env.pricing.response import relative_change, respond

_PROBE = 0.05
"""Of the tariff range. It is long, since the CNOs' answer is only as exact as their iteration."""
_FIRST_PENALTY = 0.05


def optimise_tariffs(
    game: Game, tolerance: float, iterations: int, settings: Settings
) -> tuple[np.ndarray, bool]:
    """Repeat eqs. 32–34 from even tariffs at the cap. Returns the best, and if it converged.

    A step that earns less is taken back, and the penalty for change raised, so it cannot swing.
    """
    from baselines.pricing.dso_step import Demand, best_tariffs  # CVXPY is slow to import.

    scenario, penalty = game.scenario, _FIRST_PENALTY
    best = cap_tariffs(scenario, np.full_like(game.tariff[0], scenario.tariff_range[1]))
    with within_limits(settings):
        most, demand = _profit(game, best), Demand(*_tangent(game))
        for _ in range(iterations):
            if settings.seconds_left <= 0:
                break
            game.tariff[0] = best
            trial = cap_tariffs(scenario, best_tariffs(game, demand, penalty))
            if relative_change(trial, best) < tolerance:
                return best, True
            if (profit := _profit(game, trial)) > most:
                best, most, demand, penalty = trial, profit, Demand(*_tangent(game)), penalty / 2
            else:
                penalty *= 4
    return best, False


def _loads(game: Game, tariff: np.ndarray) -> np.ndarray:
    game.tariff[0] = tariff
    respond(game, game.everyone)
    return game.load_kwh[0].copy()


def _profit(game: Game, tariff: np.ndarray) -> float:
    served = game.grid.dispatch(game.days.price[0], _loads(game, tariff))
    return sum(served.ledger(tariff).values())


def _tangent(game: Game) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A `Demand` at the posted tariffs. As in eq. 31, a station's move in all periods at once."""
    tariff, load_kwh = game.tariff[0].copy(), game.load_kwh[0].copy()
    step = _PROBE * np.ptp(game.scenario.tariff_range)
    moved = [_loads(game, tariff + step * one[:, None]) for one in np.eye(len(tariff))]
    return np.transpose(np.array(moved) - load_kwh) / step, tariff, load_kwh
