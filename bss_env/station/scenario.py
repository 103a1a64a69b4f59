"""The station's parameters and presets."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
from pydantic import Field

from bss_env.core.clock_time import ClockTime
from bss_env.core.keys import key
from bss_env.core.scenario import Strict
from bss_env.core.sources import MAX_SLOTS, is_inline, is_recorded, source_of
from bss_env.errors import InputError
from bss_env.station.operating_keys import Amount, OperatingKeys, Share
from bss_env.station.presets import PAPER_PROFILE, PRESETS

MAX_CUSTOMERS = 100_000
_ROUNDING = 1e-9

Size = Annotated[float, Field(ge=1e-3, le=1e6)]


class Arrival(Strict):
    """A customer, by slot or by the time of day."""

    slot: int | None = key(None, "", "The slot in which the customer comes, from 0.", ge=0)
    time: ClockTime = key(None, "", 'In place of `slot`, a time such as "08:15".')
    soc: Share = Field(description="The charge of the battery that the customer brings.")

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

    rise: Amount = Field(description="The extra cost, as a share of the price's size.")
    slots: int = Field(ge=0, description="The most slots in which it is charged.")


class StationScenario(OperatingKeys):
    """A station, and how its days are drawn."""

    presets: ClassVar[Mapping[str, Mapping[str, object]]] = PRESETS
    fee_key: ClassVar[str | None] = "swap_price"
    tariff_keys: ClassVar[Mapping[str, object]] = {"energy_surcharge": 0.0, "price_forecast": None}
    observation_keys: ClassVar[tuple[str, ...]] = ("foresight", "queue_shown", "hints")
    size_keys: ClassVar[tuple[str, ...]] = (
        *("n_batteries", "customers_per_day", "arrivals"),
        *("slot_minutes", "days", "patience_minutes"),
    )

    n_batteries: int = key(13, "", "Batteries, each in its own bay. Up to 2,000.", ge=1, le=2000)
    capacity_kwh: Size = key(50.0, "kWh", "Each battery's capacity.")
    charger_kw: Size = key(10.0, "kW", "A charger's power either way, measured at the battery.")
    efficiency: float = key(
        0.8, "share", "η: charging at P draws P/η, and discharging delivers P·η.", ge=0.01, le=1
    )
    min_soc: Share = key(0.2, "share", "No battery is discharged below this charge.")
    handover_soc: Share = key(0.9, "share", "The least charge with which a battery may go out.")
    initial_soc: Share | tuple[Share, ...] = key(
        1.0, "share", "Every battery's charge at the start, or a list with one for each bay."
    )
    slot_minutes: int = key(15, "minutes", "The length of a step.", ge=1, le=1440)
    swaps_per_slot: int | None = key(
        None, "", "The most customers served in a slot.", shown="no limit", ge=0, le=MAX_CUSTOMERS
    )
    grid_limit_kw: Amount = key(60.0, "kW", "The most that can be drawn from the grid.")
    historical_peak_kw: Amount = key(50.0, "kW", "A draw up to this has no demand charge.")

    swap_price: Amount = key(0.25, "per kWh", "What a customer pays for the energy gained.")
    demand_price: Amount = key(
        9.1, "per kW", "Paid on the episode's peak above the historical one."
    )
    shortfall_price: Amount | Literal["refill"] = key(
        1.0,
        "per kWh",
        'Paid at the end on what each battery lacks of `target_soc`. "refill" is the mean '
        "announced or forecast price over η, plus wear.",
    )
    wear_price: Amount = key(0.0, "per 1%", "The cost of a battery's losing 1% of its capacity.")
    cycles_at_start: float = key(
        0.0, "cycles", "The batteries' age, at which eq. 27's slope is read.", ge=0, le=100_000
    )

    mean_price: Amount = key(0.035, "per kWh", "The mean of generated prices, without surcharge.")
    energy_surcharge: float = key(
        0.0305,
        "per kWh",
        "Added to generated prices and to a file's, but never to a list.",
        ge=-1e9,
        le=1e9,
    )
    price_bands: tuple[PriceBand, ...] = key(
        (PriceBand(rise=0.1, slots=24), PriceBand(rise=0.15, slots=12)),
        "",
        "A list of {rise, slots}: in up to that many slots, energy bought may cost rise × |price| "
        "more. The solver `robust` plans for them.",
        max_length=20,
    )
    prices_deviate: bool = key(
        False, "", "Charge the bands' rises, in random slots that no causal policy knows."
    )

    arrivals: Annotated[Any, source_of(Arrival, MAX_CUSTOMERS)] = key(
        None,
        "",
        'Logs, a pandas table, or a list of up to 100,000 {slot, soc} or {time = "08:15", soc}.',
        shown="generated",
    )
    customers_per_day: float = key(
        30.0, "", "The mean number of generated customers, up to 10,000.", ge=0, le=10_000
    )
    customers_spread: float = key(
        0.0, "share", "The standard deviation of a day's number, over its mean.", ge=0, le=1
    )
    arrival_profile: tuple[Amount, ...] = key(
        PAPER_PROFILE,
        "",
        "24 weights, by which customers are shared among the hours.",
        shown="mostly early",
        min_length=24,
        max_length=24,
    )
    arrival_soc: tuple[Share, Share] = key(
        (0.3, 0.72),
        "share",
        "The range from which customers' charges are drawn evenly, also for a log that has none.",
    )

    foresight: bool = key(False, "", "Show the coming customers, which gives a policy hindsight.")
    queue_shown: int = key(5, "", "How many of the queue the observation lists.", ge=1, le=1000)
    hints: bool = key(True, "", "Show the features that plan ahead: the levels and the slacks.")

    @pydantic.field_validator("shortfall_price", mode="wrap")
    @classmethod
    def _explain_shortfall(
        cls, value: object, validate: pydantic.ValidatorFunctionWrapHandler
    ) -> object:
        try:
            return validate(value)
        except pydantic.ValidationError:
            raise InputError(f'{value!r} is neither a price of 0 or more nor "refill".') from None

    @pydantic.field_validator("initial_soc", "target_soc", mode="wrap")
    @classmethod
    def _explain_initial(
        cls, value: object, validate: pydantic.ValidatorFunctionWrapHandler
    ) -> object:
        try:
            return validate(value)
        except pydantic.ValidationError:
            raise InputError(
                f"{value!r:.60} is neither a share from 0 to 1 nor a list with one for each bay."
            ) from None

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
        if (self.days > 1 or not is_inline(self.prices)) and 1440 % self.slot_minutes:
            raise InputError(f"slot_minutes ({self.slot_minutes}) must divide a day's 1440.")
        for number, arrival in enumerate(self.arrivals if is_inline(self.arrivals) else ()):
            if (slot := arrival.slot_of(self.slot_minutes)) >= self.n_slots:
                raise InputError(
                    f"arrivals[{number}] comes in slot {slot}, but prices and slot_minutes "
                    f"give a day of slots 0 to {self.n_slots - 1}."
                )
        return self

    @pydantic.model_validator(mode="after")
    def _check_operating(self) -> Self:
        for name, socs in (("initial_soc", self.initial_soc), ("target_soc", self.target_soc)):
            if isinstance(socs, tuple) and len(socs) != self.n_batteries:
                raise InputError(
                    f"{name} lists {len(socs)} charges, but n_batteries is {self.n_batteries}."
                )
        if self.swap_minutes is not None and self.swaps_per_slot is not None:
            raise InputError("swap_minutes and swaps_per_slot say the same thing. Give one.")
        if self.swap_minutes is not None and self.swap_minutes > self.slot_minutes:
            raise InputError(
                f"swap_minutes ({self.swap_minutes:g}) is longer than a slot, so nobody could be "
                f"served. Raise slot_minutes ({self.slot_minutes})."
            )
        if self.n_slots > MAX_SLOTS:
            raise InputError(
                f"days and slot_minutes give {self.n_slots:,} slots, and the most is "
                f"{MAX_SLOTS:,}. Take fewer days or longer slots."
            )
        for name in ("prices", "price_forecast", "solar"):
            self._check_length(name, getattr(self, name))
        return self

    def _check_length(self, name: str, source: object) -> None:
        if is_recorded(source) and not isinstance(source, float):
            if 1440 % self.slot_minutes or self.n_slots != self.days * 1440 // self.slot_minutes:
                raise InputError(
                    f"The files of {name} give whole days, but the list of prices does not. Give "
                    f"{name} as a list too."
                )
        elif isinstance(source, tuple) and len(source) not in (self.n_slots, self.day_slots):
            one_day = f", or {self.day_slots} that repeat each day" * (self.days > 1)
            raise InputError(
                f"{name} has {len(source)} entries. Give one for each of the episode's "
                f"{self.n_slots} slots{one_day}."
            )

    @property
    def n_slots(self) -> int:
        """The number of steps in an episode."""
        return self.days * self.day_slots

    @property
    def day_slots(self) -> int:
        """The slots of one day. A list of prices sets it, unless there are several days."""
        is_own = self.days == 1 and is_inline(self.prices)
        return len(self.prices) if is_own else 1440 // self.slot_minutes

    @property
    def lanes(self) -> int:
        """The most swaps in a slot, by `swaps_per_slot` or `swap_minutes`."""
        if self.swap_minutes is not None:
            return min(int(self.slot_minutes / self.swap_minutes + _ROUNDING), MAX_CUSTOMERS)
        return MAX_CUSTOMERS if self.swaps_per_slot is None else self.swaps_per_slot

    @property
    def patience_slots(self) -> int:
        """A customer of slot s can be served up to slot s plus this."""
        return min(int(self.patience_minutes / self.slot_minutes + _ROUNDING), self.n_slots)

    @property
    def operating_keys(self) -> tuple[str, ...]:
        """The keys that this scenario sets to go beyond the paper's rules."""
        by_bay = ("initial_soc",) * isinstance(self.initial_soc, tuple)
        return (*super().operating_keys, *by_bay)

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
        changes: dict[str, object] = {"date": None}
        for name in ("arrivals", "solar"):
            if is_inline(getattr(self, name)):
                changes[name] = None
        if self.real_time and is_inline(self.prices):
            is_listed = isinstance(self.price_forecast, tuple) and is_inline(self.price_forecast)
            flat = [sum(self.prices) / len(self.prices)] * len(self.prices)
            changes["prices"] = self.price_forecast if is_listed else flat
        return self.replace(**changes)
