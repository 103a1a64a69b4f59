"""The expressway's parameters. The defaults are those of Zeng et al., Table 2, where it has any."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import pydantic
from pydantic import Field

from bss_env.core.keys import key
from bss_env.core.scenario import Strict
from bss_env.core.sources import SourcedScenario, is_inline, is_recorded, source_of
from bss_env.errors import InputError

MAX_STATIONS = 50
MAX_BATTERIES = 3000
MAX_STATION_BATTERIES = 500
MAX_LEVELS = 500
MAX_STATES = 4_000_000
"""Hours × batteries × levels. A day counts as 24 hours or more."""
MAX_MOVES = 300_000_000
"""States × powers."""
MAX_HOURLY_WEAR = 1e9
MAX_HOURS = 168
MAX_KINDS = 16
MAX_EVS = 100_000
"""Of one kind in one hour."""
ROUNDING = 1e-9
"""Steps of energy that count as none, so that 0.3 × 80 kWh is 24 steps and not 23."""

_Value = TypeVar("_Value", int, float)

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Size = Annotated[float, Field(ge=1e-3, le=1e4)]
Exponent = Annotated[float, Field(gt=0, le=10)]
Distance = Annotated[float, Field(ge=0, le=10_000)]
Count = Annotated[int, Field(ge=1, le=MAX_STATION_BATTERIES)]

# Swaps by hour on the training dates of the highway logs of LH0605/BSS-Simulation-System and
# Ghiara/PSS_Simulation_Platform, each averaged with its neighbours at weights 1, 2, 1.
_PROFILE = (6, 4, 2, 1, 1, 2, 5, 11, 20, 25, 26, 27, 26, 25, 24, 24, 24, 23, 20, 19, 19, 16, 12, 9)
_FORMS = {
    "leg_km": "a distance from 0 to 10,000, or a list with one for each station",
    "n_batteries": f"a whole number from 1 to {MAX_STATION_BATTERIES}, or one for each station",
    "initial_soc": "a fraction from 0 to 1, or a list with one for each battery",
    "shortfall_price": 'a price of 0 or more, or "refill"',
}


class Arrival(Strict):
    """`count` EVs that enter the road in an hour, with one of the scenario's states of charge."""

    slot: int = key(..., "", "The hour, from 0.", ge=0)
    soc: Share = key(..., "fraction", "One of `arrival_soc` or `spare_soc`.")
    count: int = key(1, "", "The number of EVs.", ge=0, le=MAX_EVS)


