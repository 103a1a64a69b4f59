"""The station's parameters and presets."""

import datetime as dt
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
from pydantic import Field

from bss_env.core.scenario import Strict
from bss_env.core.sources import SourcedScenario, is_inline, source_of
from bss_env.errors import InputError

MAX_CUSTOMERS = 100_000

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]

_PAPER_PROFILE = (
    12, 12, 12, 12, 12, 13, 15, 17, 17, 16, 14, 14, 14, 13, 13, 13, 12, 11, 9, 7, 5, 3, 2, 1,
)  # fmt: skip
# Swaps by hour on the training dates of the logs of LH0605/BSS-Simulation-System (MIT, Hao).
_URBAN_PROFILE = (
    26, 9, 7, 2, 2, 8, 21, 59, 80, 83, 85, 77, 72, 80, 93, 73, 100, 80, 71, 86, 93, 88, 56, 43,
)  # fmt: skip
_HIGHWAY_PROFILE = (
    5, 5, 1, 1, 1, 2, 4, 9, 22, 26, 25, 30, 24, 28, 21, 28, 20, 29, 14, 22, 18, 18, 11, 10,
)  # fmt: skip
_PRESENT_DAY = {
    "capacity_kwh": 75,
    "charger_kw": 40,
    "efficiency": 0.95,
    "swaps_per_slot": 5,
    "swap_price": 0.14,
    "shortfall_price": "refill",
    "wear_price": 40,
    "cycles_at_start": 100,
    "arrival_soc": (0.1, 0.45),
}


class Arrival(Strict):
    """A customer, by slot or by the time of day."""

    slot: int | None = Field(None, ge=0)
    time: dt.time | None = None
    soc: Share

    @pydantic.field_validator("time", mode="before")
    @classmethod
    def _read_clock(cls, value: Any) -> Any:
        if isinstance(value, int | float):
            raise InputError('Write a time as text, such as "08:15".')
        return f"0{value}" if isinstance(value, str) and value[1:2] == ":" else value

    @pydantic.model_validator(mode="after")
    def _check_one_moment(self) -> Self:
        if (self.slot is None) == (self.time is None):
            raise InputError("Give either slot or time.")
        return self

    def slot_of(self, slot_minutes: int) -> int:
        if self.time is None:
            return self.slot or 0
        return (60 * self.time.hour + self.time.minute) // slot_minutes


class PriceBand(Strict):
    """In up to `slots` slots, energy bought costs `rise` × |price| more (eqs. 31–33)."""

    rise: Amount
    slots: int = Field(ge=0)


class StationScenario(SourcedScenario):
    """A station and its days. `docs/station.md` explains each key."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {},
        "urban": {
            **_PRESENT_DAY,
            "n_batteries": 21,
            "grid_limit_kw": 630,
            "historical_peak_kw": 500,
            "customers_per_day": 116,
            "customers_spread": 0.07,
            "arrival_profile": _URBAN_PROFILE,
        },
        "highway": {
            **_PRESENT_DAY,
            "n_batteries": 13,
            "grid_limit_kw": 315,
            "historical_peak_kw": 200,
            "customers_per_day": 31,
            "customers_spread": 0.4,
            "arrival_profile": _HIGHWAY_PROFILE,
        },
    }

    observation_keys: ClassVar[tuple[str, ...]] = ("foresight", "queue_shown")

    n_batteries: int = Field(13, ge=1, le=2000)
    capacity_kwh: Size = 50.0
    charger_kw: Size = 10.0
    efficiency: float = Field(0.8, ge=0.01, le=1)
    min_soc: Share = 0.2
    handover_soc: Share = 0.9
    initial_soc: Share = 1.0
    slot_minutes: int = Field(15, ge=1, le=1440)
    swaps_per_slot: int | None = Field(None, ge=0, le=MAX_CUSTOMERS)
    grid_limit_kw: Amount = 60.0
    historical_peak_kw: Amount = 50.0

    swap_price: Amount = 0.25
    demand_price: Amount = 9.1
    shortfall_price: Amount | Literal["refill"] = 1.0
    wear_price: Amount = 0.0
    cycles_at_start: float = Field(0.0, ge=0, le=100_000)

    mean_price: Amount = 0.035
    energy_surcharge: float = Field(0.0305, ge=-1e9, le=1e9)
    price_bands: tuple[PriceBand, ...] = Field(
        (PriceBand(rise=0.1, slots=24), PriceBand(rise=0.15, slots=12)), max_length=20
    )
    prices_deviate: bool = False

    arrivals: Annotated[Any, source_of(Arrival, MAX_CUSTOMERS)] = None
    customers_per_day: float = Field(30.0, ge=0, le=10_000)
    customers_spread: float = Field(0.0, ge=0, le=1)
    arrival_profile: tuple[Amount, ...] = Field(_PAPER_PROFILE, min_length=24, max_length=24)
    arrival_soc: tuple[Share, Share] = (0.3, 0.72)

    foresight: bool = False
    queue_shown: int = Field(5, ge=1, le=1000)

    @pydantic.field_validator("shortfall_price", mode="wrap")
    @classmethod
    def _explain_shortfall(cls, value: Any, validate: Any) -> Any:
        try:
            return validate(value)
        except pydantic.ValidationError:
            raise InputError(f'{value!r} is neither a price of 0 or more nor "refill".') from None

    @pydantic.model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.min_soc > self.handover_soc:
            raise InputError(
                f"min_soc ({self.min_soc}) is above handover_soc ({self.handover_soc})."
            )
        if self.arrival_soc[0] > self.arrival_soc[1]:
            raise InputError(f"arrival_soc is {self.arrival_soc}. Give the lower end first.")
        if self.customers_per_day > 0 and not any(self.arrival_profile):
            raise InputError("arrival_profile is all zeros, but customers_per_day is not 0.")
        if not is_inline(self.prices) and 1440 % self.slot_minutes:
            raise InputError(f"slot_minutes ({self.slot_minutes}) must divide a day's 1440.")
        for number, arrival in enumerate(self.arrivals if is_inline(self.arrivals) else ()):
            if (slot := arrival.slot_of(self.slot_minutes)) >= self.n_slots:
                raise InputError(
                    f"arrivals[{number}] comes in slot {slot}, but prices and slot_minutes "
                    f"give a day of slots 0 to {self.n_slots - 1}."
                )
        return self

    @property
    def n_slots(self) -> int:
        return len(self.prices) if is_inline(self.prices) else 1440 // self.slot_minutes

    @property
    def slot_hours(self) -> float:
        return self.slot_minutes / 60

    @property
    def wear_per_kwh(self) -> float:
        """The cost of a kWh into a battery: the slope of eq. 27, priced as in eq. 28."""
        cycles = self.cycles_at_start
        loss_per_cycle = 3 * 8.954e-10 * cycles**2 - 2 * 7.883e-7 * cycles + 2.814e-4
        return self.wear_price * 100 * loss_per_cycle / self.capacity_kwh

    @property
    def reveals_future(self) -> bool:
        return self.foresight

    def for_training(self) -> Self:
        arrivals = None if is_inline(self.arrivals) else self.arrivals
        return self.replace(arrivals=arrivals, date=None)
