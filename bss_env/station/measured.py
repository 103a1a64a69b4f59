"""A station's measured state, and the day that agrees with it."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pydantic

from bss_env.core.keys import key
from bss_env.core.measured_state import Count, MeasuredState, Price, Share, by_slot, check_length
from bss_env.core.scenario import Strict
from bss_env.errors import InputError
from bss_env.station.day import StationDay
from bss_env.station.generator import forecast
from bss_env.station.known import Known
from bss_env.station.operating_keys import Amount
from bss_env.station.scenario import StationScenario


class Customer(Strict):
    """One of the queue."""

    soc: Share = pydantic.Field(description="The charge of the battery that the customer brings.")
    waited_minutes: Amount = key(0.0, "minutes", "How long the customer has been there.")

    @pydantic.model_validator(mode="before")
    @classmethod
    def _read_bare_charge(cls, value: object) -> object:
        return {"soc": value} if isinstance(value, int | float) else value


class StationState(MeasuredState):
    """A station at one moment, for `reset(options={"state": state})` and `baselines.plan`."""

    drawn_keys: ClassVar[tuple[str, ...]] = ("prices", "price_forecast", "solar_forecast")

    soc: tuple[Share, ...] | None = key(
        None, "share", "The charge in each bay. It is needed after slot 0.", shown="`initial_soc`"
    )
    energy_kwh: tuple[Amount, ...] | None = key(None, "kWh", "The same, in place of `soc`.")
    order: tuple[Count, ...] | None = key(
        None, "", "The bays in the order that breaks ties between equal charges.", shown="by bay"
    )
    peak_kw: Amount = key(0.0, "kW", "The highest draw so far, whose demand charge is paid.")
    queue: tuple[Customer, ...] = key(
        (),
        "",
        "The customers who can be served now: each a charge, or {soc, waited_minutes}. Whoever has "
        "waited beyond `patience_minutes` has this last chance.",
    )
    arrived: Count | None = key(
        None,
        "",
        "The customers of today's earlier slots, whether served, lost or waiting.",
        shown="as expected",
    )
    price_forecast: tuple[Price, ...] | None = key(
        None, "per kWh", "In place of `prices`, where they are real-time.", shown="the day's"
    )
    price_now: Price | None = key(
        None, "per kWh", "This slot's real-time price.", shown="its forecast"
    )
    solar_forecast: tuple[Share, ...] | None = key(
        None, "share", "The whole episode's, over `solar_kw`, by slot or hour.", shown="the day's"
    )
    solar_now: Share | None = key(
        None, "share", "This slot's solar output, over `solar_kw`.", shown="its forecast"
    )

    @classmethod
    def of(cls, known: Known, order: np.ndarray, slot_minutes: int) -> Self:
        """Return what is `known` in slots of `slot_minutes`, with the bays in this `order`."""
        series: dict[str, object] = {"prices": known.prices}
        if len(known.price_forecast):
            series = {"price_forecast": known.price_forecast, "price_now": known.prices[known.slot]}
        if len(known.solar):
            series |= {"solar_forecast": known.solar_forecast, "solar_now": known.solar[known.slot]}
        queue = zip(known.queue_soc.tolist(), known.queue_waited.tolist(), strict=True)
        stock = {"energy_kwh": known.energy_kwh.clip(0), "order": order, "peak_kw": known.peak_kw}
        customers = {
            "queue": [{"soc": soc, "waited_minutes": slots * slot_minutes} for soc, slots in queue],
            "arrived": known.arrived_today,
        }
        return cls.load({"slot": known.slot, **stock, **customers, **series})


class Start(NamedTuple):
    """A measured state in the simulator's terms."""

    day: StationDay
    slot: int
    energy_kwh: np.ndarray
    fullest: np.ndarray
    waiting: np.ndarray  # Places in the day's arrays


def start_of(state: StationState, scenario: StationScenario, drawn: StationDay) -> Start:
    """The later customers, and the forecasts' later errors, are those of the `drawn` day."""
    _check_series(state, scenario)
    slot = state.slot_of(scenario.n_slots, scenario.slot_minutes)
    energy_kwh = _energy_kwh(state, scenario, slot)
    order = np.arange(scenario.n_batteries) if state.order is None else np.array(state.order)
    if sorted(order.tolist()) != list(range(scenario.n_batteries)):
        raise InputError(f"The state's order must list each bay from 0 to {len(energy_kwh) - 1}.")
    came = [
        slot - min(int(one.waited_minutes / scenario.slot_minutes), scenario.patience_slots, slot)
        for one in state.queue
    ]
    gone, later = _gone(state, scenario, slot, came), drawn.arrival_slot > slot
    prices, price_forecast = _prices(state, scenario, drawn, slot)
    solar, solar_forecast = _solar(state, scenario, drawn, slot)
    day = StationDay(
        prices,
        [*gone, *came, *drawn.arrival_slot[later]],
        [*[0.0] * len(gone), *(one.soc for one in state.queue), *drawn.arrival_soc[later]],
        drawn.price_rise * _ratio(np.abs(prices), np.abs(drawn.prices)),
        price_forecast,
        solar,
        solar_forecast,
    )
    first, counts = day.first, np.bincount(np.array(came, dtype=np.int64), minlength=slot + 1)
    waiting = [
        customer
        for earlier in np.flatnonzero(counts[:slot])
        for customer in range(first[earlier + 1] - counts[earlier], first[earlier + 1])
    ]
    fullest = order[np.argsort(-energy_kwh[order], kind="stable")]
    return Start(day, slot, energy_kwh, fullest, np.array(waiting, dtype=np.int64))


