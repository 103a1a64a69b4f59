"""Where a scenario's prices and arrivals come from, and which dates belong to which split."""

import datetime as dt
import functools
import os
import re
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from types import GenericAlias
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    NamedTuple,
    TypeGuard,
    TypeVar,
    cast,
)

import numpy as np
import pydantic

from bss_env import data
from bss_env.core.keys import key
from bss_env.core.money import Prices, misfit, money_keys
from bss_env.core.scenario import Scenario
from bss_env.data.every_day import EVERY_DAY
from bss_env.data.files import PathLike, expand_paths
from bss_env.errors import DataWarning, InputError

if TYPE_CHECKING:
    from bss_env.data.files import Source
    from bss_env.data.recorded import Kind

_Result = TypeVar("_Result")
MAX_SLOTS = 10_080
_FOR_RECORDS = {
    "prices": ("exchange_rate", "price_timezone"),
    "arrivals": ("soc_column", "count_column", "arrival_timezone"),
}
_SPLIT_BY_DAY = ("train", "train", "train", "validation", "test")


def source_of(item: object, longest: int) -> pydantic.PlainValidator:
    """Return the validator of a key that holds a list, the names of files, or a pandas table.

    Args:
        item: The type of the list's entries.
        longest: The most entries that the list may have.
    """
    limit = pydantic.Field(max_length=longest)
    listed = cast(type[object], Annotated[GenericAlias(tuple, (item, ...)), limit])
    inline = pydantic.TypeAdapter(listed)

    def validate(value: object) -> object:
        if value is None:
            return None
        if hasattr(value, "to_csv") and hasattr(value, "copy"):
            return value.copy()
        if isinstance(value, str | os.PathLike):
            value = [value]
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if _names_files(value):
            return tuple(path.absolute() for path in expand_paths(value))
        return inline.validate_python(value)

    return pydantic.PlainValidator(validate)


def _names_files(value: object) -> TypeGuard[Sequence[PathLike]]:
    if not isinstance(value, list | tuple):
        return False
    return len(value) > 0 and all(isinstance(item, str | os.PathLike) for item in value)


def is_inline(source: object) -> bool:
    """Return whether a key's value, `source`, is a list that the scenario itself holds."""
    return isinstance(source, tuple) and not _names_files(source)


def is_recorded(source: object) -> bool:
    """Return whether a key's value, `source`, is files or a pandas table."""
    return source is not None and not is_inline(source)


class Log(NamedTuple):
    """Customers of several days.

    Attributes:
        first: Those of day `d` are `first[d]` up to `first[d + 1]`.
        minute: When each came, since midnight.
        soc: Each one's state of charge, or NaN where the log has none.
    """

    first: np.ndarray
    minute: np.ndarray
    soc: np.ndarray


