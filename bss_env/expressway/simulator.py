"""The expressway as a batch: joins its generator, controls, dynamics and observation."""

import dataclasses
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.core.simulator import Outcome, Simulator, Trace
from bss_env.core.types import Control, Split
from bss_env.errors import InputError
from bss_env.expressway.booking import Book
from bss_env.expressway.compact import COMPACT_ACTIONS, read_compact
from bss_env.expressway.control import Wishes, full_action_names, read_full, write_full
from bss_env.expressway.day import Days, ExpresswayDay, check_fit, day_of
from bss_env.expressway.dynamics import (
    LEDGER_LINES,
    Hour,
    State,
    lacking,
    no_orders,
    one,
    play_hour,
    start_day,
)
from bss_env.expressway.generator import draw_days, forecast, make_source
from bss_env.expressway.lookup_tables import Guide, guide_for
from bss_env.expressway.observation import Outlook, feature_names, observe
from bss_env.expressway.params import Rules, fill_levels
from bss_env.expressway.scenario import ExpresswayScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@kernel
def _start(rules: Rules, days: Days, batch: State, mask: np.ndarray) -> None:
    for i in range(len(mask)):
        if mask[i]:
            start_day(rules, one(batch, i), days.price[i])
            fill_levels(rules, days.initial_soc[i], batch.level[i])


@kernel
def _step_compact(
    rules: Rules,
    guide: Guide,
    book: Book,
    days: Days,
    batch: State,
    orders: np.ndarray,
    actions: np.ndarray,
    mask: np.ndarray,
    outcome: Outcome,
) -> None:
    """With an empty `outcome`, the orders are only written."""
    for i in range(len(mask)):
        if mask[i]:
            state, now = one(batch, i), batch.tally[i].hour
            hour = Hour(days.price[i, now], days.needing[i, now], days.sparing[i, now])
            read_compact(rules, guide, book, state, orders[0], hour, days.price[i], actions[i])
            if len(outcome.done):
                played = play_hour(rules, state, orders[0], hour)
                _note(outcome, i, now + 1 == rules.n_hours, played)


