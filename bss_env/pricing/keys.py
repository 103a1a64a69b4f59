"""The pricing game's keys, each with its own limits. Every price of energy is per kWh."""

import os
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pydantic
from pydantic import Field

from bss_env.core.keys import key
from bss_env.core.sources import MAX_SLOTS, SourcedScenario, source_of
from bss_env.errors import InputError, MissingFileError
from bss_env.pricing.sites import MAX_PRICE, Amount, Generator, Price, Size, Station

MAX_PERIODS = 96
MAX_STATIONS = 100

Factor = Annotated[float, Field(ge=0, le=100)]
PriceTable = Price | tuple[tuple[Price, ...], ...]
"""One price, or a row for each station with a price for each period."""


def _existing(name: object) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{name!r:.60} is not a file's name.")
    path = Path(os.path.expanduser(name)).absolute()  # noqa: PTH111
    if not os.path.isfile(path):  # noqa: PTH113
        raise MissingFileError(f"{name}: no such file. Check the name.")
    return path


File = Annotated[Path, pydantic.BeforeValidator(_existing)]


class PricingKeys(SourcedScenario):
    """The keys of `PricingScenario`, which checks them against one another."""

    path_keys: ClassVar[tuple[str, ...]] = ("prices", "roads", "trips", "feeders")
    fee_key: ClassVar[str | None] = "price_range"
    size_keys: ClassVar[tuple[str, ...]] = ("stations", "demand_profile", "roads", "trips")

    role: Literal["cno", "cartel", "dso"] = key(
        "cno",
        "",
        "Who the agent is: `cno` (one operator), `cartel` (all operators) or `dso` (the grid "
        "operator).",
    )
    operator: int = key(0, "", "Which CNO the agent is, in the role `cno`.", ge=0)
    rivals: Literal["answer", "fixed"] = key(
        "answer",
        "",
        "Whether the other CNOs `answer` each round, or stay `fixed` at their opening prices.",
    )
    cooperate: bool = key(False, "", "Whether the CNOs answer the DSO as one cartel.")
    rounds: int = key(
        4, "", "Steps in an episode. The paper has one day, and no episode.", ge=1, le=1000
    )
    price_range: tuple[Price, Price] = key(
        (0.15, 0.25), "per kWh", "The lowest and highest price to drivers (eq. 4)."
    )
    tariff_range: tuple[Price, Price] = key(
        (0.08, 0.18), "per kWh", "The lowest and highest tariff that the DSO may set (eq. 20)."
    )
    mean_tariff_cap: Price = key(
        0.12, "per kWh", "The cap on each station's mean tariff over the day (eq. 21)."
    )
    tariff: Literal["wholesale", "marginal"] | PriceTable = key(
        "wholesale",
        "per kWh",
        "What stations pay unless the DSO is an agent, and the DSO's opening: `wholesale`, "
        "`marginal` (the grid's marginal prices, with all stations at `base_price`), a number, or "
        "a row of periods for each station. The default is an assumption.",
    )
    markup: Price = key(
        0.16,
        "per kWh",
        "Added to the tariff, for the opening prices and `greedy`. The default is CNO 0's best on "
        "400 training days, in steps of 0.005.",
    )
    opening_prices: PriceTable | None = key(
        None,
        "per kWh",
        "The prices before the first round: a number, or a row of periods for each station.",
        shown="tariff + markup",
    )

    period_minutes: int = key(60, "minutes", "The length of a period.", ge=1, le=1440)
    start_hour: int = key(
        14,
        "o'clock",
        "When the first period starts, in a day of generated or recorded wholesale prices. The "
        "default is an assumption.",
        ge=0,
        le=23,
    )
    mean_price: Price = key(
        0.035, "per kWh", "The generated market's mean. The default is an assumption."
    )
    energy_surcharge: float = key(
        0.025,
        "per kWh",
        "Added to generated or recorded wholesale prices. The default is an assumption.",
        ge=-MAX_PRICE,
        le=MAX_PRICE,
    )
    demand_profile: tuple[Factor, ...] = key(
        (0.7, 0.9, 0.8, 0.7, 1.0, 0.8),
        "",
        "The factor on the trips in each period. It sets the number of periods, up to 96.",
        min_length=1,
        max_length=MAX_PERIODS,
    )
    demand_spread: float = key(
        0.1,
        "",
        "The log-normal deviation of a whole day's demand. The default is an assumption.",
        ge=0,
        le=0.5,
    )
    period_spread: float = key(
        0.05,
        "",
        "The same for each period and kind of vehicle. The default is an assumption.",
        ge=0,
        le=0.5,
    )

    roads: File | None = key(None, "", "A TNTP network file.", shown="Nguyen-Dupuis")
    trips: File | None = key(None, "", "The TNTP file of its trips.", shown="found beside roads")
    road_unit_minutes: Size = key(
        1.0, "minutes", "The unit of time in `roads`: 0.6 for Sioux Falls."
    )
    background_traffic: float = key(
        0.0,
        "",
        "Flow that does not choose, as a share of each link's capacity. The default is an "
        "assumption.",
        ge=0,
        le=10,
    )
    ev_share: float = key(0.3, "", "The EVs' share of all trips.", gt=0, le=1)
    stations: tuple[Station, ...] | None = key(
        None,
        "",
        "Up to 100. Each has `node`, `operator` and `bus`, and may have `feeder` and "
        "`capacity_per_hour`.",
        shown="the paper's four",
        min_length=1,
        max_length=MAX_STATIONS,
    )
    charge_kwh: Size = key(45.0, "kWh", "What each EV buys, at exactly one station.")
    charge_minutes: Amount = key(
        30.0,
        "minutes",
        "A stop takes `charge_minutes` + `queue_minutes` × (flow / capacity) ^ `queue_power`. The "
        "default is an assumption.",
    )
    queue_minutes: Size = key(
        50.0,
        "minutes",
        "The wait at a station whose flow equals its capacity. The default is an assumption.",
    )
    queue_power: float = key(
        1.0,
        "",
        "How steeply the wait grows with the flow. The default is an assumption.",
        ge=1,
        le=10,
    )
    time_price_per_hour: Size = key(10.0, "per hour", "What a driver's time is worth.")
    shift_price: Amount = key(
        3.0, "per period", "What it costs a driver to leave earlier or later."
    )
    max_shift: int = key(
        2,
        "periods",
        "The most that a driver leaves earlier or later. The default is an assumption.",
        ge=0,
        le=MAX_PERIODS,
    )
    base_price: float = key(
        0.2,
        "per kWh",
        "The mean price at which just the given EV trips are made (eq. 6). The default is an "
        "assumption.",
        ge=1e-6,
        le=MAX_PRICE,
    )
    price_sensitivity: float = key(
        1.5,
        "",
        "The percent of EV trips lost for each percent above `base_price` (eq. 7).",
        ge=0,
        le=100,
    )
    traffic_tolerance: float = key(
        1e-7,
        "money",
        "The most that any driver could still save when a solve ends.",
        ge=1e-10,
        le=1,
    )

    feeders: tuple[File, ...] | None = key(
        None,
        "",
        "Up to 20 MATPOWER files. With one, the paper's stations all join it.",
        shown="two of case18",
        min_length=1,
        max_length=20,
    )
    generators: tuple[Generator, ...] | None = key(
        None,
        "",
        "Each has `bus`, `max_kw`, `price_at_zero` and `price_at_max`, and may have `feeder`, "
        "`max_kvar` and `ramp_kw_per_hour`. They replace the built-in ones, which are "
        "assumptions, or add to a file's.",
        shown="two on each built-in feeder",
        max_length=1000,
    )
    other_load: Factor = key(1.0, "", "A factor on the feeders' own load.")
    retail_price: Price = key(
        0.08, "per kWh", "What the feeders' own load pays. The default is an assumption."
    )
    unserved_price: float = key(
        1.0,
        "per kWh",
        "What load that the grid cannot carry costs the DSO, on top of a positive wholesale "
        "price. The default is an assumption.",
        ge=1e-3,
        le=MAX_PRICE,
    )
    reverse_flow: bool = key(
        False,
        "",
        "Whether power may flow towards the substation, which eq. 17 forbids. Set it for a feeder "
        "that exports.",
    )

    prices: Annotated[Any, source_of(pydantic.FiniteFloat, MAX_SLOTS)] = key(
        None,
        "per kWh",
        "The wholesale prices: files, a pandas table, or a list with one for each period.",
        shown="generated",
    )
    arrivals: object = key(None, "", "Not allowed here: demand comes from `trips`.")
    arrival_column: str | None = key(None, "", "Not allowed here either.")

    @pydantic.field_validator("feeders", mode="before")
    @classmethod
    def _list_one_file(cls, value: object) -> object:
        return [value] if isinstance(value, str | os.PathLike) else value

    @pydantic.field_validator("tariff", "opening_prices", mode="wrap")
    @classmethod
    def _explain_table(
        cls,
        value: object,
        validate: pydantic.ValidatorFunctionWrapHandler,
        info: pydantic.ValidationInfo,
    ) -> object:
        try:
            return validate(value.tolist() if isinstance(value, np.ndarray) else value)
        except pydantic.ValidationError:
            words = '"wholesale", "marginal", ' * (info.field_name == "tariff")
            raise InputError(
                f"{value!r:.60} is not {words}a price per kWh, or a list of prices for each "
                "station."
            ) from None
