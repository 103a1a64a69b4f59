"""The keys that make the paper's station an operating one. Each is off by default."""

import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import pydantic
from pydantic import Field

from bss_env.core.keys import key
from bss_env.core.sources import MAX_SLOTS, SourcedScenario, is_recorded, source_of
from bss_env.errors import InputError

Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(ge=1e-3, le=1e3)]

_MOST_ERROR = 10.0
_STRAIGHT = 1e-9  # Slopes that differ by less are one.
_read_series = source_of(pydantic.FiniteFloat, MAX_SLOTS).func


def _read_forecast(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("Give the forecast's error, such as 0.35, or a list, a column or a file.")
    if not isinstance(value, int | float):
        return _read_series(value)  # type: ignore[call-arg]
    if not 0 <= value <= _MOST_ERROR:
        raise InputError(f"{value} is not an error from 0 to {_MOST_ERROR:g}. For 35%, give 0.35.")
    return float(value)


def _is_column(text: str, folder: Path = Path()) -> bool:
    is_like_a_file = re.search(r"\*|\.[A-Za-z]\w{1,6}$", text)
    return bool(text) and not (is_like_a_file or os.path.exists(folder / text))  # noqa: PTH110


class OperatingKeys(SourcedScenario):
    """The part of `StationScenario` that goes beyond the paper."""

    path_keys: ClassVar[tuple[str, ...]] = (*SourcedScenario.path_keys, "price_forecast", "solar")

    patience_minutes: Amount = key(
        0.0, "minutes", "How long a customer waits before leaving. It counts in whole slots."
    )
    wait_price_per_hour: Amount = key(
        0.0, "per hour", "Paid for each slot that a customer carries over into the next."
    )
    lost_price: Amount = key(0.0, "per customer", "Paid for each customer who leaves unserved.")
    swap_minutes: float | None = key(
        None,
        "minutes",
        "In place of `swaps_per_slot`, a swap's length at one lane. Only whole swaps fit a slot.",
        gt=0,
    )
    n_chargers: int | None = key(
        None,
        "",
        "Chargers, shared within a slot: the bays' powers sum to at most this × `charger_kw`.",
        shown="one for each bay",
        ge=0,
        le=1_000_000,
    )
    charge_curve: tuple[tuple[Share, Share], ...] = key(
        (),
        "share",
        "Points [charge, share of `charger_kw`] that limit charging, read at the middle of the "
        "slot. The curve is flat before the first, straight after the last, and falls ever faster.",
        max_length=50,
    )
    one_meter: bool = key(
        False, "", "Net charging, discharging and solar output before the grid sees them."
    )
    export_limit_kw: Amount | None = key(
        None, "kW", "The most that can be fed into the grid. 0 forbids selling.", shown="no limit"
    )
    export_discount: Amount = key(0.0, "per kWh", "Exported energy earns the price less this.")
    solar_kw: Amount = key(0.0, "kW", "The solar panels' peak output.")
    solar: Annotated[Any, source_of(Share, MAX_SLOTS)] = key(
        None,
        "share",
        "Their output over that peak: a list by slot, files or a pandas table. A file with values "
        "above 1 is divided by its highest.",
        shown="generated",
    )
    solar_column: str | None = key(
        None, "", "The column of the solar files, or a part of its name.", shown="found"
    )
    solar_error: Share = key(
        0.3, "share", "The standard deviation of generated solar output around its forecast."
    )
    price_forecast: Annotated[Any, pydantic.PlainValidator(_read_forecast)] = key(
        None,
        "",
        "Makes prices real-time: a policy sees this slot's price and a forecast of later ones. A "
        "number generates a forecast whose mean absolute error is that share of the mean price. "
        "Or give a column of the prices' files, other files, a pandas table or a list by slot.",
        shown="announced",
    )
    price_forecast_column: str | None = key(
        None, "", "The forecast's column, in its own files or else in the prices'.", shown="found"
    )
    days: int = key(
        1,
        "days",
        "The episode's length. The stock and the peak carry over midnight.",
        ge=1,
        le=MAX_SLOTS,
    )
    target_soc: Share | tuple[Share, ...] | None = key(
        None,
        "share",
        "The charge that the batteries should end with, or a list that is matched to them fullest "
        "first.",
        shown="`initial_soc`",
    )
    weekend_demand: float = key(
        1.0,
        "share",
        "Generated customers of a Saturday or Sunday, over `customers_per_day`. An episode begins "
        "on a Monday.",
        ge=0,
        le=10,
    )
    weekend_profile: tuple[Amount, ...] | None = key(
        None,
        "",
        "`arrival_profile` for those two days.",
        shown="the same",
        min_length=24,
        max_length=24,
    )
    arrival_soc_gamma: tuple[Positive, Positive] | None = key(
        None,
        "",
        "[shape, scale] of a gamma distribution of customers' charges, within `arrival_soc`.",
        shown="even",
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _take_column(cls, keys: dict[str, object]) -> dict[str, object]:
        """`price_forecast` may name a column of the prices' files."""
        forecast = keys.get("price_forecast")
        names_column = isinstance(forecast, str) and _is_column(forecast)
        if names_column and keys.get("price_forecast_column") is None:
            return {**keys, "price_forecast": None, "price_forecast_column": forecast}
        return keys

    @classmethod
    def _read(cls, path: Path) -> dict[str, Any]:
        keys = super()._read(path)
        forecast = keys.get("price_forecast")
        if isinstance(forecast, Path) and forecast.is_relative_to(path.parent):
            text = forecast.relative_to(path.parent).as_posix()
            keys["price_forecast"] = text if _is_column(text, path.parent) else forecast
        return keys

    @classmethod
    def _merged(
        cls, keys: Mapping[str, object], changes: Mapping[str, object]
    ) -> dict[str, object]:
        """Where two keys say one thing, the one that is changed undoes the other."""
        undone: dict[str, object] = {}
        for one, other in itertools.permutations(("swap_minutes", "swaps_per_slot")):
            if one in changes:
                undone[other] = None
        if "price_forecast" in changes:
            undone["price_forecast_column"] = None
        elif changes.get("price_forecast_column") and isinstance(keys.get("price_forecast"), float):
            undone["price_forecast"] = None
        return super()._merged({**keys, **undone}, changes)

    @pydantic.field_validator("charge_curve")
    @classmethod
    def _check_curve(cls, points: tuple[tuple[float, float], ...]) -> object:
        slope = 0.0
        for (soc, share), (next_soc, next_share) in itertools.pairwise(points):
            if next_soc <= soc:
                raise InputError(f"The charge {next_soc} follows {soc}. Give them in rising order.")
            before, slope = slope, (next_share - share) / (next_soc - soc)
            if slope > before + _STRAIGHT:
                raise InputError(
                    f"After the charge {soc} it {'rises' if slope > 0 else 'falls more slowly'}. "
                    "It must be concave: never rising, and each part at least as steep as the last."
                )
        if points and points[-1][1] + slope * (1 - points[-1][0]) < -_STRAIGHT:
            raise InputError(
                "Carried on straight, it would fall below 0 before a battery is full. End it with "
                "a point at the charge 1."
            )
        return points

    @pydantic.model_validator(mode="after")
    def _check_columns(self) -> Self:
        if column := self.price_forecast_column:
            source = self.prices if self.price_forecast is None else self.price_forecast
            if isinstance(source, float) or not is_recorded(source):
                raise InputError(
                    f'The price forecast "{column}" is no file, and there is no file for it to be '
                    "a column of. Give files as prices, or as price_forecast."
                )
        if self.prices is None and not isinstance(self.price_forecast, float | None):
            raise InputError(
                "price_forecast is a series, but the prices are generated and would not follow it. "
                "Give the prices too, or as price_forecast an error such as 0.35."
            )
        if self.solar_column and not is_recorded(self.solar):
            raise InputError("solar_column picks a column, but solar names no file.")
        if self.weekend_profile and self.weekend_demand and not any(self.weekend_profile):
            raise InputError("weekend_profile is all zeros, but weekend_demand is not 0.")
        return self

    @property
    def real_time(self) -> bool:
        """Whether a slot's price is known only when the slot comes."""
        return self.price_forecast is not None or bool(self.price_forecast_column)

    @property
    def operating_keys(self) -> tuple[str, ...]:
        """The keys that this scenario sets to go beyond the paper's rules."""
        own = OperatingKeys.model_fields.keys() - SourcedScenario.model_fields.keys()
        return tuple(
            name
            for name, field in OperatingKeys.model_fields.items()
            if name in own
            and (value := getattr(self, name)) is not None
            and (field.default is None or value != field.default)
        )
