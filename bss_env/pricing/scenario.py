"""The pricing game's parameters. Every price of energy is per kWh."""

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from bss_env.core.scenario import Strict
from bss_env.core.sources import SourcedScenario, is_inline
from bss_env.errors import InputError, MissingFileError

MAX_PERIODS = 96
MAX_STATIONS = 100
MAX_PRICE = 1e4

Amount = Annotated[float, Field(ge=0, le=1e6)]
Price = Annotated[float, Field(ge=0, le=MAX_PRICE)]
Size = Annotated[float, Field(ge=1e-3, le=1e6)]
Factor = Annotated[float, Field(ge=0, le=100)]
PriceTable = Price | tuple[tuple[Price, ...], ...]
"""One price, or a row for each station with a price for each period."""


def _existing(name: Any) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{name!r:.60} is not a file's name.")
    path = Path(os.path.expanduser(name)).absolute()  # noqa: PTH111
    if not os.path.isfile(path):  # noqa: PTH113
        raise MissingFileError(f"{name}: no such file. Check the name.")
    return path


File = Annotated[Path, pydantic.BeforeValidator(_existing)]


class Station(Strict):
    """A charging station: its road node, its operator, and where it joins the grid."""

    node: int = Field(ge=0, le=10**15)
    operator: int = Field(ge=0)
    feeder: int = Field(0, ge=0)
    bus: int
    capacity_per_hour: Size | None = None  # An even share of the EVs, if not given


class Generator(Strict):
    """A generator of the DSO. Its marginal price rises evenly with its power."""

    feeder: int = Field(0, ge=0)
    bus: int
    max_kw: Size
    max_kvar: Amount = 0.0
    price_at_zero: Price
    price_at_max: Price
    ramp_kw_per_hour: Amount | None = None

    @pydantic.model_validator(mode="after")
    def _check_convex(self) -> Self:
        if self.price_at_zero > self.price_at_max:
            raise InputError("price_at_zero is above price_at_max. Swap them.")
        return self


_PAPER_STATIONS = (
    Station(node=7, operator=0, feeder=0, bus=4, capacity_per_hour=80),
    Station(node=9, operator=0, feeder=1, bus=6, capacity_per_hour=80),
    Station(node=10, operator=1, feeder=0, bus=4, capacity_per_hour=60),
    Station(node=12, operator=1, feeder=1, bus=6, capacity_per_hour=100),
)