@kernel
def _step_full(
    rules: Rules,
    days: Days,
    batch: State,
    orders: np.ndarray,
    actions: np.ndarray,
    mask: np.ndarray,
    outcome: Outcome,
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            state, now = one(batch, i), batch.tally[i].hour
            hour = Hour(days.price[i, now], days.needing[i, now], days.sparing[i, now])
            read_full(rules, orders[0], actions[i])
            _note(outcome, i, now + 1 == rules.n_hours, play_hour(rules, state, orders[0], hour))


@inner
def _note(outcome: Outcome, i: int, done: bool, played: tuple[float, float, int, int]) -> None:
    outcome.reward[i], outcome.cut[i, 0], outcome.cut[i, 1], outcome.cut[i, 2] = played
    outcome.done[i] = done


@kernel
def _worth(
    rules: Rules, needing: np.ndarray, tally: np.ndarray, level: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        step_price, coming = tally[i].shortfall_price * rules.step_kwh, 0
        for hour in range(tally[i].hour, rules.n_hours):
            for kind in range(needing.shape[2]):
                coming += needing[i, np.uint64(hour), kind]
        ev_price = (step_price * rules.ready + rules.unserved_price) / 2
        out[i] = -step_price * lacking(level[i], rules.ready) - ev_price * coming


@kernel
def _observe(
    rules: Rules, outlook: Outlook, days: Days, batch: State, mask: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            observe(rules, outlook, day_of(days, i), one(batch, i), out[i])


_call_draw, _call_start = FixedCall(draw_days), FixedCall(_start)
_call_compact, _call_full = FixedCall(_step_compact), FixedCall(_step_full)
_call_observe, _call_worth = FixedCall(_observe), FixedCall(_worth)
_NO_OUTCOME = Outcome(
    np.empty((0, 0), dtype=np.float32), np.empty(0), np.empty(0, dtype=np.bool_), np.empty((0, 0))
)


@dataclasses.dataclass(frozen=True)
class Known:
    """What the operator knows at the start of an hour."""

    slot: int
    prices: np.ndarray  # For the whole day
    soc: np.ndarray  # By bay
    needing: np.ndarray  # This hour's EVs, by kind
    sparing: np.ndarray
    arrived: int  # Needing EVs of earlier hours


class ExpresswaySimulator(Simulator):
    problem = "expressway"
    scenario_type = ExpresswayScenario
    ledger_lines = LEDGER_LINES
    cut_names = ("cut_kw", "cut_swaps", "cut_releases")
    envs_for_a_thread = 128

    def __init__(
        self, scenario: ExpresswayScenario, size: int, control: Control, split: Split
    ) -> None:
        self._scenario, self._rules = scenario, Rules.of(scenario)
        self.observation_names = feature_names(scenario, control)
        full = control == "full"
        self.action_names = full_action_names(self._rules.n_bays) if full else COMPACT_ACTIONS
        self._forecast = forecast(scenario)
        self._outlook = Outlook.of(scenario, self._rules, self._forecast[0], control)
        self._source = make_source(scenario, split)
        self._streams = np.zeros((size, 1), dtype=np.uint64)
        self._days = Days.empty(size, scenario)
        self._state, self._orders = State.empty(size, self._rules), no_orders()
        self._book = Book.empty(self._rules)
        self.ledger, self.station_ledger = self._state.ledger, self._state.station_ledger

    @functools.cached_property
    def _guide(self) -> Guide:
        """Full control needs none, unless it translates a compact action."""
        return guide_for(self._scenario, self._rules, *self._forecast)

    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        _call_draw(self._source, keys, mask, self._streams, self._days)

    def put_day(self, index: int, day: ExpresswayDay) -> None:
        check_fit(day, self._scenario)
        self._days.put(index, day)

    def day(self, index: int) -> ExpresswayDay:
        return self._days.get(index)

    def start(self, mask: np.ndarray) -> None:
        _call_start(self._rules, self._days, self._state, mask)

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        _call_observe(self._rules, self._outlook, self._days, self._state, mask, observations)

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        self._play(actions, mask, outcome)
        self.observe(mask, outcome.observation)

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        if action.shape != (len(COMPACT_ACTIONS),) or not np.isfinite(action).all():
            raise InputError(f"A compact action is {len(COMPACT_ACTIONS)} finite numbers.")
        if self._state.tally["hour"][index] == self._rules.n_hours:
            raise InputError("The day has ended, so no action is left to translate.")
        actions, mask = np.tile(action, (len(self.ledger), 1)), np.arange(len(self.ledger)) == index
        self._play(actions, mask, _NO_OUTCOME)
        return write_full(self._rules, Wishes.of(self._orders[0], self._rules.n_bays))

    def _play(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        road = self._days, self._state, self._orders
        if actions.shape[1] == len(COMPACT_ACTIONS):
            _call_compact(self._rules, self._guide, self._book, *road, actions, mask, outcome)
        else:
            _call_full(self._rules, *road, actions, mask, outcome)

    def service(self) -> dict[str, np.ndarray]:
        arrived, served = self._state.tally["arrived"], self._state.tally["served"]
        return {
            "served": served.copy(),
            "lost": arrived - served,
            "service_level": np.where(arrived > 0, served / np.maximum(arrived, 1), 1.0),
            "released": self._state.tally["released"].copy(),
        }

    def worth(self) -> np.ndarray:
        """Minus the shortfall if the day ended now, and minus the needing EVs yet to be served.

        One more EV costs something between a refill and `unserved_price`, so it counts midway.
        """
        state, worth = self._state, np.empty(len(self.ledger))
        _call_worth(self._rules, self._days.needing, state.tally, state.level, worth)
        return worth

    def known(self, index: int) -> Known:
        hour = int(self._state.tally["hour"][index])
        return Known(
            slot=hour,
            prices=self._days.price[index].copy(),
            soc=self._soc(index),
            needing=self._days.needing[index, hour : hour + 1].sum(axis=0),
            sparing=self._days.sparing[index, hour : hour + 1].sum(axis=0),
            arrived=int(self._state.tally["arrived"][index]),
        )

    def snapshot(self, index: int) -> dict[str, Any]:
        """The orders are those of the environment that was stepped last."""
        done = Wishes.of(self._orders[0], self._rules.n_bays)._asdict()
        return {
            "soc": self._soc(index),
            "power_kw": done.pop("power") * self._rules.step_kwh,
            **done,
            "station_ledger": self.station_ledger[index].copy(),
        }

    def picture(self, day: ExpresswayDay, trace: Trace) -> "Figure":
        from bss_env.expressway.rendering import picture

        return picture(self._rules, self._scenario.legs_km, day, trace)

    def _soc(self, index: int) -> np.ndarray:
        return self._rules.min_soc + self._state.level[index] * self._rules.soc_per_step