class SourcedScenario(Scenario):
    """A scenario whose prices and arrivals may come from the user's records."""

    path_keys: ClassVar[tuple[str, ...]] = ("prices", "arrivals")
    fee_key: ClassVar[str | None] = None
    """The key for what a customer pays per kWh. Recorded prices above it get a warning."""
    tariff_keys: ClassVar[Mapping[str, object]] = {}
    """The values that suit a tariff without dates, where presets have those of a market."""

    prices: Annotated[Any, source_of(pydantic.FiniteFloat, MAX_SLOTS)] = key(
        None,
        "per kWh",
        "Files, a pandas table, or a list with one price for each slot (up to 10,080), which also "
        "sets the episode's length.",
        shown="generated",
    )
    price_column: str | None = key(
        None, "", "The column of the prices' files, or a part of its name.", shown="found"
    )
    price_unit: str | None = key(
        None, "", 'The unit of those files, such as "EUR/MWh" or "ct/kWh".', shown="found"
    )
    price_timezone: str | None = key(
        None, "", "The zone on whose clock their stamps are written.", shown="found"
    )
    currency: str | None = key(
        None,
        "",
        'The code of the scenario\'s money, such as "JPY". Recorded prices in another currency, or '
        "far from its other money, get a warning.",
        shown="dollars",
    )
    exchange_rate: float | None = key(
        None,
        "",
        "Multiplies recorded prices: the worth of one unit of their money in the scenario's.",
        gt=0,
        le=1e9,
    )
    arrivals: Any = key(None, "", "Logs of customers, or a pandas table.", shown="generated")
    arrival_column: str | None = key(
        None, "", "The column of the logs that holds the time of arrival.", shown="found"
    )
    soc_column: str | Literal[False] | None = key(
        None, "", "That of the state of charge on arrival, or false to read none.", shown="found"
    )
    count_column: str | Literal[False] | None = key(
        None,
        "",
        "That of the number of customers in each row, or false if a row is one customer.",
        shown="found",
    )
    arrival_timezone: str | None = key(
        None, "", "The zone on whose clock the logs' stamps are written.", shown="found"
    )
    dayfirst: bool | None = key(
        None, "", "Whether the files' 01/02 is the first of February.", shown="found"
    )
    timezone: str | None = key(
        None, "", 'The clock on which days are cut, such as "Europe/Berlin".', shown="local"
    )
    date: dt.date | None = key(
        None, "", "Play this one date of the files, in every split.", shown="any"
    )

    @pydantic.field_validator("currency")
    @classmethod
    def _read_currency(cls, code: str | None) -> str | None:
        if code is not None and not re.fullmatch("[A-Za-z]{3}", code):
            raise InputError('Give a code of three letters, such as "EUR" or "CNY".')
        return code and code.upper().replace("RMB", "CNY")

    @pydantic.field_validator(
        "price_column", "arrival_column", "soc_column", "count_column", mode="before"
    )
    @classmethod
    def _read_number_as_name(cls, name: object) -> object:
        """A node may be called 51288, which `--set` and TOML read as a number."""
        return str(name) if type(name) is int else name

    @pydantic.model_validator(mode="after")
    def _check_sources(self) -> "SourcedScenario":
        if is_inline(self.prices) and not self.prices:
            raise InputError("prices is an empty list. Give one price for each slot.")
        if self.date and not (is_recorded(self.prices) or is_recorded(self.arrivals)):
            raise InputError("date picks a day from files, but neither prices nor arrivals is one.")
        for source, names in _FOR_RECORDS.items():
            given = [name for name in names if getattr(self, name) is not None]
            if given and not is_recorded(getattr(self, source)):
                raise InputError(f"{given[0]} is for {source} from files or a table. Leave it out.")
        return self


