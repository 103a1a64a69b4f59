"""The expressway as a batch: joins its generator, controls, dynamics and observation."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from bss_env.core.compiled import FixedCall, kernel
from bss_env.core.simulator import Outcome, Simulator, Trace
from bss_env.errors import InputError
from bss_env.expressway.booking import Book
from bss_env.expressway.compact import COMPACT_ACTIONS, read_compact
from bss_env.expressway.control import Wishes, full_action_names, read_full, write_full
from bss_env.expressway.day import Days, ExpresswayDay, check_fit, day_of
from bss_env.expressway.dynamics import LEDGER_LINES, Hour, State, one, play_hour, start_day
from bss_env.expressway.generator import draw_days, forecast, make_source
from bss_env.expressway.guide import Guide, guide_for
from bss_env.expressway.observation import Outlook, feature_names, observe
from bss_env.expressway.rules import Rules, fill_levels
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
def _step(
    rules: Rules,
    guide: Guide,
    book: Book,
    days: Days,
    batch: State,
    actions: np.ndarray,
    mask: np.ndarray,
    outcome: Outcome,
    play: bool,
) -> None:
    """Read the actions as wishes, and if `play`, carry them out."""
    for i in range(len(mask)):
        if mask[i]:
            state = one(batch, i)
            now = state.tally[0].hour
            hour = Hour(days.price[i, now], days.needing[i, now], days.sparing[i, now])
            if actions.shape[1] == len(COMPACT_ACTIONS):
                read_compact(rules, guide, book, state, hour, days.price[i, now:], actions[i])
            else:
                read_full(rules, state, actions[i])
            if play:
                outcome.reward[i], cut_kw, cut_swaps, cut_releases = play_hour(rules, state, hour)
                outcome.done[i], cut = now + 1 == rules.n_hours, outcome.cut[i]
                cut[0], cut[1], cut[2] = cut_kw, cut_swaps, cut_releases


@kernel
def _observe(
    rules: Rules, outlook: Outlook, days: Days, batch: State, mask: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            observe(rules, outlook, day_of(days, i), one(batch, i), out[i])


_call_draw, _call_start = FixedCall(draw_days), FixedCall(_start)
_call_step, _call_observe = FixedCall(_step), FixedCall(_observe)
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

    def __init__(self, scenario: ExpresswayScenario, size: int, control: str, split: str) -> None:
        self._scenario, self._rules = scenario, Rules.of(scenario)
        self.observation_names = feature_names(scenario, control)
        full = control == "full"
        self.action_names = full_action_names(self._rules.n_bays) if full else COMPACT_ACTIONS
        needing, sparing = forecast(scenario)
        self._guide = guide_for(scenario, self._rules, needing, sparing)
        self._book = Book.empty(self._rules)
        self._outlook = Outlook.of(scenario, needing, control)
        self._source = make_source(scenario, split)
        self._streams = np.zeros((size, 1), dtype=np.uint64)
        self._days = Days.empty(size, scenario)
        self._state = State.empty(size, self._rules)
        self.ledger, self.station_ledger = self._state.ledger, self._state.station_ledger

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
        self._read(actions, mask, outcome, play=True)
        self.observe(mask, outcome.observation)

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        if action.shape != (len(COMPACT_ACTIONS),) or not np.isfinite(action).all():
            raise InputError(f"A compact action is {len(COMPACT_ACTIONS)} finite numbers.")
        if self._state.tally["hour"][index] == self._rules.n_hours:
            raise InputError("The day has ended, so no action is left to translate.")
        actions, mask = np.tile(action, (len(self.ledger), 1)), np.arange(len(self.ledger)) == index
        self._read(actions, mask, _NO_OUTCOME, play=False)
        return write_full(self._rules, Wishes.of(self._state, index))

    def _read(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome, play: bool) -> None:
        road = self._rules, self._guide, self._book, self._days, self._state
        _call_step(*road, actions, mask, outcome, play)

    def service(self) -> dict[str, np.ndarray]:
        arrived, served = self._state.tally["arrived"], self._state.tally["served"]
        return {
            "served": served.copy(),
            "lost": arrived - served,
            "service_level": np.where(arrived > 0, served / np.maximum(arrived, 1), 1.0),
            "released": self._state.tally["released"].copy(),
        }

    def worth(self) -> np.ndarray:
        """Minus the shortfall that the stations would pay if the day ended now."""
        lacking = np.maximum(self._rules.ready - self._state.level, 0).sum(axis=1)
        return -self._state.tally["shortfall_price"] * lacking * self._rules.step_kwh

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
        done = Wishes.of(self._state, index)._asdict()
        return {
            "soc": self._soc(index),
            "power_kw": done.pop("power") * self._rules.step_kwh,
            **done,
            "station_ledger": self.station_ledger[index].copy(),
        }

    def picture(self, day: ExpresswayDay, trace: Trace) -> "Figure":
        from bss_env.expressway.view import picture

        return picture(self._rules, self._scenario.legs_km, day, trace)

    def _soc(self, index: int) -> np.ndarray:
        return self._rules.min_soc + self._state.level[index] * self._rules.soc_per_step
