"""One CNO's best prices by elasticity matrices, against fixed rivals (Lu et al., Table 2)."""

import numpy as np

from baselines.limits import within_limits
from baselines.solution import Settings
from bss_env.pricing.dynamics import Game
from bss_env.pricing.response import best_response_dynamics

TOLERANCE = 0.005
ITERATIONS = 30


def optimise_prices(
    game: Game, stations: np.ndarray, tolerance: float, iterations: int, settings: Settings
) -> tuple[np.ndarray, bool]:
    """Repeat eqs. 29–31 from the posted prices. Returns the best, and whether they converged."""
    best, most = game.price[0, stations], game.profit(stations)[0]
    with within_limits(settings):
        for moving in best_response_dynamics(
            game, [stations], game.everyone, tolerance, iterations
        ):
            if (profit := game.profit(stations)[0]) > most:
                best, most = game.price[0, stations], profit
            if not moving[0]:
                return best, True
            if settings.seconds_left <= 0:
                break
    return best, False
