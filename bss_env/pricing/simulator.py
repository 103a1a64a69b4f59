"""The pricing game as a batch: joins its generator, control, dynamics and observation."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bss_env.core.compiled import FixedCall
from bss_env.core.simulator import Outcome, Simulator, Trace
from bss_env.core.types import Control, Split
from bss_env.errors import InputError
from bss_env.pricing.control import Player, cap_tariffs
from bss_env.pricing.day import PricingDay
from bss_env.pricing.dynamics import Game, total
from bss_env.pricing.generator import draw_days, make_source
from bss_env.pricing.grid.layout import lay_out
from bss_env.pricing.grid.result import LEDGER_LINES, Dispatch
from bss_env.pricing.observation import feature_names, observe
from bss_env.pricing.response import answer, respond
from bss_env.pricing.scenario import PricingScenario

if TYPE_CHECKING:
    from bss_env.core.sheet import Sheet

_call_draw = FixedCall(draw_days)


@dataclasses.dataclass(frozen=True)
class Known:
    """What every player knows before a round.

    Attributes:
        round: The number of rounds played so far.
        day: Its demand and wholesale prices are announced, so all of it is known.
        tariff: What the stations paid per kWh in the last round, or at the opening,
            [station, period].
        price: What the drivers paid per kWh then, [station, period].
        load_kwh: What the stations sold at those prices, [station, period].
    """

    round: int
    day: PricingDay
    tariff: np.ndarray
    price: np.ndarray
    load_kwh: np.ndarray


class PricingSimulator(Simulator[PricingDay, Known]):
    problem = "pricing"
    scenario_type = PricingScenario
    ledger_lines = LEDGER_LINES
    cut_names = ("cut_tariff",)
    cut_tolerance = 1e-6
    envs_for_a_thread = 32  # A step solves up to three equilibria for each.

    def __init__(
        self, scenario: PricingScenario, size: int, control: Control, split: Split
    ) -> None:
        self.scenario, self.control = scenario, control
        self.game, self.player = Game(scenario, size), Player.of_agent(scenario)
        self.peak_over_start = self.game.traffic.peak_over_start
        lay_out(scenario)  # A fault in the feeders shows now, whatever the role.
        self.observation_names = feature_names(scenario)
        self.action_names = self.player.action_names(control)
        self.ledger = np.zeros((size, len(LEDGER_LINES)))
        self._source, self._stream = make_source(scenario, split), np.zeros(1, dtype=np.uint64)
        self._played = np.zeros(size, dtype=np.int64)
        self._opening_profit, self._worst_gap = np.zeros(size), np.zeros(size)
        self._converged = np.ones(size, dtype=np.bool_)
        self._dispatches: dict[int, Dispatch] = {}
        self._rivals = scenario.answering_rivals

    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        _call_draw(self._source, keys, mask, self._stream, self.game.days)

    def put_day(self, index: int, day: PricingDay) -> None:
        if not isinstance(day, PricingDay):
            raise InputError(f"The day must be a PricingDay, not a {type(day).__name__}.")
        if len(day.prices) != self.scenario.n_periods:
            raise InputError(
                f"The day has {len(day.prices)} periods, but the scenario has "
                f"{self.scenario.n_periods}. Give it a demand_profile of the day's length."
            )
        self.game.days.put(index, day)

    def day(self, index: int) -> PricingDay:
        return self.game.days.get(index)

    def start(self, mask: np.ndarray) -> None:
        game = self.game
        game.quote_tariffs(mask)
        if self.player.is_dso:
            game.tariff[mask] = cap_tariffs(self.scenario, game.tariff[mask])
        game.open(mask)
        self.ledger[mask], self._played[mask], self._worst_gap[mask] = 0.0, 0, 0.0
        self._converged[mask] = True
        self._opening_profit[mask] = self._accounts(self.player, mask)[mask].sum(axis=1)

    def state_arrays(self) -> Sequence[np.ndarray]:
        game, traffic = self.game, self.game.traffic
        own = self.ledger, self._played, self._worst_gap, self._converged
        return *traffic.state, *traffic.flows, game.tariff, game.price, game.load_kwh, *own

    def day_arrays(self) -> Sequence[np.ndarray]:
        return *self.game.days, self._opening_profit

    def before_restoring(self, day: Sequence[np.ndarray], state: Sequence[np.ndarray]) -> None:
        self.game.traffic.make_room_for(state[: len(self.game.traffic.state)])
        self._dispatches.clear()

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        observations[mask] = observe(self.game, self._played)[mask]

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        outcome.cut[mask, 0] = self._play(actions, mask)
        money = self._accounts(self.player, mask)[mask]
        self.ledger[mask] += money
        self._played[mask] += 1
        self._worst_gap[mask] = np.maximum(self._worst_gap, self.game.traffic.flows.gap)[mask]
        outcome.reward[mask] = money.sum(axis=1)
        outcome.done[mask] = self._played[mask] == self.scenario.rounds
        self.observe(mask, outcome.observation)

    def _play(self, actions: np.ndarray, mask: np.ndarray) -> np.ndarray | float:
        """Post a round's prices. Returns how far the cap cut the mean tariff."""
        game, requested = self.game, self.player.read(self.game, self.control, actions)[mask]
        if self.player.is_dso:
            cut = self._set_tariffs(requested, mask)
            self._converged &= respond(game, mask)
            return cut
        if self._rivals and (answering := mask & (self._played > 0)).any():
            answer(game, self._rivals, answering)
        game.price[np.ix_(mask, self.player.stations)] = requested
        game.post(mask)
        return 0.0

    def _set_tariffs(self, requested: np.ndarray, mask: np.ndarray) -> np.ndarray:
        self.game.tariff[mask] = cap_tariffs(self.scenario, requested)
        return total(requested - self.game.tariff[mask]) / self.game.tariff[0].size

    def _accounts(self, player: Player, mask: np.ndarray) -> np.ndarray:
        """The posted round's money for a player, [environment, line] (eq. 3, or eq. 11)."""
        game, money = self.game, np.zeros_like(self.ledger)
        if not player.is_dso:
            load_kwh = game.load_kwh[:, player.stations]
            money[:, 0] = total(game.price[:, player.stations] * load_kwh)
            money[:, 1] = -total(game.tariff[:, player.stations] * load_kwh)
            return money
        for i in np.flatnonzero(mask).tolist():
            self._dispatches[i] = game.grid.dispatch(game.days.price[i], game.load_kwh[i])
            money[i] = list(self._dispatches[i].ledger(game.tariff[i]).values())
        return money

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        size = len(self.player.action_names("compact"))
        if action.shape != (size,) or not np.isfinite(action).all():
            raise InputError(f"A compact action is {size} finite numbers.")
        return self.player.to_full(self.game, np.tile(action, (len(self.ledger), 1)))[index]

    def service(self) -> dict[str, np.ndarray]:
        game = self.game
        metrics = {
            "mean_price": total(game.price) / game.price[0].size,
            "mean_tariff": total(game.tariff) / game.tariff[0].size,
            "load_kwh": total(game.load_kwh),
            "traffic_gap": self._worst_gap.copy(),
        }
        if self.player.is_dso:
            self._accounts(self.player, ~np.isin(range(len(self.ledger)), [*self._dispatches]))
            last = [self._dispatches[i] for i in range(len(self.ledger))]
            metrics |= {
                "operators_rested": self._converged.copy(),
                "least_voltage": np.array([one.voltage.min() for one in last]),
                "losses_kwh": np.array([one.losses_kwh.sum() for one in last]),
                "unserved_kwh": np.array([one.unserved_kwh.sum() for one in last]),
                "relaxation_tight": np.array([one.tight for one in last]),
            }
        return metrics

    def worth(self) -> np.ndarray:
        """The rounds that are left, at the opening's profit. It takes the day's luck out."""
        return (self.scenario.rounds - self._played) * self._opening_profit

    def known(self, index: int) -> Known:
        game = self.game
        posted = (array[index].copy() for array in (game.tariff, game.price, game.load_kwh))
        return Known(int(self._played[index]), self.day(index), *posted)

    def snapshot(self, index: int) -> dict[str, np.ndarray]:
        game = self.game
        return {
            **{name: getattr(game, name)[index].copy() for name in ("tariff", "price", "load_kwh")},
            "link_flow": game.traffic.link_flow[index].copy(),
            "shifted_share": game.traffic.shifted_share(index),
            "traffic_gap": game.traffic.flows.gap[index],
            "ledger": self.ledger[index].copy(),
        }

    def draw_on(self, sheet: "Sheet", day: PricingDay, trace: Trace) -> None:
        from bss_env.pricing.rendering import draw

        draw(sheet, self.scenario, self.game.roads, day, trace)