def price_table(scenario: SourcedScenario, slot_minutes: int, split: str) -> np.ndarray:
    """The split's days of prices, [day, slot]. It has no rows where prices are generated."""
    if scenario.prices is None:
        return np.empty((0, 1440 // slot_minutes))
    if is_inline(scenario.prices):
        return np.array([scenario.prices], dtype=np.float64)
    dates, table = dated_prices(scenario, slot_minutes)
    return np.ascontiguousarray(table[pick_dates(dates, split, scenario.date, "prices")])


def arrival_log(scenario: SourcedScenario, split: str, date: dt.date | None) -> Log:
    """The split's days of a recorded log, or those of one date."""
    dates, (first, minute, soc) = dated_arrivals(scenario)
    days = pick_dates(dates, split, date, "arrivals")
    rows = np.concatenate([np.arange(first[day], first[day + 1]) for day in days])
    return Log(np.concatenate([[0], np.cumsum(np.diff(first)[days])]), minute[rows], soc[rows])


def dated_prices(
    scenario: SourcedScenario, slot_minutes: int, kind: "Kind" = "prices"
) -> tuple[list[dt.date], np.ndarray]:
    """Return every whole date of the recorded prices, and their table [date, slot].

    The prices are in the scenario's money. A tariff without dates has the one date `EVERY_DAY`.
    `kind` says whether they are a forecast.
    """
    options = (scenario.price_column, scenario.price_unit, scenario.dayfirst, scenario.timezone)
    dates, table, currency = read_cached(
        _price_days, scenario.prices, kind, slot_minutes, *options, scenario.price_timezone
    )
    rate = scenario.exchange_rate
    table = table if rate is None else table * rate
    money = (scenario.currency, rate, scenario.price_unit, *money_keys(scenario).items())
    said = read_cached(_nothing_said, scenario.prices, *money)
    prices = Prices(float(np.abs(table).mean()), currency, rate is not None)
    if not said and (message := misfit(scenario, scenario.currency, scenario.fee_key, prices)):
        warnings.warn(message, DataWarning, stacklevel=1)
        said.append(message)
    return dates, table


def price_dates(scenario: Scenario) -> list[dt.date]:
    """Return the dates of the `scenario`'s recorded prices: none, if they are not recorded."""
    if not (isinstance(scenario, SourcedScenario) and is_recorded(scenario.prices)):
        return []
    return dated_prices(scenario, getattr(scenario, "slot_minutes", 60))[0]


def dated_arrivals(scenario: SourcedScenario) -> tuple[list[dt.date], Log]:
    """Return the date of each day of the recorded log, and all their customers."""
    columns = (scenario.arrival_column, scenario.soc_column, scenario.count_column)
    clock = (scenario.dayfirst, scenario.timezone, scenario.arrival_timezone)
    dates, first, minute, soc = read_cached(_arrival_days, scenario.arrivals, *columns, *clock)
    return dates, Log(first, minute, soc)


def _nothing_said(*_: object) -> list[str]:
    """The cache keeps this list, so that files get one warning for each setting of the money."""
    return []


def _price_days(
    source: "Source",
    kind: "Kind",
    slot_minutes: int,
    column: str | None,
    unit: str | None,
    dayfirst: bool | None,
    timezone: str | None,
    own_zone: str | None,
) -> tuple[list[dt.date], np.ndarray, str | None]:
    from bss_env.data.days import price_days
    from bss_env.data.recorded import read_recorded

    series = read_recorded(source, kind, column, unit, dayfirst, timezone, own_zone)
    return *price_days(series, slot_minutes), series.attrs.get("currency")


def _arrival_days(
    source: "Source",
    column: str | None,
    soc_column: str | Literal[False] | None,
    count_column: str | Literal[False] | None,
    dayfirst: bool | None,
    timezone: str | None,
    own_zone: str | None,
) -> tuple[list[dt.date], np.ndarray, np.ndarray, np.ndarray]:
    from bss_env.data.days import arrival_days

    frame = data.read_arrivals(
        source,
        column=column,
        dayfirst=dayfirst,
        timezone=timezone,
        source_timezone=own_zone,
        soc_column=soc_column,
        count_column=count_column,
    )
    return arrival_days(frame)


def read_cached(reader: Callable[..., _Result], source: object, *options: Hashable) -> _Result:
    """Return `reader(source, *options)`.

    Files are read, and their repairs reported, once for as long as they stay unchanged.
    """
    if not isinstance(source, tuple):
        return reader(source, *options)
    versions = tuple(
        (path.stat().st_mtime_ns, path.stat().st_size) for path in expand_paths(source)
    )
    return cast(_Result, _read_files(reader, source, versions, options))


@functools.lru_cache(maxsize=16)
def _read_files(
    reader: Callable[..., object],
    paths: tuple[Path, ...],
    versions: Hashable,
    options: tuple[Hashable, ...],
) -> object:
    return reader(list(paths), *options)


def pick_dates(dates: Sequence[dt.date], split: str, date: dt.date | None, name: str) -> list[int]:
    """Return which of the `dates` are in the `split`, or are `date`. `name` is for messages."""
    if not dates:
        raise InputError(f"The {name} hold no whole day.")
    if set(dates) == {EVERY_DAY}:
        return list(range(len(dates)))
    if date is not None:
        if date not in dates:
            raise InputError(
                f"The {name} have no day {date}: they run from {min(dates)} to {max(dates)}."
            )
        return [day for day, found in enumerate(dates) if found == date]
    splits = split_dates(dates)
    if splits is None:
        warnings.warn(
            f"The {name} have only {len(set(dates))} date(s), too few to keep training, "
            "validation and test apart. All three share them.",
            DataWarning,
            stacklevel=1,
        )
        return list(range(len(dates)))
    return [day for day, found in enumerate(dates) if splits[found] == split]


def split_dates(dates: Sequence[dt.date]) -> dict[dt.date, str] | None:
    """Of five days running, three train, one validates and one tests.

    The calendar decides, so a date has the same split in every file. Dates so sparse that a split
    would be empty are dealt out in turn. Fewer than three cannot be split.
    """
    distinct = sorted(set(dates))
    if len(distinct) < 3:
        return None
    splits = {date: _SPLIT_BY_DAY[date.toordinal() % 5] for date in distinct}
    if len(set(splits.values())) == 3:
        return splits
    return {date: _SPLIT_BY_DAY[4 - turn % 5] for turn, date in enumerate(reversed(distinct))}