class PricingScenario(SourcedScenario):
    """A city, its grid, the players and their days. `docs/pricing.md` explains each key."""

    path_keys: ClassVar[tuple[str, ...]] = ("prices", "roads", "trips", "feeders")

    role: Literal["cno", "cartel", "dso"] = "cno"
    operator: int = Field(0, ge=0)
    rivals: Literal["answer", "fixed"] = "answer"
    cooperate: bool = False
    rounds: int = Field(4, ge=1, le=1000)
    price_range: tuple[Price, Price] = (0.15, 0.25)
    tariff_range: tuple[Price, Price] = (0.08, 0.18)
    mean_tariff_cap: Price = 0.12
    tariff: Literal["wholesale", "marginal"] | PriceTable = "wholesale"
    markup: Price = 0.16
    opening_prices: PriceTable | None = None

    period_minutes: int = Field(60, ge=1, le=1440)
    start_hour: int = Field(14, ge=0, le=23)
    mean_price: Price = 0.035
    energy_surcharge: float = Field(0.025, ge=-MAX_PRICE, le=MAX_PRICE)
    demand_profile: tuple[Factor, ...] = Field(
        (0.7, 0.9, 0.8, 0.7, 1.0, 0.8), min_length=1, max_length=MAX_PERIODS
    )
    demand_spread: float = Field(0.1, ge=0, le=0.5)
    period_spread: float = Field(0.05, ge=0, le=0.5)

    roads: File | None = None
    trips: File | None = None
    road_unit_minutes: Size = 1.0
    background_traffic: float = Field(0.0, ge=0, le=10)
    ev_share: float = Field(0.3, gt=0, le=1)
    stations: tuple[Station, ...] | None = Field(None, min_length=1, max_length=MAX_STATIONS)
    charge_kwh: Size = 45.0
    charge_minutes: Amount = 30.0
    queue_minutes: Size = 50.0
    queue_power: float = Field(1.0, ge=1, le=10)
    time_price_per_hour: Size = 10.0
    shift_price: Amount = 3.0
    max_shift: int = Field(2, ge=0, le=MAX_PERIODS)
    base_price: float = Field(0.2, ge=1e-6, le=MAX_PRICE)
    price_sensitivity: float = Field(1.5, ge=0, le=100)
    traffic_tolerance: float = Field(1e-7, ge=1e-10, le=1)

    feeders: tuple[File, ...] | None = Field(None, min_length=1, max_length=20)
    generators: tuple[Generator, ...] | None = Field(None, max_length=1000)
    other_load: Factor = 1.0
    retail_price: Price = 0.08
    unserved_price: float = Field(1.0, ge=1e-3, le=MAX_PRICE)
    reverse_flow: bool = False

    @pydantic.field_validator("feeders", mode="before")
    @classmethod
    def _list_one_file(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | os.PathLike) else value

    @pydantic.field_validator("tariff", "opening_prices", mode="wrap")
    @classmethod
    def _explain_table(cls, value: Any, validate: Any, info: pydantic.ValidationInfo) -> Any:
        try:
            return validate(value.tolist() if isinstance(value, np.ndarray) else value)
        except pydantic.ValidationError:
            words = '"wholesale", "marginal", ' * (info.field_name == "tariff")
            raise InputError(
                f"{value!r:.60} is not {words}a price per kWh, or a list of prices for each "
                "station."
            ) from None

    @pydantic.model_validator(mode="after")
    def _check_players(self) -> Self:
        if self.roads and not self.stations:
            raise InputError(
                "roads is given but stations is not. Place them, as in stations = "
                "[{node = 10, operator = 0, bus = 4}, {node = 16, operator = 1, bus = 6}]."
            )
        if self.trips and not self.roads:
            raise InputError("trips is given but roads is not. Name the network's file too.")
        operators = sorted({station.operator for station in self.sites})
        if operators != list(range(len(operators))):
            raise InputError(f"The stations' operators are {operators}. Number them from 0 up.")
        if self.operator not in operators:
            raise InputError(f"operator is {self.operator}, but stations has only {operators}.")
        if self.cooperate and self.role == "cno":
            raise InputError(
                'cooperate is true, but role is "cno", one operator against the others. '
                'Set role to "cartel" or "dso".'
            )
        for key in ("stations", "generators"):
            for index, placed in enumerate(getattr(self, key) or ()):
                if placed.feeder >= self.n_feeders:
                    raise InputError(
                        f"{key}[{index}].feeder is {placed.feeder}, but feeders has only "
                        f"{self.n_feeders}, numbered from 0."
                    )
        return self

    @pydantic.model_validator(mode="after")
    def _check_prices(self) -> Self:
        for key in ("price_range", "tariff_range"):
            if (ends := getattr(self, key))[1] - ends[0] < 1e-6:
                raise InputError(f"{key} is {ends}. Give a lower end, and then a higher one.")
        if self.mean_tariff_cap < self.tariff_range[0]:
            raise InputError(
                f"mean_tariff_cap ({self.mean_tariff_cap}) is below tariff_range "
                f"{self.tariff_range}, so no tariff is allowed."
            )
        if self.price_sensitivity * (self.price_range[0] / self.base_price - 1) >= 1:
            raise InputError(
                f"With base_price {self.base_price} and price_sensitivity "
                f"{self.price_sensitivity}, nobody charges at any price in price_range "
                f"{self.price_range}. All prices are per kWh."
            )
        stations = len(self.sites)
        for key in ("tariff", "opening_prices"):
            rows = getattr(self, key)
            if isinstance(rows, tuple) and [len(r) for r in rows] != [self.n_periods] * stations:
                raise InputError(
                    f"{key} needs {stations} rows (stations) of {self.n_periods} prices "
                    "(the periods of demand_profile)."
                )
        if self.opening_prices is not None:
            low, high = self.price_range
            if not low <= np.min(self.opening_prices) <= np.max(self.opening_prices) <= high:
                raise InputError(f"opening_prices must lie within price_range {self.price_range}.")
        return self

    @pydantic.model_validator(mode="after")
    def _check_day(self) -> Self:
        if self.arrivals is not None or self.arrival_column is not None:
            raise InputError("The pricing game has no arrivals. Its demand comes from trips.")
        if not any(self.demand_profile):
            raise InputError("demand_profile is all zeros. Give some period a demand.")
        if is_inline(self.prices):
            if len(self.prices) != self.n_periods:
                raise InputError(
                    f"prices has {len(self.prices)} entries, but demand_profile has "
                    f"{self.n_periods}. Give both one for each period."
                )
            if max(map(abs, self.prices)) > MAX_PRICE:
                raise InputError(f"prices must be per kWh, and within ±{MAX_PRICE:g}.")
        elif 1440 % self.period_minutes or 60 * self.start_hour % self.period_minutes:
            raise InputError(
                f"period_minutes ({self.period_minutes}) must divide a day, and the time from "
                f"midnight to start_hour ({self.start_hour})."
            )
        elif 60 * self.start_hour + self.n_periods * self.period_minutes > 1440:
            raise InputError(
                f"From start_hour {self.start_hour}, the {self.n_periods} periods of "
                f"demand_profile, at {self.period_minutes} period_minutes, run past midnight."
            )
        return self

    @property
    def n_periods(self) -> int:
        return len(self.demand_profile)

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    @property
    def n_feeders(self) -> int:
        return len(self.feeders) if self.feeders else 2

    @property
    def sites(self) -> tuple[Station, ...]:
        """`stations`, or the paper's. With one feeder, those all join it."""
        if self.stations is None and self.n_feeders == 1:
            return tuple(site.model_copy(update={"feeder": 0}) for site in _PAPER_STATIONS)
        return self.stations or _PAPER_STATIONS

    @property
    def players(self) -> tuple[np.ndarray, ...]:
        """The stations of each CNO, or all as one where they cooperate."""
        operators = np.array([site.operator for site in self.sites])
        if self.cooperate or self.role == "cartel":
            operators[:] = 0
        return tuple(np.flatnonzero(operators == k) for k in range(operators.max() + 1))

    @property
    def own_stations(self) -> np.ndarray:
        """Those whose price, or for the DSO whose tariff, the agent sets."""
        return self.players[self.operator] if self.role == "cno" else np.arange(len(self.sites))

    @property
    def answering_rivals(self) -> tuple[np.ndarray, ...]:
        """The stations of each CNO who reprices between the rounds of another."""
        if self.role != "cno" or self.rivals == "fixed":
            return ()
        return tuple(own for k, own in enumerate(self.players) if k != self.operator)

    def for_training(self) -> Self:
        return self.replace(date=None)
