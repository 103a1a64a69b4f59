"""The station as a batch: joins its generator, control, dynamics and observation."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bss_env.core.compiled import FixedCall, inner, kernel
from bss_env.core.intrinsics import KEYS, prefetch
from bss_env.core.simulator import Outcome, Simulator, Trace
from bss_env.core.types import CONTROLS, Control, Split
from bss_env.errors import InputError
from bss_env.station.control import action_names, read_compact, read_full, write_full
from bss_env.station.day import Days, StationDay
from bss_env.station.dynamics import carry_out, start_day
from bss_env.station.generator import draw_days, make_source, most_customers
from bss_env.station.known import Known
from bss_env.station.measured import StationState, start_of
from bss_env.station.observation import feature_names, observe
from bss_env.station.outlook import PRICE_HOURS, Outlook, find_levels, show_prices
from bss_env.station.params import Params
from bss_env.station.potential import potentials
from bss_env.station.ranked import read_ranked
from bss_env.station.scenario import StationScenario
from bss_env.station.state import LEDGER_LINES, State, ledger_lines, rank_bays, rank_roughly

if TYPE_CHECKING:
    from bss_env.core.sheet import Sheet

_SIZED_FROM = 1024  # Environments
_SOC = Days._fields.index("soc")


@kernel
def _start(params: Params, outlook: Outlook, days: Days, state: State, mask: np.ndarray) -> None:
    for i in range(len(mask)):
        if mask[i]:
            expected = days.price_forecast[i] if days.price_forecast.shape[1] else days.price[i]
            start_day(params, state, i, expected)
            show_prices(outlook, i, expected, state.shortfall_price[i])
            if outlook.hints:
                find_levels(params, outlook, days, i, expected, state.shortfall_price[i])


@kernel
def _translate(params: Params, days: Days, state: State, i: int, action: np.ndarray) -> None:
    rank_bays(state, i)
    read_compact(params, days, state, i, action)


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
    last = len(mask) - 1
    for i in range(len(mask)):
        if mask[i]:
            _look_ahead(params, outlook, days, state, min(i + 1, last), min(i + 2, last))
            if outlook.by_bay:
                read_full(params, days, state, i, actions[i])
            elif outlook.is_ranked:
                read_ranked(params, days, state, i, actions[i], outlook.by_rank)
            else:
                read_compact(params, days, state, i, actions[i])
            reward, cut_kw, cut_swaps = carry_out(params, days, state, i, not outlook.by_bay)
            if outlook.is_ranked and params.n_batteries <= KEYS:
                rank_roughly(params, state, i, outlook.ranking)
            if not outlook.by_bay:
                rank_bays(state, i)
            outcome.reward[i], outcome.done[i] = reward, state.slot[i] == params.n_slots
            outcome.cut[i, 0], outcome.cut[i, 1] = cut_kw, cut_swaps
            observe(params, outlook, days, state, i, outcome.observation[i])


@inner
def _look_ahead(
    params: Params, outlook: Outlook, days: Days, state: State, next_i: int, later_i: int
) -> None:
    """Fetch what the next two environments will read of their days, which outgrow the cache."""
    prefetch(days.soc, next_i, days.first[next_i, np.uint64(state.slot[next_i])])
    slot = state.slot[later_i]
    prefetch(days.first, later_i, slot)
    prefetch(days.first, later_i, slot + 2)
    prefetch(days.price, later_i, slot)
    prefetch(days.rise, later_i, slot)
    shown = outlook.price_starts[np.uint64(min(slot + 1, params.n_slots))]
    prefetch(outlook.prices, later_i, shown)
    prefetch(outlook.prices, later_i, shown + PRICE_HOURS // 2)
    prefetch(outlook.prices, later_i, shown + PRICE_HOURS - 1)
    if params.operating:
        prefetch(days.price_forecast, later_i, slot + 1)
        prefetch(state.waiting, later_i, 0)


@kernel
def _translate_ranked(
    params: Params, days: Days, state: State, i: int, action: np.ndarray, work: np.ndarray
) -> None:
    rank_bays(state, i)
    read_ranked(params, days, state, i, action, work)


@functools.cache
def _sized_step(
    sizes: tuple[int, bool, int], shown: tuple[int, bool, bool, bool, bool]
) -> FixedCall:
    """`_step` with the first fields of `Params` and `Outlook` as constants, for speed."""
    (bays, operating, lines), (queue_shown, by_bay, is_ranked, foresight, hints) = sizes, shown

    def step(
        params: Params,
        outlook: Outlook,
        days: Days,
        state: State,
        actions: np.ndarray,
        mask: np.ndarray,
        outcome: Outcome,
    ) -> None:
        sized = (
            Params(bays, operating, lines, *params[3:]),
            Outlook(queue_shown, by_bay, is_ranked, foresight, hints, *outlook[5:]),
        )
        _step(sized[0], sized[1], days, state, actions, mask, outcome)

    # Each gets a file of its own in the cache, where two processes could otherwise mix them up.
    step.__qualname__ = "_".join(map(str, ("_step", *sizes, *shown)))
    return FixedCall(kernel(step))


@kernel
def _observe(
    params: Params, outlook: Outlook, days: Days, state: State, mask: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(mask)):
        if mask[i]:
            observe(params, outlook, days, state, i, out[i])


_call_draw, _call_start = FixedCall(draw_days), FixedCall(_start)
_call_step, _call_observe = FixedCall(_step), FixedCall(_observe)
_call_translate, _call_potentials = FixedCall(_translate), FixedCall(potentials)
_call_translate_ranked = FixedCall(_translate_ranked)


class StationSimulator(Simulator[StationDay, Known]):
    problem = "station"
    scenario_type = StationScenario
    controls = CONTROLS
    state_type = StationState
    ledger_lines: tuple[str, ...] = LEDGER_LINES
    cut_names = ("cut_kw", "cut_swaps")

    def __init__(
        self, scenario: StationScenario, size: int, control: Control, split: Split
    ) -> None:
        self._scenario, self._params = scenario, Params.of(scenario)
        self.observation_names = feature_names(scenario, control)
        self.action_names = action_names(control, self._params)
        self._outlook = Outlook.of(scenario, size, control)
        self._source = make_source(scenario, split)
        self._streams = np.zeros((size, 1), dtype=np.uint64)
        customers = most_customers(self._source.arrivals)
        has_solar = scenario.solar_kw > 0
        self._days = Days.empty(size, scenario.n_slots, customers, scenario.real_time, has_solar)
        self._state = State.empty(self._params, size, customers)
        self.ledger, self.ledger_lines = self._state.ledger, ledger_lines(self._params)
        self._gone = np.zeros(
            size, dtype=np.int64
        )  # Before a measured start. They count as served.

    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        _call_draw(self._source, keys, mask, self._streams, self._days)

    def put_day(self, index: int, day: StationDay) -> None:
        if not isinstance(day, StationDay):
            raise InputError(f"The day must be a StationDay, not a {type(day).__name__}.")
        if len(day.prices) != (slots := self._params.n_slots):
            raise InputError(
                f"The day has {len(day.prices)} slots, but the scenario has {slots}. "
                "Change its slot_minutes, or give it a list of prices of the day's length."
            )
        day = self._completed(day)
        self._make_room(len(day.arrival_soc))
        self._days.put(index, day)

    def _make_room(self, customers: int) -> None:
        if (more := customers - self._days.soc.shape[1]) > 0:
            self._days = self._days._replace(soc=np.pad(self._days.soc, ((0, 0), (0, more))))
            if self._params.patience_slots:
                waiting = np.pad(self._state.waiting, ((0, 0), (0, more)))
                self._state = self._state._replace(waiting=waiting)

    def _completed(self, day: StationDay) -> StationDay:
        """A day has the series that its scenario uses, and no others."""
        for name, key in (("price_forecast", "price_forecast"), ("solar", "solar_kw")):
            given, used = len(getattr(day, name)), getattr(self._days, name).shape[1]
            if given and not used:
                raise InputError(f"The day has {name}, but the scenario does not set {key}.")
            if used and not given:
                raise InputError(f"The scenario sets {key}, so give the day its {name}.")
        if len(day.solar_forecast) and not len(day.solar):
            raise InputError("The day has solar_forecast, but no solar.")
        if self._params.one_meter and day.price_rise.min() < 0:
            raise InputError("With one_meter, no price_rise may be negative. Lower the price.")
        if len(day.solar) and not len(day.solar_forecast):
            return dataclasses.replace(day, solar_forecast=self._source.sun.usual)
        return day

    def day(self, index: int) -> StationDay:
        return self._days.get(index)

    def start(self, mask: np.ndarray) -> None:
        _call_start(self._params, self._outlook, self._days, self._state, mask)
        self._gone[mask] = 0

    def measure(self, index: int) -> StationState:
        order = self._state.fullest[index]
        order = order[np.argsort(-self._state.energy_kwh[index, order], kind="stable")]
        return StationState.of(self.known(index), order, self._scenario.slot_minutes)

    def put_state(self, index: int, state: StationState) -> None:
        start = start_of(state, self._scenario, self.day(index))
        self.put_day(index, start.day)
        self.start(np.arange(len(self.ledger)) == index)
        own, waiting = self._state, len(start.waiting)
        own.slot[index], own.peak_kw[index] = start.slot, state.peak_kw
        own.energy_kwh[index], own.fullest[index] = start.energy_kwh, start.fullest
        own.n_waiting[index], own.waiting[index, :waiting] = waiting, start.waiting
        own.served[index] = self._gone[index] = start.day.first[start.slot] - waiting

    def state_arrays(self) -> Sequence[np.ndarray]:
        return self._state

    def day_arrays(self) -> Sequence[np.ndarray]:
        levels = self._outlook.levels.swapaxes(0, 1)[: len(self.ledger)]
        return *self._days, self._outlook.prices, levels, self._gone

    def before_restoring(self, day: Sequence[np.ndarray], state: Sequence[np.ndarray]) -> None:
        self._make_room(day[_SOC].shape[1])

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        _call_observe(self._params, self._outlook, self._days, self._state, mask, observations)

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: Outcome) -> None:
        params, outlook = self._params, self._outlook
        step = _sized_step(params[:3], outlook[:5]) if len(mask) >= _SIZED_FROM else _call_step
        step(params, outlook, self._days, self._state, actions, mask, outcome)

    def to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        return self._translated("compact", _call_translate, index, action)

    def ranked_to_full(self, index: int, action: np.ndarray) -> np.ndarray:
        work = self._outlook.by_rank
        return self._translated("ranked", _call_translate_ranked, index, action, work)

    def _translated(
        self, control: Control, read: FixedCall[None], index: int, action: np.ndarray, *work: object
    ) -> np.ndarray:
        state, size = self._state, len(action_names(control, self._params))
        if action.shape != (size,) or not np.isfinite(action).all():
            raise InputError(f"A {control} action is {size} finite numbers.")
        if state.slot[index] == self._params.n_slots:
            raise InputError("The day has ended, so no action is left to translate.")
        read(self._params, self._days, state, int(index), np.array(action, np.float32), *work)
        power_kw, customer = state.power_kw[index], state.customer[index]
        return write_full(self._params, power_kw, customer, self._queue(index))

    def service(self) -> dict[str, np.ndarray]:
        params, state = self._params, self._state
        customers, served = self._days.first[:, -1] - self._gone, state.served - self._gone
        metrics = {
            "served": served,
            "lost": customers - served,
            "service_level": np.where(customers > 0, served / np.maximum(customers, 1), 1.0),
            "peak_kw": state.peak_kw.copy(),
        }
        if not params.operating:
            return metrics
        waited_minutes = state.waited_slots * self._outlook.slot_minutes
        return metrics | {
            "mean_wait_minutes": waited_minutes / np.maximum(customers, 1),
            "export_peak_kw": state.export_peak_kw.copy(),
            "spilled_kwh": state.spilled_kwh.copy(),
            "final_soc": state.energy_kwh.mean(axis=1) / params.capacity_kwh,
        }

    def worth(self) -> np.ndarray:
        worth = np.empty(len(self.ledger))
        _call_potentials(self._params, self._days, self._state, worth)
        return worth

    def lost_so_far(self) -> np.ndarray:
        return self._state.lost

    def known(self, index: int) -> Known:
        days, slot, queue = self._days, int(self._state.slot[index]), self._queue(index)
        first = days.first[index]

        def so_far(actual: np.ndarray, expected: np.ndarray) -> np.ndarray:
            return np.append(actual[index, : slot + 1], expected[index, slot + 1 :])

        return Known(
            slot=slot,
            prices=so_far(
                days.price, (days.price_forecast if days.price_forecast.size else days.price)
            ),
            energy_kwh=self._state.energy_kwh[index].copy(),
            peak_kw=float(self._state.peak_kw[index]),
            queue_soc=days.soc[index, queue],
            arrived=int(first[slot]),
            arrived_today=int(first[slot] - first[self._outlook.midnight[slot]]),
            queue_waited=slot + 1 - np.searchsorted(first, queue, side="right"),
            price_forecast=days.price_forecast[index].copy(),
            solar=so_far(days.solar, days.solar_forecast),
            solar_forecast=days.solar_forecast[index].copy(),
        )

    def snapshot(self, index: int) -> dict[str, np.ndarray]:
        names = ("slot", "energy_kwh", "power_kw", "customer", "ledger", "n_waiting")
        return {name: getattr(self._state, name)[index].copy() for name in names}

    def draw_on(self, sheet: "Sheet", day: StationDay, trace: Trace) -> None:
        from bss_env.station.rendering import draw

        draw(sheet, self._params, day, trace)

    def _queue(self, index: int) -> np.ndarray:
        state, first = self._state, self._days.first[index]
        slot = state.slot[index]
        arriving = np.arange(first[slot], first[min(slot + 1, self._params.n_slots)])
        return np.append(state.waiting[index, : state.n_waiting[index]], arriving)
