"""How a CNO answers the others: by elasticity matrices (Lu et al., eqs. 25–31)."""

from collections.abc import Iterator, Sequence

import numpy as np

from bss_env.core.compiled import FixedCall, kernel
from bss_env.pricing.dynamics import Game

PROBE = 0.01
"""The change of price that an elasticity is measured with, as a share of the price range."""
TOLERANCE = 1e-3
MOST_ITERATIONS = 50
_MOST_PASSES = 200


def elasticities(game: Game, stations: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """[environment, period, loaded station, priced station], at the posted prices (eq. 31).

    One solve serves all periods, since a price is taken to move only its own period's loads.
    """
    low, high = game.scenario.price_range
    step = PROBE * (high - low)
    matrices = np.empty((len(mask), game.scenario.n_periods, len(stations), len(stations)))
    for column, station in enumerate(stations):
        price = game.price.copy()
        price[:, station] += step
        change = (game.loads_at(price, mask) - game.load_kwh)[:, stations]
        matrices[..., column] = change.transpose(0, 2, 1) / step
    return matrices


@kernel
def _maximise(
    matrices: np.ndarray,
    stations: np.ndarray,
    tariff: np.ndarray,
    posted: np.ndarray,
    load_kwh: np.ndarray,
    limits: tuple[float, float],
    mask: np.ndarray,
    price: np.ndarray,
) -> None:
    """Maximise (α − λ)·(E (α − α̂) + P̂) in the price range, one price at a time (25, 26, 29)."""
    low, high = limits
    for i in range(len(mask)):
        for period in range(matrices.shape[1] if mask[i] else 0):
            matrix, own = matrices[i, period], price[i, :, period]
            for _ in range(_MOST_PASSES):
                moved = 0.0
                for m, station in enumerate(stations):
                    gradient, curvature = load_kwh[i, station, period], matrix[m, m]
                    for n, other in enumerate(stations):
                        gradient += matrix[m, n] * (own[other] - posted[i, other, period])
                        gradient += matrix[n, m] * (own[other] - tariff[i, other, period])
                    best = own[station]
                    if curvature < 0:
                        best = min(max(best - gradient / (2 * curvature), low), high)
                    elif gradient != 0:
                        best = high if gradient > 0 else low
                    moved, own[station] = max(moved, abs(best - own[station])), best
                if moved <= 1e-10 * high:
                    break


_call_maximise = FixedCall(_maximise)


def best_reply(game: Game, stations: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """All prices, with those of `stations` at their best in the linear model."""
    matrices, price = elasticities(game, stations, mask), game.price.copy()
    posted = (game.tariff, game.price, game.load_kwh)
    _call_maximise(matrices, stations, *posted, game.scenario.price_range, mask, price)
    return price


def answer(game: Game, players: Sequence[np.ndarray], mask: np.ndarray) -> None:
    """The players reprice one after another. The last one's prices are not yet posted."""
    for turn, stations in enumerate(players):
        if turn:
            game.post(mask)
        game.price[:] = best_reply(game, stations, mask)


def relative_change(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """‖new − old‖ / ‖old‖ over stations and periods."""
    size = np.linalg.norm(old, axis=(-2, -1))
    return np.linalg.norm(new - old, axis=(-2, -1)) / np.maximum(size, 1e-300)


class DampedResponses:
    """Lets the players answer again and again, without swinging to and fro.

    The linear model overshoots at a kink in the loads, where a route or a period opens or empties.
    So a price that turns back goes half as far, and regains its step while it keeps its way.
    """

    def __init__(self, game: Game, players: Sequence[np.ndarray]) -> None:
        self._game, self._players = game, players
        self._step_size, self._last = np.ones_like(game.price), np.zeros_like(game.price)

    def take(self, mask: np.ndarray) -> None:
        """Each player reprices once, and posts."""
        game, before = self._game, self._game.price.copy()
        for stations in self._players:
            step = best_reply(game, stations, mask) - game.price
            self._step_size[step * self._last < -0.5 * self._last**2] /= 2
            self._step_size[step * self._last > 0] *= 1.2
            game.price += np.minimum(self._step_size, 1.0, out=self._step_size) * step
            game.post(mask)
        self._last = game.price - before


def best_response_dynamics(
    game: Game,
    players: Sequence[np.ndarray],
    mask: np.ndarray,
    tolerance: float = TOLERANCE,
    iterations: int = MOST_ITERATIONS,
) -> Iterator[np.ndarray]:
    """The players answer in turn until they converge. Each turn yields where they still move."""
    moving, turns = mask.copy(), DampedResponses(game, players)
    for _ in range(iterations):
        before = game.price.copy()
        turns.take(moving)
        moving &= relative_change(game.price, before) >= tolerance
        yield moving
        if not moving.any():
            return


def respond(game: Game, mask: np.ndarray) -> np.ndarray:
    """All CNOs answer the tariff, from the opening prices. Returns where they converged."""
    game.open(mask)
    *_, moving = best_response_dynamics(game, game.scenario.players, mask)
    return ~moving
