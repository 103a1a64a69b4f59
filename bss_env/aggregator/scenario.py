"""The aggregator's parameters and presets. All but `n_stations` describe one station."""

import datetime as dt
import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import pydantic
from pydantic import Field

from bss_env.core.keys import key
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
# Swaps by hour on the training dates of the urban logs of LH0605/BSS-Simulation-System and
# Ghiara/PSS_Simulation_Platform.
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
    """Alike stations and their days. Counts, powers and demand are those of one station."""

    presets: ClassVar[Mapping[str, Mapping[str, object]]] = {
        "paper": {},
        "non-working": {
            "prices": _NON_WORKING_TARIFF,
            "swaps_per_day": 131,
            "load_profile_mw": _NON_WORKING_LOAD_MW,
        },
    }
    path_keys: ClassVar[tuple[str, ...]] = (*SourcedScenario.path_keys, "grid_load")
    observation_keys: ClassVar[tuple[str, ...]] = ("foresight",)
    size_keys: ClassVar[tuple[str, ...]] = ("prices",)

    n_stations: int = key(
        10, "", "Alike stations, up to 10,000. Money is multiplied by it.", ge=1, le=10_000
    )
    n_batteries: int = key(
        60, "", "A station's swappable batteries, up to 10,000.", ge=1, le=10_000
    )
    full_at_start: int | None = key(
        None,
        "",
        "Batteries that are full at the start. The others wait. Any last stock is allowed.",
        shown="all",
        ge=0,
    )
    n_piles: int = key(
        25, "", "Piles (chargers), up to 10,000. Each holds one battery.", ge=1, le=10_000
    )
    pile_kw: Size = key(
        40.0,
        "kW",
        "A pile's power, either way. At 20 a charge takes 2 hours, and at 14 it takes 3.",
    )
    capacity_kwh: Size = key(60.0, "kWh", "A swappable battery's capacity.")
    returned_soc: Share = key(
        1 / 3, "share", "The state of charge of a waiting battery.", shown="1/3"
    )
    full_soc: Share = key(1.0, "share", "The state of charge of a full battery.")

    store_kwh: Amount = key(4900.0, "kWh", "The capacity of the store of retired batteries.")
    store_kw: Amount = key(1000.0, "kW", "The store's largest power, either way.")
    store_efficiency: float = key(0.95, "share", "The store's efficiency, each way.", ge=0.1, le=1)
    store_min_soc: Share = key(0.1, "share", "The store's lowest state of charge.")
    store_max_soc: Share = key(0.9, "share", "The store's highest state of charge.")
    store_initial_soc: Share = key(
        0.5, "share", "The store's state of charge at the start, to which it should return."
    )

    dispatchable: bool = key(
        True,
        "",
        "Whether the grid pays for capacity. If not, the store buys at the tariff in any slot, and "
        "feeds only the piles.",
    )
    swap_fee: Amount = key(14.16, "per swap", "What a driver pays.")
    capacity_price: Amount = key(0.03, "per kWh", "What dispatched charging and discharging earn.")
    min_service_level: Share = key(
        0.98, "share", "The part of the day's demand that must be served."
    )
    shortfall_price: Amount | None = key(
        None,
        "per swap",
        "The penalty for each swap short of the service level. By default, the default "
        "`imbalance_price` on the energy of four charges: 52.88 in `paper`.",
        shown="from the prices",
    )
    imbalance_price: Amount | None = key(
        None,
        "per kWh",
        "The penalty on the store's and on dispatch's imbalance at the day's end. By default "
        "2 × (the day's largest absolute price + `capacity_price`) / `store_efficiency`: 0.33 in "
        "`paper`. With both defaults, the optimum avoids all three penalties when it can.",
        shown="from the prices",
    )
    market_minimum_kw: float = key(
        10_000.0,
        "kW",
        "The market's smallest offer, of all stations. It is reported against, not enforced.",
        ge=0,
        le=1e12,
    )

    prices: Annotated[Any, source_of(Price, MAX_SLOTS)] = key(
        _WORKING_TARIFF,
        "per kWh",
        "The tariff: files, a pandas table, or a list of up to 168 hours, which sets the day's "
        "length.",
        shown="the paper's Table 1",
    )
    peak_slots: Slots | None = key(
        None,
        "",
        "The slots without dispatched charging. By default the day's dearest quarter, with every "
        "slot of an equal price. A price that would be both peak and valley counts only if it is "
        "the day's highest or lowest, and a flat day has neither.",
        shown="from the prices",
    )
    valley_slots: Slots | None = key(
        None,
        "",
        "The slots without dispatched discharging. By default the day's cheapest quarter, with "
        "every slot of an equal price.",
        shown="from the prices",
    )

    demand: tuple[Swaps, ...] | None = key(
        None,
        "swaps",
        "One fixed day, with up to 10,000 in each slot. Causal policies still expect "
        "`swaps_per_day` and `demand_profile`.",
        shown="drawn",
        max_length=MAX_SLOTS,
    )
    arrivals: Annotated[Any, source_of(object, MAX_DEMAND)] = key(
        None,
        "",
        "One station's logs of swaps, or a pandas table. The forecast is then each hour's mean and "
        "standard deviation on the training dates.",
        shown="generated",
    )
    swaps_per_day: float = key(
        187.0, "swaps", "The mean demand in 24 hours, up to 5,000.", ge=0, le=5000
    )
    demand_profile: tuple[Amount, ...] = key(
        _URBAN_PROFILE,
        "",
        "24 weights that divide the demand among the hours.",
        shown="fitted to urban logs",
        min_length=24,
        max_length=24,
    )
    demand_spread: float = key(
        0.9,
        "",
        "The standard deviation of a slot's demand, over the square root of its mean. 0 makes "
        "demand certain.",
        ge=0,
        le=5,
    )

    grid_load: Annotated[Any, source_of(pydantic.FiniteFloat, MAX_SLOTS)] = key(
        None,
        "kW",
        "The grid's load without the stations, for the load indexes only: files, a pandas table, "
        "or a list with a value for each slot.",
        shown="generated",
    )
    load_column: str | None = key(
        None, "", "The column of the load's files, or a part of its name.", shown="found"
    )
    load_unit: str | None = key(None, "", 'The unit of those files, such as "MW".', shown="found")
    load_date: dt.date | None = key(
        None, "", "The day to take from those files.", shown="`date`, or their mean day"
    )
    load_profile_mw: tuple[Size, ...] = key(
        _WORKING_LOAD_MW,
        "MW",
        "The generated load: 24 hours, for each station.",
        shown="fits the paper's Table 3",
        min_length=24,
        max_length=24,
    )

    foresight: bool = key(
        False, "", "Whether the day's demand is observed. Such an agent is labelled hindsight."
    )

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
        for name in ("peak_slots", "valley_slots"):
            if (last := max(getattr(self, name) or [0])) >= self.n_slots:
                raise InputError(
                    f"{name} has slot {last}, but prices gives slots 0 to {self.n_slots - 1}."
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
        for name in ("load_column", "load_unit", "load_date"):
            if getattr(self, name) is not None and not is_recorded(self.grid_load):
                raise InputError(f"{name} is for a file, but grid_load is none. A list is in kW.")
        return self

    @property
    def n_slots(self) -> int:
        """The hours of a day."""
        return len(self.prices) if is_inline(self.prices) else 24

    @property
    def n_full_at_start(self) -> int:
        """`full_at_start`, or by default all the batteries."""
        return self.n_batteries if self.full_at_start is None else self.full_at_start

    @property
    def charge_slots(self) -> int:
        """T_ful: the hours that a battery takes to charge or to discharge (eq. 3j)."""
        hours = self.capacity_kwh * (self.full_soc - self.returned_soc) / self.pile_kw
        return max(math.ceil(hours - _HOURS_TOLERANCE), 1)

    @property
    def reveals_future(self) -> bool:
        """Whether the day's demand is observed."""
        return self.foresight

    def for_training(self) -> Self:
        """Return the scenario without a fixed `demand` or `date`."""
        return self.replace(demand=None, date=None)