def _check_series(state: StationState, scenario: StationScenario) -> None:
    unused = {"prices": "has real-time prices. Give price_forecast and price_now"}
    if not scenario.real_time:
        unused = dict.fromkeys(("price_forecast", "price_now"), "announces its prices. Give prices")
    if not scenario.solar_kw:
        unused |= dict.fromkeys(("solar_forecast", "solar_now"), "has no panels. Set solar_kw")
    for name, reason in unused.items():
        if getattr(state, name) is not None:
            raise InputError(f"The state has {name}, but the scenario {reason}.")


def _energy_kwh(state: StationState, scenario: StationScenario, slot: int) -> np.ndarray:
    bays, capacity_kwh = scenario.n_batteries, scenario.capacity_kwh
    if state.soc is not None and state.energy_kwh is not None:
        raise InputError("The state's soc and energy_kwh say the same thing. Give one.")
    if state.energy_kwh is not None:
        check_length("energy_kwh", state.energy_kwh, bays, "batteries")
        if max(state.energy_kwh) > capacity_kwh * (1 + 1e-9):
            raise InputError(
                f"The state's energy_kwh has {max(state.energy_kwh):g}, but the scenario's "
                f"capacity_kwh is {capacity_kwh:g}."
            )
        return np.array(state.energy_kwh)
    if state.soc is not None:
        check_length("soc", state.soc, bays, "batteries")
    elif slot:
        raise InputError(f"The state needs soc: the charge in each of the {bays} bays.")
    return np.zeros(bays) + np.multiply(state.soc or scenario.initial_soc, capacity_kwh)


def _gone(
    state: StationState, scenario: StationScenario, slot: int, came: Sequence[int]
) -> list[int]:
    """Those who have come and gone today are only counted, so they all stand in its first slot."""
    midnight = slot // scenario.day_slots * scenario.day_slots
    waiting = sum(midnight <= one < slot for one in came)
    if state.arrived is None:
        expected = round(float(forecast(scenario).rates[midnight:slot].sum()))
        return [midnight] * max(expected - waiting, 0)
    if state.arrived < waiting:
        raise InputError(
            f"The state's arrived is {state.arrived}, but {waiting} of its queue came earlier "
            "today. Count them too."
        )
    if state.arrived and slot == midnight:
        raise InputError("The state has arrived, but its day has only begun. Give its time.")
    return [midnight] * (state.arrived - waiting)


def _prices(
    state: StationState, scenario: StationScenario, drawn: StationDay, slot: int
) -> tuple[np.ndarray, np.ndarray]:
    name = "price_forecast" if scenario.real_time else "prices"
    expected = _given_or_drawn(state, scenario, drawn, name)
    if not scenario.real_time:
        return expected, drawn.price_forecast
    actual = drawn.prices + (expected - drawn.price_forecast)
    return _known_until(slot, actual, expected, state.price_now), expected


def _solar(
    state: StationState, scenario: StationScenario, drawn: StationDay, slot: int
) -> tuple[np.ndarray, np.ndarray]:
    expected = _given_or_drawn(state, scenario, drawn, "solar_forecast")
    if not scenario.solar_kw:
        return drawn.solar, expected
    actual = np.where(
        drawn.solar_forecast > 0,
        drawn.solar * _ratio(expected, drawn.solar_forecast),
        drawn.solar + expected,
    )
    return _known_until(slot, actual.clip(0, 1), expected, state.solar_now), expected


def _given_or_drawn(
    state: StationState, scenario: StationScenario, drawn: StationDay, name: str
) -> np.ndarray:
    if (values := getattr(state, name)) is None:
        return np.array(getattr(drawn, name))
    return by_slot(name, values, scenario.n_slots, scenario.slot_minutes)


def _known_until(
    slot: int, actual: np.ndarray, expected: np.ndarray, now: float | None
) -> np.ndarray:
    present = expected[slot] if now is None else now
    return np.concatenate([expected[:slot], [present], actual[slot + 1 :]])


def _ratio(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    return np.divide(new, old, out=np.zeros(len(new)), where=old > 0)
