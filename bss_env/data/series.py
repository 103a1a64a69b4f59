"""Reads prices and load curves: one value for each interval of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bss_env.data._columns.by_name import short_name
from bss_env.data._columns.numbers import read_numbers, report_running_total
from bss_env.data._columns.stated_units import is_guessed, pick_unit
from bss_env.data._columns.time import interval_columns
from bss_env.data._columns.units import LOAD, PRICE, Quantity, Unit
from bss_env.data._columns.values import pick_values
from bss_env.data._loading import load
from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import words
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, first_true
from bss_env.data._time import zones
from bss_env.data._time.clocks import Timeline
from bss_env.data._time.intervals import interval_minutes
from bss_env.data._time.merging import check_whole_day, in_order
from bss_env.data._time.stamps import DAY_SECONDS
from bss_env.data._time.timeline import TimeOptions, is_undated, read_timelines
from bss_env.data.files import Source
from bss_env.errors import InputError

_LEAST_MEAN_PRICE = 0.001  # per kWh, of any market in its own money


@dataclass(frozen=True)
class Reading:
    """A series, and how it was read."""

    series: pd.Series
    column: str
    unit: str
    clock: str


def read_prices(
    path: Source,
    column: str | None = None,
    unit: str | None = None,
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    source_timezone: str | None = None,
) -> pd.Series:
    """Read prices by time, or a tariff without dates.

    Args:
        path: Files, folders or patterns, a DataFrame, or a Series indexed by time.
        column: The name, or a part of it, of the column or zone to read, if there are several.
            It may name both, as in "DK2 SpotPriceEUR".
        unit: "MWh", "kWh" or "ct/kWh", perhaps with a currency, if the column does not state it.
        dayfirst: Whether 01/02/2024 is in February, if the other dates do not settle it.
        timezone: The zone whose clock the result follows. By default, the source's local one.
        source_timezone: The zone on whose clock the stamps are written, whatever the source says.

    Returns:
        Every published price, per kWh, indexed by the wall-clock start of its interval. A tariff
        without dates has the date 1970-01-01, which stands for every day. `attrs` has the
        "timezone" and the "currency", where they are known.

    Raises:
        InputError: The source is faulty or ambiguous. The message says where, and what to do.
    """
    options = TimeOptions.checked(dayfirst, timezone, source_timezone)
    return read_quantity(path, PRICE, column, unit, options)


def read_load(
    path: Source,
    column: str | None = None,
    unit: str | None = None,
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    source_timezone: str | None = None,
) -> pd.Series:
    """Read a load curve, or any other power by time, such as solar output.

    Args:
        path: Files, folders or patterns, a DataFrame, or a Series indexed by time.
        column: The name, or a part of it, of the column or zone to read, if there are several.
        unit: A power, such as "MW", or the energy of one interval, such as "kWh", if the column
            does not state it.
        dayfirst: Whether 01/02/2024 is in February, if the other dates do not settle it.
        timezone: The zone whose clock the result follows. By default, the source's local one.
        source_timezone: The zone on whose clock the stamps are written, whatever the source says.

    Returns:
        The power in kW, indexed as the result of `read_prices` is.

    Raises:
        InputError: The source is faulty or ambiguous. The message says where, and what to do.
    """
    options = TimeOptions.checked(dayfirst, timezone, source_timezone)
    return read_quantity(path, LOAD, column, unit, options)


def read_quantity(
    path: Source, quantity: Quantity, column: str | None, unit: str | None, options: TimeOptions
) -> pd.Series:
    """As `read_prices` or `read_load`, with messages that name the `quantity`'s own options."""
    repairs = Repairs()
    reading = read_series(load(path, repairs), quantity, column, unit, options, repairs)
    repairs.warn(stacklevel=4)
    return reading.series


