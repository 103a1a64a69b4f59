"""The aggregator's parameters and presets. All but `n_stations` describe one station."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import pydantic
from pydantic import Field

from bss_env.core.sources import SourcedScenario, is_inline, is_recorded, source_of
from bss_env.errors import InputError

MAX_SLOTS = 168
MAX_DEMAND = 10_000
MAX_PRICE = 1e6

_HOURS_TOLERANCE = 1e-3  # Table 2 prints a third as 33.33%, which would make one hour two.

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e6)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]
Price = Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE, allow_inf_nan=False)]
Swaps = Annotated[int, Field(ge=0, le=MAX_DEMAND)]
Slots = Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(max_length=MAX_SLOTS)]

# Table 1
_WORKING_TARIFF = (0.05,) * 7 + (0.113,) * 4 + (0.085,) * 5 + (0.127,) * 4 + (0.085,) * 4
_NON_WORKING_TARIFF = (0.05,) * 16 + (0.127,) * 4 + (0.05,) * 4
# Swaps by hour on the training dates of the urban logs of LH0605/BSS-Simulation-System (MIT, Hao).
_URBAN_PROFILE = (
    26, 9, 7, 2, 2, 8, 21, 59, 80, 83, 85, 77, 72, 80, 93, 73, 100, 80, 71, 86, 93, 88, 56, 43,
)  # fmt: skip
# Made up to have the three indexes of Table 3's original loads.
_WORKING_LOAD_MW = (
    17.60, 16.03, 15.16, 12.70, 15.34, 17.25, 21.08, 26.31, 28.74, 29.79, 29.09, 26.31,
    24.91, 24.56, 24.91, 25.96, 29.09, 31.36, 32.50, 30.83, 27.35, 24.91, 22.13, 19.69,
)  # fmt: skip
_NON_WORKING_LOAD_MW = (
    20.95, 19.17, 17.87, 15.80, 17.39, 18.52, 20.62, 23.21, 25.15, 26.45, 27.09, 27.09,
    26.45, 25.96, 26.12, 27.26, 30.33, 32.59, 33.50, 31.95, 27.74, 25.96, 24.02, 22.24,
)  # fmt: skip


class AggregatorScenario(SourcedScenario):
    """Alike stations and their days. `docs/aggregator.md` explains each key."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "paper": {},
        "non-working": {
            "prices": _NON_WORKING_TARIFF,
            "swaps_per_day": 131,
            "load_profile_mw": _NON_WORKING_LOAD_MW,
        },
    }
    path_keys: ClassVar[tuple[str, ...]] = (*SourcedScenario.path_keys, "grid_load")
    observation_keys: ClassVar[tuple[str, ...]] = ("foresight",)

    n_stations: int = Field(10, ge=1, le=10_000)
    n_batteries: int = Field(60, ge=1, le=10_000)
    full_at_start: int | None = Field(None, ge=0)
    n_piles: int = Field(25, ge=1, le=10_000)
    pile_kw: Size = 40.0
    capacity_kwh: Size = 60.0
    returned_soc: Share = 1 / 3
    full_soc: Share = 1.0

    store_kwh: Amount = 4900.0
    store_kw: Amount = 1000.0
    store_efficiency: float = Field(0.95, ge=0.1, le=1)
    store_min_soc: Share = 0.1
    store_max_soc: Share = 0.9
    store_initial_soc: Share = 0.5

    dispatchable: bool = True
    swap_fee: Amount = 14.16
    capacity_price: Amount = 0.03
    min_service_level: Share = 0.98
    shortfall_price: Amount | None = None
    imbalance_price: Amount | None = None
    market_minimum_kw: float = Field(10_000.0, ge=0, le=1e12)

    prices: Annotated[Any, source_of(Price, MAX_SLOTS)] = _WORKING_TARIFF
    peak_slots: Slots | None = None
    valley_slots: Slots | None = None

    demand: tuple[Swaps, ...] | None = Field(None, max_length=MAX_SLOTS)
    arrivals: Annotated[Any, source_of(Any, MAX_DEMAND)] = None
    swaps_per_day: float = Field(187.0, ge=0, le=5000)
    demand_profile: tuple[Amount, ...] = Field(_URBAN_PROFILE, min_length=24, max_length=24)
    demand_spread: float = Field(0.9, ge=0, le=5)

    grid_load: Annotated[Any, source_of(pydantic.FiniteFloat, MAX_SLOTS)] = None
    load_column: str | None = None
    load_unit: str | None = None
    load_date: dt.date | None = None
    load_profile_mw: tuple[Size, ...] = Field(_WORKING_LOAD_MW, min_length=24, max_length=24)

    foresight: bool = False

    @pydantic.model_validator(mode="after")
    def _check_station(self) -> Self:
        if self.n_full_at_start > self.n_batteries:
            raise InputError(
                f"full_at_start ({self.full_at_start}) is above n_batteries ({self.n_batteries})."
            )
        if self.returned_soc >= self.full_soc:
            raise InputError(
                f"returned_soc ({self.returned_soc:g}) must be below full_soc ({self.full_soc:g})."
            )
        if self.charge_slots > MAX_SLOTS:
            raise InputError(
                f"capacity_kwh ({self.capacity_kwh:g}) and pile_kw ({self.pile_kw:g}) make a "
                f"charge last {self.charge_slots:,} hours, but the limit is {MAX_SLOTS}."
            )
        if not self.store_min_soc <= self.store_initial_soc <= self.store_max_soc:
            raise InputError(
                f"store_initial_soc ({self.store_initial_soc}) must lie from store_min_soc "
                f"({self.store_min_soc}) to store_max_soc ({self.store_max_soc})."
            )
        return self

    @pydantic.model_validator(mode="after")
    def _check_tariff(self) -> Self:
        if self.prices is None:
            raise InputError("prices is None. Give a list or a file, or leave the key out.")
        for key in ("peak_slots", "valley_slots"):
            if (last := max(getattr(self, key) or [0])) >= self.n_slots:
                raise InputError(
                    f"{key} has slot {last}, but prices gives slots 0 to {self.n_slots - 1}."
                )
        if both := set(self.peak_slots or ()) & set(self.valley_slots or ()):
            raise InputError(f"Slot {min(both)} is in both peak_slots and valley_slots.")
        return self

    @pydantic.model_validator(mode="after")
    def _check_demand(self) -> Self:
        if is_inline(self.arrivals):
            raise InputError("arrivals takes swap logs. Give a list of counts as demand.")
        if self.demand is not None and self.arrivals is not None:
            raise InputError("demand and arrivals both give the day's swaps. Keep one.")
        if self.demand is not None and len(self.demand) != self.n_slots:
            raise InputError(
                f"demand has {len(self.demand)} entries, but prices gives {self.n_slots} slots."
            )
        if self.arrivals is not None and self.n_slots != 24:
            raise InputError(f"arrivals gives days of 24 slots, but prices has {self.n_slots}.")
        if self.swaps_per_day > 0 and not any(self.demand_profile):
            raise InputError("demand_profile is all zeros, but swaps_per_day is not 0.")
        return self

    @pydantic.model_validator(mode="after")
    def _check_load(self) -> Self:
        if is_inline(self.grid_load) and len(self.grid_load) != self.n_slots:
            raise InputError(
                f"grid_load has {len(self.grid_load)} entries, but prices gives "
                f"{self.n_slots} slots."
            )
        for key in ("load_column", "load_unit", "load_date"):
            if getattr(self, key) is not None and not is_recorded(self.grid_load):
                raise InputError(f"{key} is for a file, but grid_load is none. A list is in kW.")
        return self

    @property
    def n_slots(self) -> int:
        return len(self.prices) if is_inline(self.prices) else 24

    @property
    def n_full_at_start(self) -> int:
        return self.n_batteries if self.full_at_start is None else self.full_at_start

    @property
    def charge_slots(self) -> int:
        """T_ful: the hours that a battery takes to charge or to discharge (eq. 3j)."""
        hours = self.capacity_kwh * (self.full_soc - self.returned_soc) / self.pile_kw
        return max(math.ceil(hours - _HOURS_TOLERANCE), 1)

    @property
    def reveals_future(self) -> bool:
        return self.foresight

    def for_training(self) -> Self:
        return self.replace(demand=None, date=None)
