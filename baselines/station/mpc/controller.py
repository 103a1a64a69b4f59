"""Improves a schedule for the rest of the day before each slot, and plays its first slot."""

import json
import math
from collections.abc import Iterable

import numpy as np
from pydantic import JsonValue

from baselines.policy import Baseline
from baselines.station.mpc.forecast_errors import error_models
from baselines.station.mpc.futures import sample_futures
from baselines.station.mpc.rollout import Schedule, roll
from bss_env.core.compiled import FixedCall
from bss_env.core.memory import require_memory
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_whole
from bss_env.errors import InputError
from bss_env.station import Known
from bss_env.station.control import write_full
from bss_env.station.dynamics import refill_price, shortfall_price
from bss_env.station.generator import forecast
from bss_env.station.params import Params
from bss_env.station.state import State

_WORK = 8_000_000  # Futures × bays × slots², which a day's time grows with
_BLOCKS = 24  # In a day
_FIRST_PASSES = 4  # Over the blocks. Each later block begins with one.
_HORIZON_BLOCKS = 12  # In an episode of several days
_roll = FixedCall(roll)


class Mpc(Baseline):
    """Plans for `futures` samples of what is to come, with one schedule for them all.

    So it never counts on knowing the future. Customers follow the scenario's rates, or those of a
    log's training dates. Real-time prices and solar output stray from their forecasts as they did
    on training days. Fewer samples are taken by default for a large station. In an episode of
    several days it looks half a day ahead.
    """

    control = "full"

    def __init__(self, env: SingleEnv, futures: int | None = None, seed: int = 0) -> None:
        super().__init__(env)
        scenario = env.scenario
        self._whole = self._params = params = Params.of(scenario)
        self._forecast, self._errors, self._seed = forecast(scenario), error_models(scenario), seed
        if futures is None:
            futures = int(np.clip(_WORK / (params.n_batteries * scenario.day_slots**2), 12, 64))
        check_whole("futures", futures, 1, 10_000)
        self._futures, self._block = futures, math.ceil(scenario.day_slots / _BLOCKS)
        self._horizon = params.n_slots if scenario.days == 1 else _HORIZON_BLOCKS * self._block
        require_memory(futures * self._bytes_of_a_future(), "mpc", scenario, futures=futures)
        self._free_kw = min(params.historical_peak_kw, params.grid_limit_kw)

    def _bytes_of_a_future(self) -> float:
        """Its series and customers, while the last slot's are still held, and its three states."""
        params, rates = self._whole, self._forecast.rates
        slots = min(self._horizon, params.n_slots)
        customers = (
            np.convolve(rates, np.ones(slots)).max() + 3 * self._forecast.count_deviation.max()
        )
        series = (
            3 + 2 * bool(self._errors.solar) + 2 * bool(self._errors.prices or self._errors.solar)
        )
        # A horizon's arrays begin with the episode, so they are longest at its end.
        held = 16 * series * params.n_slots + (16 + 24 * bool(params.patience_slots)) * customers
        return float(held + 8 * params.n_slots + 6 * 28 * params.n_batteries)

    def begin(self) -> None:
        """The first schedule is `greedy`'s."""
        params, bays = self._whole, self._whole.n_batteries
        self._random = np.random.default_rng(self._seed)
        start = (bays, 0, bays, self._free_kw, np.inf, -1, 1, params.capacity_kwh)
        self._schedule = Schedule(*(np.full(params.n_slots, float(value)) for value in start))
        self._is_cold = self.env.measured_start is not None

    def memory(self) -> JsonValue:
        """The schedule, and the place in its random numbers. As text, since both outrun JSON."""
        schedule = [part.tolist() for part in self._schedule]
        return json.dumps([schedule, self._random.bit_generator.state, self._is_cold])

    def recall(self, memory: JsonValue) -> None:
        try:
            schedule, self._random.bit_generator.state, self._is_cold = json.loads(str(memory))
            table = np.array(schedule, dtype=np.float64).reshape(np.shape(self._schedule))
        except (ValueError, TypeError, KeyError, OverflowError):
            table = np.array([np.nan])
        if (
            np.isnan(table).any()
            or table[:3].min() < 0
            or table[:3].max() > self._whole.n_batteries
        ):
            raise InputError("The state's memory is not mpc's for this scenario. Leave it out.")
        self._schedule = Schedule(*table)
        self._schedule.accepted.clip(-1, 0, out=self._schedule.accepted)  # Not of an earlier queue

    def act(self, observation: np.ndarray) -> np.ndarray:
        known = self.env.known
        self._take(known)
        is_first, self._is_cold = self._is_cold or known.slot == 0, False
        for _ in range(_FIRST_PASSES if is_first else known.slot % self._block == 0):
            self._improve_day(known.slot)
        self._improve_slot(known)
        _roll(self._params, self._schedule, self._days, self._now, self._end, known.slot + 1)
        power_kw, customer = self._end.power_kw[0], self._end.customer[0]
        return write_full(self._params, power_kw, customer, np.arange(len(known.queue_soc)))

    def _take(self, known: Known) -> None:
        """Sample the futures, and start each of them in the present state."""
        whole, count = self._whole, self._futures
        end = min(known.slot // self._block * self._block + self._horizon, whole.n_slots)
        self._params = params = whole._replace(n_slots=end)
        self._days = sample_futures(self._forecast, known, count, self._random, self._errors, end)
        self._now, self._then, self._end = (
            State.empty(params, count, self._days.soc.shape[1]) for _ in range(3)
        )
        now, waiting = self._now, np.count_nonzero(known.queue_waited)
        now.slot[:], now.peak_kw[:], now.energy_kwh[:] = known.slot, known.peak_kw, known.energy_kwh
        now.fullest[:] = np.argsort(-known.energy_kwh, kind="stable")
        now.n_waiting[:], now.waiting[:, :waiting] = waiting, np.arange(waiting)
        # A horizon that is not the episode's end values the stock at the cost of refilling it.
        price_of = shortfall_price if end == whole.n_slots else refill_price
        expected = known.price_forecast if len(known.price_forecast) else known.prices
        now.shortfall_price[:] = price_of(params, expected)

    def _improve_day(self, slot: int) -> None:
        """One pass over the blocks up to the horizon, each changed in one thing at a time."""
        params, schedule, rest = self._params, self._schedule, slice(slot, None)
        overdrafts = [*(params.capacity_kwh * np.array([0, 0.05, 0.1, 0.2])), np.inf]
        self._choose(self._now, rest, [(schedule.overdraft_kwh, overdrafts), self._limits(slot)])
        state = self._now
        for first in range(slot, params.n_slots, self._block):
            _roll(params, schedule, self._days, state, self._then, first)
            state = self._then
            choices = [*self._counts(first), (schedule.accepted, [-1.0, 0.0])]
            self._choose(state, slice(first, first + self._block), choices)

    def _improve_slot(self, known: Known) -> None:
        schedule, slot, queue = self._schedule, known.slot, len(known.queue_soc)
        choices = [(schedule.accepted, _near(queue, queue) if queue else [])]
        choices += [*self._counts(slot), self._limits(slot)]
        self._choose(self._now, slice(slot, slot + 1), choices)

    def _counts(self, slot: int) -> list[tuple[np.ndarray, list[float]]]:
        schedule, params, bays = self._schedule, self._params, self._params.n_batteries
        choices: list[tuple[np.ndarray, list[float]]] = [
            (schedule.charged, _near(schedule.charged[slot], bays)),
            (schedule.sold, _near(schedule.sold[slot], bays)),
            (schedule.focused, [0, bays // 4, bays]),
        ]
        if params.operating:
            choices.append((schedule.top_kwh, [params.handover_kwh, params.capacity_kwh]))
            choices.append((schedule.grid_share, [0.0, 0.5, 1.0]))
        return choices

    def _limits(self, slot: int) -> tuple[np.ndarray, list[float]]:
        most_kw = min(
            self._params.grid_limit_kw,
            self._params.n_batteries * self._params.charger_kw / self._params.efficiency,
        )
        room_kw = max(most_kw - self._free_kw, 0.0)
        return self._schedule.limit_kw, [
            self._free_kw + share * room_kw for share in (0, 0.25, 0.5, 1)
        ]

    def _choose(
        self, state: State, slots: slice, choices: Iterable[tuple[np.ndarray, list[float]]]
    ) -> None:
        """Give these slots of each array the value that earns most from `state` on."""
        best = self._earned(state)
        for array, values in choices:
            kept = array[slots].copy()
            for value in sorted(set(values)):
                if (kept != value).any():
                    array[slots] = value
                    if (earned := self._earned(state)) > best + 1e-9:
                        best, kept = earned, array[slots].copy()
            array[slots] = kept

    def _earned(self, state: State) -> float:
        params = self._params
        return float(_roll(params, self._schedule, self._days, state, self._end, params.n_slots))


def _near(count: float, most: int) -> list[float]:
    """The two ends, and a short and a long step each way."""
    short, long = math.ceil(most / 24), math.ceil(most / 4)
    return [0, most, *(min(max(count + step, 0), most) for step in (-long, -short, short, long))]