class ExpresswayScenario(SourcedScenario):
    """A road with its stations, and its days.

    A slot is an hour, so a list in `prices` has up to 168 of them.
    """

    tariff_keys: ClassVar[Mapping[str, object]] = {"energy_surcharge": 0.0}
    observation_keys: ClassVar[tuple[str, ...]] = ("foresight", "hints")
    size_keys: ClassVar[tuple[str, ...]] = ("n_stations", "n_batteries", "power_step_kw", "prices")

    n_stations: int | None = key(
        None,
        "",
        "The stations on the road, up to 50. A list in `leg_km` or `n_batteries` also sets it.",
        shown="3",
        ge=1,
        le=MAX_STATIONS,
    )
    leg_km: Distance | tuple[Distance, ...] = key(
        80.0,
        "km",
        "The distance to each station from the one before, or from the entry. One number, or a "
        "list.",
    )
    n_batteries: Count | tuple[Count, ...] = key(
        40,
        "",
        "The batteries at each station, or a list by station. Up to 500 at one, and 3,000 in all.",
    )
    battery_to_battery: bool = key(
        True,
        "",
        "Whether a battery may discharge into others of its station. This alone is the paper's M2.",
    )
    ev_release: bool = key(
        True,
        "",
        "Whether sparing EVs may release energy. With `battery_to_battery` that is the paper's "
        "M3, and with neither, M1.",
    )

    capacity_kwh: Size = key(80.0, "kWh", "The capacity of every battery.")
    min_soc: Share = key(0.2, "fraction", "The least charge of a battery, in a bay or on the road.")
    handover_soc: Share = key(0.75, "fraction", "The charge at which a battery is ready for an EV.")
    max_soc: Share = key(0.8, "fraction", "The most charge of a battery.")
    initial_soc: Share | tuple[Share, ...] | None = key(
        None,
        "fraction",
        "The charge at the start: one number, or a list by bay. It is drawn as in the paper's "
        "Table 2, in sixths of the range.",
        shown="drawn",
    )
    power_step_kw: Size = key(
        1.0,
        "kW",
        "Power comes in whole steps of this size, up to 500 to a battery. Hours × batteries × "
        "levels may reach 4 million, and that × powers 300 million. The paper gives no value.",
    )
    charger_kw: Size = key(7.0, "kW", "The power of normal charging. More is fast charging.")
    fast_charger_kw: Size = key(
        30.0, "kW", "The most that a bay charges. The paper gives no value."
    )
    discharge_kw: float = key(7.0, "kW", "The most that a bay discharges.", ge=0, le=1e4)
    speed_kmh: Size = key(120.0, "km/h", "The speed of every EV, which sets its wear on the road.")
    consumption_kwh_per_km: float = key(
        0.1, "kWh/km", "The energy that driving takes.", ge=0, le=10
    )

    wear_law: Literal["polynomial", "proportional"] = key(
        "polynomial",
        "",
        "An hour's wear at power P is `wear_scale` × (α₁|P|^β₁ + α₂(1 − SOC)^β₂). With "
        "`proportional`, fast charging wears P / `charger_kw` times what `charger_kw` does.",
    )
    wear_scale: Amount = key(600.0, "money", "Multiplies all wear. The paper gives no value.")
    power_wear: Amount = key(0.2336e-8, "", "α₁, the weight of power in wear.")
    power_exponent: Exponent = key(5.0, "", "β₁, the exponent of power in wear.")
    depth_wear: Amount = key(0.1024e-1, "", "α₂, the weight of the depth of discharge in wear.")
    depth_exponent: Exponent = key(5.0, "", "β₂, the exponent of the depth of discharge in wear.")
    unserved_price: Amount = key(
        50.0, "per EV", "The cost of a needing EV that gets no battery. The paper gives no value."
    )
    shortfall_price: Amount | Literal["refill"] = key(
        "refill",
        "per kWh",
        "The cost of what a battery lacks of being ready at the day's end. `refill` is the "
        "day's mean price, plus the wear of normal charging. The paper gives no value.",
    )
    reward_share: Share = key(
        0.8,
        "fraction",
        "λ, the share of its saving that a releasing EV gets. It is a transfer, and no part of "
        "the reward.",
    )

    mean_price: Amount = key(
        0.06, "per kWh", "The mean of generated prices. The paper gives no value."
    )
    energy_surcharge: float = key(
        0.03,
        "per kWh",
        "Added to generated prices and to a file's, never to a list. The paper gives no value.",
        ge=-1e9,
        le=1e9,
    )

    arrivals: Annotated[Any, source_of(Arrival, MAX_EVS)] = key(
        None,
        "",
        "Logs or a pandas table of needing EVs, or a list of `{slot, soc, count}` of needing "
        "and sparing ones.",
        shown="generated",
    )
    arrival_scale: float = key(1.0, "", "The EVs that each logged swap stands for.", ge=0, le=1000)
    evs_per_day: float = key(
        400.0,
        "",
        "The mean number of generated needing EVs, up to 20,000. Each hour's is Poisson. The "
        "paper gives no value.",
        ge=0,
        le=20_000,
    )
    evs_spread: float = key(
        0.05,
        "fraction",
        "The standard deviation of a day's rate of EVs, as a share of its mean. The paper gives "
        "no value.",
        ge=0,
        le=0.3,
    )
    arrival_profile: tuple[Amount, ...] = key(
        _PROFILE,
        "",
        "24 hourly weights of generated EVs. The paper gives no value.",
        shown="fitted",
        min_length=24,
        max_length=24,
    )
    arrival_soc: tuple[Share, ...] = key(
        (0.3, 0.4),
        "fraction",
        "The charges with which needing EVs enter: up to 16 equally likely kinds. A logged "
        "charge counts as the nearest.",
        min_length=1,
        max_length=MAX_KINDS,
    )
    spare_ratio: float = key(
        0.5,
        "",
        "The sparing EVs expected for each needing one. The paper gives no value.",
        ge=0,
        le=10,
    )
    spare_soc: tuple[Share, ...] = key(
        (0.7, 0.8),
        "fraction",
        "The charges with which sparing EVs enter: up to 16 equally likely kinds.",
        min_length=1,
        max_length=MAX_KINDS,
    )

    foresight: bool = key(
        False, "", "Whether the day's coming EVs are observed. A policy then has hindsight."
    )
    hints: bool = key(True, "", "Whether `premium` and `price_over_closing` are observed.")

    @pydantic.field_validator(*_FORMS, mode="wrap")
    @classmethod
    def _explain_forms(
        cls,
        value: object,
        validate: pydantic.ValidatorFunctionWrapHandler,
        info: pydantic.ValidationInfo,
    ) -> object:
        try:
            return validate(value)
        except pydantic.ValidationError:
            raise InputError(f"{value!r:.60} is not {_FORMS[str(info.field_name)]}.") from None

    @pydantic.field_validator("arrival_soc", "spare_soc")
    @classmethod
    def _check_order(cls, socs: tuple[float, ...]) -> tuple[float, ...]:
        if list(socs) != sorted(set(socs)):
            raise InputError(f"{list(socs)} must rise, with no value twice.")
        return socs

    @pydantic.model_validator(mode="after")
    def _check_road(self) -> Self:
        counts = self._station_counts()
        if len(set(counts.values())) > 1:
            said = " and ".join(f"{name} gives {count}" for name, count in counts.items())
            raise InputError(f"The number of stations is unclear: {said}. Make them agree.")
        for name, count in counts.items():
            if not 1 <= count <= MAX_STATIONS:
                raise InputError(f"{name} lists {count} stations. Give 1 to {MAX_STATIONS}.")
        if (bays := sum(self.batteries)) > MAX_BATTERIES:
            raise InputError(
                f"n_batteries gives {bays:,} batteries over {len(self.batteries)} stations, "
                f"but the limit is {MAX_BATTERIES:,}."
            )
        if isinstance(self.initial_soc, tuple) and len(self.initial_soc) != bays:
            raise InputError(
                f"initial_soc lists {len(self.initial_soc)} batteries, but n_batteries has {bays}."
            )
        return self

    @pydantic.model_validator(mode="after")
    def _check_batteries(self) -> Self:
        if not self.min_soc < self.handover_soc <= self.max_soc:
            raise InputError(
                f"handover_soc ({self.handover_soc}) must be above min_soc ({self.min_soc}) "
                f"and at most max_soc ({self.max_soc})."
            )
        if not self.power_step_kw <= self.charger_kw <= self.fast_charger_kw:
            raise InputError(
                f"charger_kw ({self.charger_kw}) must lie between power_step_kw "
                f"({self.power_step_kw}) and fast_charger_kw ({self.fast_charger_kw})."
            )
        top = self.level_of(self.max_soc)
        if top > MAX_LEVELS:
            raise InputError(
                f"capacity_kwh and power_step_kw give {top:,} steps from min_soc to max_soc, "
                f"but the limit is {MAX_LEVELS}. Raise power_step_kw."
            )
        if self.handover_level > top:
            raise InputError(
                f"No whole number of steps of power_step_kw ({self.power_step_kw}) above min_soc "
                "lies between handover_soc and max_soc. Choose a smaller step."
            )
        given = self.initial_soc
        for soc in given if isinstance(given, tuple) else () if given is None else (given,):
            if not self.min_soc <= soc <= self.max_soc:
                raise InputError(
                    f"initial_soc has {soc}, outside min_soc ({self.min_soc}) "
                    f"to max_soc ({self.max_soc})."
                )
        return self

    @pydantic.model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.n_slots > MAX_HOURS:
            raise InputError(f"prices lists {self.n_slots} hours, but the limit is {MAX_HOURS}.")
        levels = self.level_of(self.max_soc) + 1
        states = max(self.n_slots, 24) * sum(self.batteries) * levels
        powers = min(
            int((self.fast_charger_kw + self.discharge_kw) / self.power_step_kw), 2 * levels
        )
        for name, size, most in (
            ("", states, MAX_STATES),
            (" × powers", states * powers, MAX_MOVES),
        ):
            if size > most:
                raise InputError(
                    f"Hours × batteries × levels{name} is {size:,}, but the limit is {most:,}. "
                    "Raise power_step_kw, or lower n_batteries or the number of prices."
                )
        driving_kw = self.speed_kmh * self.consumption_kwh_per_km
        power_kw = max(self.fast_charger_kw, self.discharge_kw, driving_kw)
        wear = self.wear_scale * (self.power_wear * power_kw**self.power_exponent + self.depth_wear)
        if wear > MAX_HOURLY_WEAR:
            raise InputError(
                f"An hour at {power_kw:g} kW wears a battery by {wear:.3g}, but the limit is "
                f"{MAX_HOURLY_WEAR:g}. Lower wear_scale, power_wear or power_exponent."
            )
        return self

    @pydantic.model_validator(mode="after")
    def _check_traffic(self) -> Self:
        if self.arrival_soc[-1] >= self.spare_soc[0]:
            raise InputError(
                f"arrival_soc reaches {self.arrival_soc[-1]}, but all of it must lie below "
                f"spare_soc, which starts at {self.spare_soc[0]}."
            )
        if self.spare_soc[-1] > self.max_soc:
            raise InputError(f"spare_soc has {self.spare_soc[-1]}, above max_soc ({self.max_soc}).")
        if self.evs_per_day > 0 and not any(self.arrival_profile):
            raise InputError("arrival_profile is all zeros, but evs_per_day is not 0.")
        if self.arrival_scale != 1 and not is_recorded(self.arrivals):
            raise InputError(
                "arrival_scale multiplies a log, but arrivals names none. Set evs_per_day instead."
            )
        for number, arrival in enumerate(self.arrivals if is_inline(self.arrivals) else ()):
            if arrival.slot >= self.n_slots:
                raise InputError(
                    f"arrivals[{number}] comes in slot {arrival.slot}, but prices gives a day "
                    f"of slots 0 to {self.n_slots - 1}."
                )
            if arrival.soc not in self.arrival_soc + self.spare_soc:
                raise InputError(
                    f"arrivals[{number}] has soc {arrival.soc}. Add that to arrival_soc "
                    f"{list(self.arrival_soc)} or to spare_soc {list(self.spare_soc)}."
                )
        return self

    def _station_counts(self) -> dict[str, int]:
        lists = {"leg_km": self.leg_km, "n_batteries": self.n_batteries}
        counts = {name: len(value) for name, value in lists.items() if isinstance(value, tuple)}
        return counts | ({"n_stations": self.n_stations} if self.n_stations else {})

    def _by_station(self, value: _Value | tuple[_Value, ...]) -> tuple[_Value, ...]:
        stations = max(self._station_counts().values(), default=3)
        return value if isinstance(value, tuple) else (value,) * stations

    @property
    def legs_km(self) -> tuple[float, ...]:
        """The distance to each station from the one before it, or from the entry."""
        return self._by_station(self.leg_km)

    @property
    def batteries(self) -> tuple[int, ...]:
        """The number at each station."""
        return self._by_station(self.n_batteries)

    @property
    def n_slots(self) -> int:
        """The hours in a day."""
        return len(self.prices) if is_inline(self.prices) else 24

    @property
    def usual_price(self) -> float:
        """The unit of prices in observations and compact actions."""
        return max(self.mean_price + self.energy_surcharge, 0.01)

    @property
    def handover_level(self) -> int:
        """The least whole steps of energy above `min_soc` at which a battery is ready."""
        return max(math.ceil(self._steps_above_floor(self.handover_soc) - ROUNDING), 1)

    def level_of(self, soc: float) -> int:
        """The whole steps of energy above `min_soc` that a state of charge `soc` holds."""
        return math.floor(self._steps_above_floor(soc) + ROUNDING)

    def _steps_above_floor(self, soc: float) -> float:
        return (soc - self.min_soc) * self.capacity_kwh / self.power_step_kw

    @property
    def reveals_future(self) -> bool:
        """Whether observations hold the coming EVs."""
        return self.foresight

    def for_training(self) -> Self:
        """The same road without a list of arrivals or a date, which would give a day away."""
        arrivals = None if is_inline(self.arrivals) else self.arrivals
        return self.replace(arrivals=arrivals, date=None)
