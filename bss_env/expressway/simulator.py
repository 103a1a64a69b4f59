"""The expressway as a batch: joins its generator, controls, dynamics and observation."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.core.intrinsics import prefetch
from bss_env.core.simulator import Outcome, Simulator, Trace
from bss_env.core.types import CONTROLS, Control, Split
from bss_env.errors import InputError
from bss_env.expressway.booking import Book
from bss_env.expressway.compact import COMPACT_ACTIONS, read_compact
from bss_env.expressway.control import Decisions, full_action_names, read_full, write_full
from bss_env.expressway.day import Days, ExpresswayDay, check_fit, day_of
from bss_env.expressway.dynamics import (
    LEDGER_LINES,
    Hour,
    State,
    lacking,
    no_orders,
    play_hour,
    start_day,
    state_of,
)
from bss_env.expressway.generator import draw_days, forecast, make_source
from bss_env.expressway.lookup_tables import LookupTables, tables_for
from bss_env.expressway.measured import ExpresswayState, day_with
from bss_env.expressway.observation import Outlook, feature_names, observe
from bss_env.expressway.params import Params, fill_levels
from bss_env.expressway.ranked import ranked_action_names, read_ranked
from bss_env.expressway.scenario import ExpresswayScenario

if TYPE_CHECKING:
    from bss_env.core.sheet import Sheet


@kernel
def _start(params: Params, days: Days, batch: State, mask: np.ndarray) -> None:
    for i in range(len(mask)):
        if mask[i]:
            start_day(params, state_of(batch, i), days.price[i])
            fill_levels(params, days.initial_soc[i], batch.level[i])


@kernel
def _step_compact(
    params: Params,
    tables: LookupTables,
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
            state, now, hour = state_of(batch, i), batch.tally[i].hour, _hour_of(days, batch, i)
            read_compact(params, tables, book, state, orders[0], hour, days.price[i], actions[i])
            if len(outcome.done):
                played = play_hour(params, state, orders[0], hour)
                _write_outcome(outcome, i, now + 1 == params.n_hours, played)


@kernel
def _step_ranked(
    params: Params,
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
            state, now, hour = state_of(batch, i), batch.tally[i].hour, _hour_of(days, batch, i)
            read_ranked(params, book, state, orders[0], hour, actions[i])
            if len(outcome.done):
                played = play_hour(params, state, orders[0], hour)
                _write_outcome(outcome, i, now + 1 == params.n_hours, played)


@kernel
def _step_full(
    params: Params,
    days: Days,
    batch: State,
    orders: np.ndarray,
    actions: np.ndarray,
    mask: np.ndarray,
    outcome: Outcome,
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            state, now, hour = state_of(batch, i), batch.tally[i].hour, _hour_of(days, batch, i)
            read_full(params, orders[0], actions[i])
            _write_outcome(
                outcome, i, now + 1 == params.n_hours, play_hour(params, state, orders[0], hour)
            )


@inner
def _hour_of(days: Days, batch: State, i: int) -> Hour:
    _look_ahead(days, batch, i + 1)
    now = batch.tally[i].hour
    return Hour(days.price[i, now], days.needing[i, now], days.sparing[i, now])


@inner
def _look_ahead(days: Days, batch: State, i: int) -> None:
    """Fetch what a later environment will read of its day, since the days outgrow the cache."""
    if i < len(batch.tally):
        now = batch.tally[i].hour
        prefetch(days.price, i, now)
        prefetch(days.price, i, now + 7)
        prefetch(days.needing[i], now, 0)
        prefetch(days.sparing[i], now, 0)


@inner
def _write_outcome(
    outcome: Outcome, i: int, done: bool, played: tuple[float, float, int, int]
) -> None:
    outcome.reward[i], outcome.cut[i, 0], outcome.cut[i, 1], outcome.cut[i, 2] = played
    outcome.done[i] = done


@kernel
def _potential(
    params: Params, needing: np.ndarray, tally: np.ndarray, level: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(out)):
        step_price, coming = tally[i].shortfall_price * params.step_kwh, 0
        for hour in range(tally[i].hour, params.n_hours):
            for kind in range(needing.shape[2]):
                coming += needing[i, np.uint64(hour), kind]
        ev_price = (step_price * params.ready + params.unserved_price) / 2
        out[i] = -step_price * lacking(level[i], params.ready) - ev_price * coming


@kernel
def _observe(
    params: Params, outlook: Outlook, days: Days, batch: State, mask: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            _look_ahead(days, batch, i + 2)
            observe(params, outlook, day_of(days, i), state_of(batch, i), out[i])


@kernel
def _count_lost(tally: np.ndarray, lost: np.ndarray) -> None:
    for i in range(len(lost)):
        lost[i] = tally[i].arrived - tally[i].served


_call_count_lost = FixedCall(_count_lost)
_call_draw, _call_start = FixedCall(draw_days), FixedCall(_start)
_call_compact, _call_full = FixedCall(_step_compact), FixedCall(_step_full)
_call_ranked = FixedCall(_step_ranked)
_call_observe, _call_potential = FixedCall(_observe), FixedCall(_potential)
_NO_OUTCOME = Outcome(
    np.empty((0, 0), dtype=np.float32), np.empty(0), np.empty(0, dtype=np.bool_), np.empty((0, 0))
)


@dataclasses.dataclass(frozen=True)
class Known:
    """What the operator knows at the start of an hour.

    Attributes:
        slot: The hour, from 0.
        prices: The whole day's, per kWh.
        soc: The state of charge in each bay, station by station.
        needing: This hour's EVs with each of the scenario's `arrival_soc`.
        sparing: This hour's EVs with each of its `spare_soc`.
        arrived: The needing EVs of earlier hours.
    """

    slot: int
    prices: np.ndarray
    soc: np.ndarray
    needing: np.ndarray
    sparing: np.ndarray
    arrived: int


class ExpresswaySimulator(Simulator[ExpresswayDay, Known]):
    """`size` roads. `Simulator` documents the arguments and the methods."""

    problem = "expressway"
    scenario_type = ExpresswayScenario
    controls = CONTROLS
    state_type = ExpresswayState
    ledger_lines = LEDGER_LINES
    cut_names = ("cut_kw", "cut_swaps", "cut_releases")
    envs_for_a_thread = 128

    def __init__(
        self, scenario: ExpresswayScenario, size: int, control: Control, split: Split
    ) -> None:
        self._scenario, self._params = scenario, Params.of(scenario)
        self.observation_names, self._control = feature_names(scenario, control), control
        self.action_names = self._action_names(control)
        self._forecast = forecast(scenario)
        self._outlook = Outlook.of(scenario, self._params, self._forecast[0], control)
        self._source = make_source(scenario, split)
        self._streams = np.zeros((size, 1), dtype=np.uint64)
        self._days = Days.empty(size, scenario)
        self._state, self._orders = State.empty(size, self._params), no_orders()
        self._book = Book.empty(self._params)
        self.ledger, self.station_ledger = self._state.ledger, self._state.station_ledger
        self._gone = np.zeros(
            size, dtype=np.int64
        )  # Before a measured start. They count as served.

    def _action_names(self, control: Control) -> tuple[str, ...]:
        if control == "ranked":
            return ranked_action_names(self._params.n_stations)
        return full_action_names(self._params.n_bays) if control == "full" else COMPACT_ACTIONS

    @functools.cached_property
    def _tables(self) -> LookupTables:
        """Only compact actions need them."""
        return tables_for(self._scenario, self._params, *self._forecast)

    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        _call_draw(self._source, keys, mask, self._streams, self._days)

    def put_day(self, index: int, day: ExpresswayDay) -> None:
        check_fit(day, self._scenario)
        self._days.put(index, day)

    def day(self, index: int) -> ExpresswayDay:
        return self._days.get(index)

    def start(self, mask: np.ndarray) -> None:
        _call_start(self._params, self._days, self._state, mask)
        self._gone[mask] = 0

    def measure(self, index: int) -> ExpresswayState:
        return ExpresswayState.load(vars(self.known(index)) | {"soc": self._soc(index).clip(0, 1)})

    def put_state(self, index: int, state: ExpresswayState) -> None:
        hour, tally = state.slot_of(self._params.n_hours, 60), self._state.tally[index]
        self.put_day(index, day_with(state, self._scenario, self.day(index), hour))
        self.start(np.arange(len(self.ledger)) == index)
        expected = round(self._outlook.expected_before[hour])
        self._gone[index] = expected if state.arrived is None else state.arrived
        tally["hour"], tally["arrived"], tally["served"] = hour, *[self._gone[index]] * 2

    def state_arrays(self) -> Sequence[np.ndarray]:
        return self._state

    def day_arrays(self) -> Sequence[np.ndarray]:
        return *self._days, self._gone

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        _call_observe(self._params, self._outlook, self._days, self._state, mask, observations)

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        self._play(self._control, actions, mask, outcome)
        self.observe(mask, outcome.observation)

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        return self._translated("compact", index, action)

    def ranked_to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        return self._translated("ranked", index, action)

    def _translated(self, control: Control, index: int, action: np.ndarray) -> np.ndarray:
        size = len(self._action_names(control))
        if action.shape != (size,) or not np.isfinite(action).all():
            raise InputError(f"A {control} action is {size} finite numbers.")
        if self._state.tally["hour"][index] == self._params.n_hours:
            raise InputError("The day has ended, so no action is left to translate.")
        actions, mask = np.tile(action, (len(self.ledger), 1)), np.arange(len(self.ledger)) == index
        self._play(control, actions, mask, _NO_OUTCOME)
        return write_full(self._params, Decisions.of(self._orders[0], self._params.n_bays))

    def _play(
        self, control: Control, actions: np.ndarray, mask: np.ndarray, outcome: Outcome
    ) -> None:
        road = self._days, self._state, self._orders
        if control == "compact":
            _call_compact(self._params, self._tables, self._book, *road, actions, mask, outcome)
        elif control == "ranked":
            _call_ranked(self._params, self._book, *road, actions, mask, outcome)
        else:
            _call_full(self._params, *road, actions, mask, outcome)

    def lost_so_far(self) -> np.ndarray:
        _call_count_lost(self._state.tally, lost := np.empty(len(self.ledger)))
        return lost

    def service(self) -> dict[str, np.ndarray]:
        arrived, served = (self._state.tally[name] - self._gone for name in ("arrived", "served"))
        return {
            "served": served,
            "lost": arrived - served,
            "service_level": np.where(arrived > 0, served / np.maximum(arrived, 1), 1.0),
            "released": self._state.tally["released"].copy(),
        }

    def worth(self) -> np.ndarray:
        """Minus the shortfall if the day ended now, and minus the needing EVs yet to be served.

        One more EV costs something between a refill and `unserved_price`, so it counts midway.
        """
        state, potential = self._state, np.empty(len(self.ledger))
        _call_potential(self._params, self._days.needing, state.tally, state.level, potential)
        return potential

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

    def snapshot(self, index: int) -> dict[str, np.ndarray]:
        """The orders are those of the environment that was stepped last."""
        done = Decisions.of(self._orders[0], self._params.n_bays)._asdict()
        return {
            "slot": self._state.tally["hour"][index].copy(),
            "ledger": self.ledger[index].copy(),
            "soc": self._soc(index),
            "power_kw": done.pop("power") * self._params.step_kwh,
            **done,
            "station_ledger": self.station_ledger[index].copy(),
        }

    def draw_on(self, sheet: "Sheet", day: ExpresswayDay, trace: Trace) -> None:
        from bss_env.expressway.rendering import draw

        if trace["slot"][0]:  # It began in a measured state.
            super().draw_on(sheet, day, trace)
        else:
            draw(sheet, self._params, self._scenario.legs_km, day, trace)

    def _soc(self, index: int) -> np.ndarray:
        return self._params.min_soc + self._state.level[index] * self._params.soc_per_step
