"""What a player earns on the true equilibrium, for many trial prices at once."""

from abc import ABC, abstractmethod

import numpy as np

from baselines.limits import check_time
from bss_env.pricing.control import Player, cap_tariffs
from bss_env.pricing.day import PricingDay
from bss_env.pricing.dynamics import Game
from bss_env.pricing.response import answer, respond
from bss_env.pricing.scenario import PricingScenario

_MOST_TRIALS = 32
_MOST_GROUPS = 100_000
"""Trials are solved side by side, each warm from its last, as far as this many groups in all."""


class _TrialGame(Game):
    """A solver's own, which stops at its deadline."""

    def loads_at(self, price: np.ndarray, mask: np.ndarray) -> np.ndarray:
        check_time()
        return super().loads_at(price, mask)


def game_on(scenario: PricingScenario, day: PricingDay, size: int = 1) -> Game:
    """A game of one day, with the scenario's tariff and the opening prices posted."""
    game = _TrialGame(scenario, size)
    game.days.put(slice(None), day)
    game.quote_tariffs(game.everyone)
    game.open(game.everyone)
    return game


class Objective(ABC):
    """A function of *levels*: a player's prices as full actions, a row for each trial."""

    def __init__(self, player: Player, day: PricingDay) -> None:
        self.player = player
        groups = len(Game(player.scenario, 1).traffic.network.groups.trips)
        self.game = _TrialGame(player.scenario, min(max(_MOST_GROUPS // groups, 1), _MOST_TRIALS))
        self.game.days.put(slice(None), day)

    @property
    def solves(self) -> int:
        return self.game.traffic.solves

    @property
    def batch(self) -> int:
        return self.game.traffic.size

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        values = []
        for first in range(0, len(levels), self.batch):
            prices = self.player.read_full(levels[first : first + self.batch])
            mask = np.arange(self.batch) < len(prices)
            values.append(self._evaluate(prices, mask, first == 0)[mask])
        return np.concatenate(values)

    def allowed(self, levels: np.ndarray) -> np.ndarray:
        """The nearest levels that the player may post."""
        return np.clip(levels, -1, 1)

    @abstractmethod
    def _evaluate(self, prices: np.ndarray, mask: np.ndarray, leads: bool) -> np.ndarray:
        """The value in each environment. `leads` if the first is the call's first trial."""


class OperatorProfit(Objective):
    """A CNO's profit in a round, against the prices that it is told to face (eqs. 3–10)."""

    def face(
        self, tariff: np.ndarray, price: np.ndarray, next_price: np.ndarray | None = None
    ) -> None:
        """With `next_price`, add the next round's profit at it, after the rivals' answer."""
        self.game.tariff[:], self._price, self._next_price = tariff, price, next_price

    def _evaluate(self, prices: np.ndarray, mask: np.ndarray, leads: bool) -> np.ndarray:
        game, own = self.game, self.player.stations
        game.price[:] = self._price
        game.price[: len(prices), own] = prices
        game.post(mask)
        profit = game.profit(own)
        if self._next_price is None:
            return profit
        answer(game, game.scenario.answering_rivals, mask)
        game.price[:, own] = self._next_price
        game.post(mask)
        return profit + game.profit(own)


class GridProfit(Objective):
    """The DSO's profit in a round, once the CNOs have answered (eqs. 11–22).

    A call solves the grid for its first trial alone. The others' loads are costed at that
    dispatch's marginal prices, which is exact to first order.
    """

    def allowed(self, levels: np.ndarray) -> np.ndarray:
        tariff = cap_tariffs(self.player.scenario, self.player.read_full(levels))
        return self.player.to_levels(tariff).reshape(levels.shape)

    def _evaluate(self, prices: np.ndarray, mask: np.ndarray, leads: bool) -> np.ndarray:
        game = self.game
        game.tariff[mask] = prices
        respond(game, mask)
        if leads:
            self._dispatch = game.grid.dispatch(game.days.price[0], game.load_kwh[0])
        near = self._dispatch
        margin = game.tariff * game.load_kwh - near.station_price * (game.load_kwh - near.load_kwh)
        return margin.sum(axis=(1, 2)) + sum(near.money.values())
