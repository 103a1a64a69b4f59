"""The aggregator as a batch: joins its generator, control, dynamics and observation."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bss_env.aggregator.control import (
    COMPACT_ACTIONS,
    FULL_ACTIONS,
    read_compact,
    read_full,
    write_full,
)
from bss_env.aggregator.day import AggregatorDay, Days
from bss_env.aggregator.dynamics import SWAP_TOLERANCE, play_slot, project, start_days, station_of
from bss_env.aggregator.generator import draw_days, forecast, make_source
from bss_env.aggregator.measured import ON_PILES, AggregatorState, day_with, write_state
from bss_env.aggregator.observation import feature_names, observe
from bss_env.aggregator.outlook import Outlook, look_ahead
from bss_env.aggregator.scenario import AggregatorScenario
from bss_env.aggregator.state import (
    DISPATCHED,
    LEDGER_LINES,
    OWN,
    Decision,
    Params,
    State,
    Station,
)
from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.core.simulator import Outcome, Simulator, Trace
from bss_env.core.types import Control, Split
from bss_env.errors import InputError

if TYPE_CHECKING:
    from bss_env.core.sheet import Sheet

_MAX_BATCH_SLOTS = 24_000_000


@inner
def _read(
    params: Params, outlook: Outlook, period: np.ndarray, now: Station, action: np.ndarray
) -> Decision:
    if len(action) == len(FULL_ACTIONS):
        return read_full(params, action)
    ahead = look_ahead(params, outlook, period, now)
    return project(params, now, read_compact(params, now, ahead, action))


@kernel
def _step(
    params: Params,
    outlook: Outlook,
    days: Days,
    state: State,
    actions: np.ndarray,
    mask: np.ndarray,
    outcome: Outcome,
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            now = station_of(params, days, state, i)
            request = _read(params, outlook, days.period[i], now, actions[i])
            asked = days.demand[i, now.slot]
            outcome.reward[i] = play_slot(params, state, i, now, request, asked, outcome.cut[i])
            outcome.done[i] = now.slot + 1 == params.n_slots
            observe(params, outlook, days, state, i, outcome.observation[i])


@kernel
def _observe(
    params: Params, outlook: Outlook, days: Days, state: State, mask: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            observe(params, outlook, days, state, i, out[i])


@kernel
def _translate(
    params: Params, outlook: Outlook, days: Days, state: State, i: int, action: np.ndarray
) -> Decision:
    return _read(params, outlook, days.period[i], station_of(params, days, state, i), action)


@kernel
def _count_lost(tally: np.ndarray, n_stations: int, lost: np.ndarray) -> None:
    for i in range(len(lost)):
        lost[i] = n_stations * (tally[i].asked - tally[i].served)


_call_count_lost = FixedCall(_count_lost)
_call_draw, _call_start = FixedCall(draw_days), FixedCall(start_days)
_call_step, _call_observe = FixedCall(_step), FixedCall(_observe)
_call_translate = FixedCall(_translate)


@dataclasses.dataclass(frozen=True)
class Known:
    """What the operator knows of each station at the start of a slot: `env.known`.

    Attributes:
        slot: The slot about to be decided, from 0.
        prices: The whole day's tariff, per kWh.
        period: For each slot of the day, -1 in a valley, 1 in a peak and 0 otherwise.
        full: Full batteries that are not on a pile.
        waiting: Batteries that wait for a charge.
        began: [earlier slot, 3]: the own charges, dispatched charges and discharges that began.
        store_kwh: The store's energy.
        asked: Swaps wanted in earlier slots.
        served: Swaps served in earlier slots.
    """

    slot: int
    prices: np.ndarray
    period: np.ndarray
    full: int
    waiting: int
    began: np.ndarray
    store_kwh: float
    asked: int
    served: int

    @classmethod
    def at_start(cls, params: Params, day: AggregatorDay) -> "Known":
        """Return what is known of `day` before its first slot, under the constants `params`."""
        full, waiting = params.full_at_start, params.n_batteries - params.full_at_start
        began = np.zeros((0, len(ON_PILES)), dtype=np.int64)
        return cls(0, day.prices, day.period, full, waiting, began, params.initial_kwh, 0, 0)


class AggregatorSimulator(Simulator[AggregatorDay, Known]):
    """A batch of aggregators, each simulated as one of its alike stations."""

    problem = "aggregator"
    scenario_type = AggregatorScenario
    state_type = AggregatorState
    ledger_lines = LEDGER_LINES
    cut_names = ("cut_batteries", "cut_kw", "undelivered_charge_kw", "undelivered_discharge_kw")

    def __init__(
        self, scenario: AggregatorScenario, size: int, control: Control, split: Split
    ) -> None:
        if size * scenario.n_slots > _MAX_BATCH_SLOTS:
            raise InputError(
                f"num_envs ({size:,}) × the slots of prices ({scenario.n_slots}) is above "
                f"{_MAX_BATCH_SLOTS:,}. Use fewer environments."
            )
        self.observation_names = feature_names(scenario)
        self.action_names = COMPACT_ACTIONS if control == "compact" else FULL_ACTIONS
        expected = forecast(scenario)
        self._scenario, self._params = scenario, Params.of(scenario)
        self.cut_tolerance = 1e-3 * scenario.n_stations
        self._outlook = Outlook.of(scenario, expected)
        self._source = make_source(scenario, expected, split)
        self._streams = np.zeros((size, 1), dtype=np.uint64)
        self._days = Days.empty(size, scenario.n_slots)
        self._state = State.empty(size, scenario.n_slots)
        self.ledger = self._state.ledger

    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        _call_draw(self._source, keys, mask, self._streams, self._days)

    def put_day(self, index: int, day: AggregatorDay) -> None:
        if not isinstance(day, AggregatorDay):
            raise InputError(f"The day must be an AggregatorDay, not a {type(day).__name__}.")
        if len(day.prices) != (n_slots := self._params.n_slots):
            raise InputError(
                f"The day has {len(day.prices)} slots, but the scenario has {n_slots}. "
                "Give the scenario a list of prices of the day's length."
            )
        self._days.put(index, day)

    def day(self, index: int) -> AggregatorDay:
        return self._days.get(index)

    def start(self, mask: np.ndarray) -> None:
        _call_start(self._params, self._days, self._state, mask)

    def measure(self, index: int) -> AggregatorState:
        known = vars(self.known(index))
        return AggregatorState(
            **{name: known[name] for name in known.keys() - {"period", "waiting"}}
        )

    def put_state(self, index: int, state: AggregatorState) -> None:
        self.put_day(index, day_with(state, self._scenario, self.day(index)))
        self.start(np.arange(len(self.ledger)) == index)
        period, before = self._days.period[index], self._outlook.mean_before
        write_state(self._params, self._state, index, state, period, before)

    def state_arrays(self) -> Sequence[np.ndarray]:
        return self._state

    def day_arrays(self) -> Sequence[np.ndarray]:
        return self._days

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        _call_observe(self._params, self._outlook, self._days, self._state, mask, observations)

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        _call_step(self._params, self._outlook, self._days, self._state, actions, mask, outcome)

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        if action.shape != (len(COMPACT_ACTIONS),) or not np.isfinite(action).all():
            raise InputError(f"A compact action is {len(COMPACT_ACTIONS)} finite numbers.")
        params, days = self._params, self._days
        if self._state.tally["slot"][index] == params.n_slots:
            raise InputError("The day has ended, so no action is left to translate.")
        request = _call_translate(params, self._outlook, days, self._state, index, np.array(action))
        return write_full(params, np.array(request))

    def lost_so_far(self) -> np.ndarray:
        _call_count_lost(
            self._state.tally, self._params.n_stations, lost := np.empty(len(self.ledger))
        )
        return lost

    def service(self) -> dict[str, np.ndarray]:
        params, tally = self._params, self._state.tally
        asked, served = tally["asked"], tally["served"]
        required = np.ceil(params.min_service_level * asked - SWAP_TOLERANCE).astype(np.int64)
        return {
            "served": params.n_stations * served,
            "lost": params.n_stations * (asked - served),
            "service_level": np.where(asked, served / np.maximum(asked, 1), 1.0),
            "swaps_short": params.n_stations * np.maximum(required - served, 0),
            "undelivered_kwh": tally["undelivered_kwh"].copy(),
        }

    def worth(self) -> np.ndarray:
        """The fees that the forecast still has to come, and the stock at the capacity price.

        So a trainer sees the swaps that it loses, and not the luck of how many were wanted.
        """
        params, tally, running = self._params, self._state.tally, self._state.running
        to_come = self._outlook.mean_before[-1] - tally["asked"]
        batteries = tally["full"] + running[:, OWN] + running[:, DISPATCHED] + tally["owed"]
        stock_kwh = (batteries - params.full_at_start) * params.pile_kw * params.charge_slots
        stock_kwh += tally["store_kwh"] - params.initial_kwh
        return params.n_stations * (params.swap_fee * to_come + params.capacity_price * stock_kwh)

    def known(self, index: int) -> Known:
        tally = self._state.tally[index]
        names = ("slot", "full", "waiting", "store_kwh", "asked", "served")
        return Known(
            prices=self._days.price[index].copy(),
            period=self._days.period[index].copy(),
            began=self._state.began[index, : tally["slot"]][:, ON_PILES].astype(np.int64),
            **{name: tally[name].item() for name in names},
        )

    def snapshot(self, index: int) -> dict[str, ArrayLike]:
        state, tally = self._state, self._state.tally[index]
        names = ("slot", "full", "waiting", "store_kwh", "served", *Decision._fields[3:])
        began = state.began[index, tally["slot"] - 1, ON_PILES] if tally["slot"] else [0, 0, 0]
        own, dispatched, discharging = state.running[index, ON_PILES]
        return {
            **{name: tally[name].item() for name in names},
            **dict(zip(Decision._fields[:3], map(int, began), strict=True)),
            "charging": own + dispatched,
            "discharging": discharging,
            "ledger": state.ledger[index].copy(),
        }

    def draw_on(self, sheet: "Sheet", day: AggregatorDay, trace: Trace) -> None:
        from bss_env.aggregator.rendering import draw

        if trace["slot"][0]:  # It began in a measured state.
            super().draw_on(sheet, day, trace)
        else:
            draw(sheet, self._params, day, trace)