def read_series(
    tables: list[Table],
    quantity: Quantity,
    column: str | None,
    unit: str | None,
    options: TimeOptions,
    repairs: Repairs,
) -> Reading:
    prefer_utc = options.timezone is not None and options.source_timezone in (None, "UTC")
    times = [interval_columns(table, prefer_utc) for table in tables]
    picks = [pick_values(t, time, quantity, column) for t, time in zip(tables, times, strict=True)]
    layouts = [(pick[0], time) for pick, time in zip(picks, times, strict=True)]
    timelines = read_timelines(layouts, options, [True] * len(layouts), repairs)

    parts: list[pd.DataFrame] = []
    units: list[Unit] = []
    for (table, index, name), timeline in zip(picks, timelines, strict=True):
        values = read_numbers(table, index, quantity.noun, recognise(table).no_value)
        rows = _rows_with_values(table, index, timeline, values, quantity, repairs)
        units.append(pick_unit(table, index, quantity, unit, repairs))
        if any(units[-1].clashes_with(other) for other in set(units)):
            raise InputError(
                f"{table.name}: the prices are in {units[-1].name}, but those of an earlier file "
                "are in another currency. Convert them to one."
            )
        if words(short_name(name)) != words(short_name(picks[0][2])):
            what = f"read from a column with another name than {quoted(picks[0][2])}"
            repairs.add(1, "file", what, f"{table.name}, {quoted(name)}")
        starts = timeline.times[rows]
        if units[-1].is_energy:
            report_running_total(table, index, values[rows], starts, repairs)
        values = _converted(values[rows], starts, units[-1], quantity)
        if not quantity.needs_unit:
            values /= units[0].size
        elif unit is None and is_guessed(table, index, quantity):
            _report_guess(table, values, units[-1], quantity, repairs)
        part = {"time": starts, "value": values, "offset": timeline.offsets[rows], "row": rows}
        parts.append(pd.DataFrame(part).assign(file=len(parts)))

    clocks = {timeline.zone for timeline in timelines}
    zone = clocks.pop() if len(clocks) == 1 else None
    tables = [table for table, _ in layouts]
    is_assumed = not options.source_timezone and not recognise(tables[0]).zone
    advice = quantity.zone_advice if is_assumed else None
    merged = in_order(pd.concat(parts, ignore_index=True), tables, zone, advice, repairs)
    starts = merged["time"].to_numpy()
    if is_undated(starts // DAY_SECONDS):
        check_whole_day(starts, tables[0].name, quantity.noun)
    series = pd.Series(
        merged["value"].to_numpy(), zones.as_index(starts), name=quantity.series_name
    )
    known = {"timezone": zone, "currency": next((x.currency for x in units if x.currency), None)}
    series.attrs = {key: value for key, value in known.items() if value}
    return Reading(
        series,
        picks[0][2],
        ", ".join(dict.fromkeys(unit.name for unit in units)),
        ", ".join(dict.fromkeys(timeline.clock for timeline in timelines)),
    )


def _report_guess(
    table: Table, values: np.ndarray, unit: Unit, quantity: Quantity, repairs: Repairs
) -> None:
    """A user's own table may have the same few columns as a publisher's."""
    publisher = recognise(table).name
    if quantity.is_price and np.abs(values).mean() < _LEAST_MEAN_PRICE:
        raise InputError(
            f"{table.name}: the table does not state its unit, and its numbers are too small for "
            f"{publisher}'s {unit.name}. Give {quantity.unit_option}: {quantity.unit_examples}."
        )
    what = f"with a part of {publisher}'s header read as {unit.name}; "
    repairs.add(1, "table", f"{what}to be sure, give {quantity.unit_option}", table.name)


def _rows_with_values(
    table: Table,
    column: int,
    timeline: Timeline,
    values: np.ndarray,
    quantity: Quantity,
    repairs: Repairs,
) -> np.ndarray:
    absent, times = np.isnan(values) & ~timeline.strays, timeline.times
    rows = np.flatnonzero(~absent & ~timeline.strays)
    if not len(rows):
        raise InputError(
            f"{table.name}: column {quoted(table.header[column])} has no values. "
            f"Choose another with {quantity.column_option}."
        )
    steps = np.diff(np.unique(times[rows]))
    if len(steps) and steps.min() > 3600:
        raise InputError(
            f"{table.place(rows[1])}: the {quantity.noun}s are {steps.min() / 60:,.0f} minutes or "
            "more apart. Give a value for every 5 to 60 minutes, or a tariff without dates."
        )
    if absent.any():
        days, hours = times // 86_400, times // 3600 * 3600
        finer_days = days[rows][(times != hours)[rows]]
        hourly = absent & ~np.isin(days, finer_days) & np.isin(hours, times[rows])
        what = "given the value in the first row of the hour"
        repairs.add(hourly.sum(), "empty row", what, table.place(first_true(hourly)))
        holes = absent & ~hourly
        for hour in np.unique(hours[holes & (hours % 86_400 <= 3 * 3600)]):
            if zones.is_skipped(hour, timeline.zone):
                holes &= hours != hour
        what = f"without a {quantity.noun} left out"
        repairs.add(holes.sum(), "row", what, table.place(first_true(holes)))
    return rows


def _converted(values: np.ndarray, times: np.ndarray, unit: Unit, quantity: Quantity) -> np.ndarray:
    if quantity.is_price:
        return values / (unit.size * (100 if unit.hundredths else 1))
    if not unit.is_energy:
        return values * unit.size
    minutes, position = np.unique((times // 60).astype(np.int64), return_inverse=True)
    return values * unit.size * 60 / interval_minutes(minutes)[position]
