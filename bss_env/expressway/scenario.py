"""The expressway's parameters. The defaults are those of Zeng et al., Table 2, where it has any."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import pydantic
from pydantic import Field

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

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Size = Annotated[float, Field(ge=1e-3, le=1e4)]
Exponent = Annotated[float, Field(gt=0, le=10)]
Distance = Annotated[float, Field(ge=0, le=10_000)]
Count = Annotated[int, Field(ge=1, le=MAX_STATION_BATTERIES)]

# Swaps by hour on the training dates of the highway logs of LH0605/BSS-Simulation-System (MIT,
# Hao), each averaged with its neighbours at weights 1, 2, 1.
_PROFILE = (6, 4, 2, 1, 1, 2, 5, 11, 20, 25, 26, 27, 26, 25, 24, 24, 24, 23, 20, 19, 19, 16, 12, 9)
_FORMS = {
    "leg_km": "a distance from 0 to 10,000, or a list with one for each station",
    "n_batteries": f"a whole number from 1 to {MAX_STATION_BATTERIES}, or one for each station",
    "initial_soc": "a fraction from 0 to 1, or a list with one for each battery",
    "shortfall_price": 'a price of 0 or more, or "refill"',
}


class Arrival(Strict):
    """`count` EVs that enter the road in an hour, with one of the scenario's states of charge."""

    slot: int = Field(ge=0)
    soc: Share
    count: int = Field(1, ge=0, le=MAX_EVS)


class ExpresswayScenario(SourcedScenario):
    """A road with its stations, and its days. `docs/expressway.md` explains each key."""

    observation_keys: ClassVar[tuple[str, ...]] = ("foresight",)

    n_stations: int | None = Field(None, ge=1, le=MAX_STATIONS)
    leg_km: Distance | tuple[Distance, ...] = 80.0
    n_batteries: Count | tuple[Count, ...] = 40
    battery_to_battery: bool = True
    ev_release: bool = True

    capacity_kwh: Size = 80.0
    min_soc: Share = 0.2
    handover_soc: Share = 0.75
    max_soc: Share = 0.8
    initial_soc: Share | tuple[Share, ...] | None = None
    power_step_kw: Size = 1.0
    charger_kw: Size = 7.0
    fast_charger_kw: Size = 30.0
    discharge_kw: float = Field(7.0, ge=0, le=1e4)
    speed_kmh: Size = 120.0
    consumption_kwh_per_km: float = Field(0.1, ge=0, le=10)

    wear_law: Literal["polynomial", "proportional"] = "polynomial"
    wear_scale: Amount = 600.0
    power_wear: Amount = 0.2336e-8
    power_exponent: Exponent = 5.0
    depth_wear: Amount = 0.1024e-1
    depth_exponent: Exponent = 5.0
    unserved_price: Amount = 50.0
    shortfall_price: Amount | Literal["refill"] = "refill"
    reward_share: Share = 0.8

    mean_price: Amount = 0.06
    energy_surcharge: float = Field(0.03, ge=-1e9, le=1e9)

    arrivals: Annotated[Any, source_of(Arrival, MAX_EVS)] = None
    arrival_scale: float = Field(1.0, ge=0, le=1000)
    evs_per_day: float = Field(400.0, ge=0, le=20_000)
    evs_spread: float = Field(0.05, ge=0, le=0.3)
    arrival_profile: tuple[Amount, ...] = Field(_PROFILE, min_length=24, max_length=24)
    arrival_soc: tuple[Share, ...] = Field((0.3, 0.4), min_length=1, max_length=MAX_KINDS)
    spare_ratio: float = Field(0.5, ge=0, le=10)
    spare_soc: tuple[Share, ...] = Field((0.7, 0.8), min_length=1, max_length=MAX_KINDS)

    foresight: bool = False

    @pydantic.field_validator(*_FORMS, mode="wrap")
    @classmethod
    def _explain_forms(cls, value: Any, validate: Any, info: pydantic.ValidationInfo) -> Any:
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
            said = " and ".join(f"{key} gives {count}" for key, count in counts.items())
            raise InputError(f"The number of stations is unclear: {said}. Make them agree.")
        for key, count in counts.items():
            if not 1 <= count <= MAX_STATIONS:
                raise InputError(f"{key} lists {count} stations. Give 1 to {MAX_STATIONS}.")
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
        counts = {key: len(value) for key, value in lists.items() if isinstance(value, tuple)}
        return counts | ({"n_stations": self.n_stations} if self.n_stations else {})

    def _by_station(self, value: Any) -> tuple[Any, ...]:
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
        return len(self.prices) if is_inline(self.prices) else 24

    @property
    def usual_price(self) -> float:
        """The unit of prices in observations and compact actions."""
        return max(self.mean_price + self.energy_surcharge, 0.01)

    @property
    def handover_level(self) -> int:
        return max(math.ceil(self._steps_above_floor(self.handover_soc) - ROUNDING), 1)

    def level_of(self, soc: float) -> int:
        """The whole steps of energy above `min_soc`."""
        return math.floor(self._steps_above_floor(soc) + ROUNDING)

    def _steps_above_floor(self, soc: float) -> float:
        return (soc - self.min_soc) * self.capacity_kwh / self.power_step_kw

    @property
    def reveals_future(self) -> bool:
        return self.foresight

    def for_training(self) -> Self:
        arrivals = None if is_inline(self.arrivals) else self.arrivals
        return self.replace(arrivals=arrivals, date=None)
