"""Reads prices and load curves: one value for each interval of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bss_env.data._columns.by_name import short_name
from bss_env.data._columns.numbers import read_numbers
from bss_env.data._columns.time import interval_columns
from bss_env.data._columns.units import LOAD, PRICE, Quantity, Unit
from bss_env.data._columns.values import pick_unit, pick_values
from bss_env.data._io.sources import load_tables
from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import words
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, first_true
from bss_env.data._time import zones
from bss_env.data._time.intervals import interval_minutes
from bss_env.data._time.timeline import Timeline, read_timelines
from bss_env.data.files import Source
from bss_env.errors import InputError


@dataclass(frozen=True)
class Reading:
    """A series, and the column and unit that it was read from."""

    series: pd.Series
    column: str
    unit: str


def read_prices(
    path: Source,
    column: str | None = None,
    unit: str | None = None,
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> pd.Series:
    """Every published price, per kWh, indexed by the wall-clock start of its interval.

    Args:
        path: Files, folders or patterns, a DataFrame, or a Series indexed by time.
        column: The name, or a part of it, of the column or zone to read, if there are several.
        unit: "MWh", "kWh" or "ct/kWh", if the source does not state it.
        dayfirst: Whether 01/02/2024 is in February, if the other dates do not settle it.
        timezone: The zone whose clock the result follows. By default, the source's own.

    Raises:
        InputError: The source is faulty or ambiguous. The message says where, and what to do.
    """
    repairs = Repairs()
    tables = load_tables(path, repairs)
    reading = read_series(tables, PRICE, column, unit, dayfirst, timezone, repairs)
    repairs.warn()
    return reading.series


def read_load(
    path: Source,
    column: str | None = None,
    unit: str | None = None,
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> pd.Series:
    """A load curve in kW, indexed by the wall-clock start of each interval.

    The arguments are those of `read_prices`. `unit` is a power, such as "MW", or the energy of
    one interval, such as "kWh".
    """
    repairs = Repairs()
    tables = load_tables(path, repairs)
    reading = read_series(tables, LOAD, column, unit, dayfirst, timezone, repairs)
    repairs.warn()
    return reading.series


def read_series(
    tables: list[Table],
    quantity: Quantity,
    column: str | None,
    unit: str | None,
    dayfirst: bool | None,
    timezone: str | None,
    repairs: Repairs,
) -> Reading:
    times = [interval_columns(table, prefer_utc=timezone is not None) for table in tables]
    picks = [pick_values(t, time, quantity, column) for t, time in zip(tables, times, strict=True)]
    layouts = [(pick[0], time) for pick, time in zip(picks, times, strict=True)]
    timelines = read_timelines(layouts, dayfirst, timezone, repairs, intervals=True)

    parts: list[pd.DataFrame] = []
    units: list[Unit] = []
    for (table, index, name), timeline in zip(picks, timelines, strict=True):
        values = read_numbers(table, index, quantity.noun, recognise(table).no_value)
        rows = _rows_with_values(table, index, timeline, values, quantity, repairs)
        units.append(pick_unit(table, index, quantity, unit))
        if any(units[-1].clashes_with(other) for other in set(units)):
            raise InputError(
                f"{table.name}: the prices are in {units[-1].name}, but those of an earlier file "
                "are in another currency. Convert them to one."
            )
        if words(short_name(name)) != words(short_name(picks[0][2])):
            what = f"read from a column with another name than {quoted(picks[0][2])}"
            repairs.add(1, "file", what, f"{table.name}, {quoted(name)}")
        starts = timeline.times[rows]
        part = {"time": starts, "value": _converted(values[rows], starts, units[-1], quantity)}
        part |= {"offset": timeline.offsets[rows], "row": rows}
        parts.append(pd.DataFrame(part).assign(file=len(parts)))

    clocks = {timeline.zone for timeline in timelines}
    zone = clocks.pop() if len(clocks) == 1 else None
    merged = _in_order(pd.concat(parts, ignore_index=True), [p[0] for p in picks], zone, repairs)
    stamps = zones.as_index(merged["time"].to_numpy())
    series = pd.Series(merged["value"].to_numpy(), stamps, name=quantity.series_name)
    if zone:
        series.attrs["timezone"] = zone
    return Reading(series, picks[0][2], ", ".join(dict.fromkeys(unit.name for unit in units)))


def _rows_with_values(
    table: Table,
    column: int,
    timeline: Timeline,
    values: np.ndarray,
    quantity: Quantity,
    repairs: Repairs,
) -> np.ndarray:
    absent, times = np.isnan(values), timeline.times
    if absent.all():
        raise InputError(
            f"{table.name}: column {quoted(table.header[column])} has no values. "
            f"Choose another with {quantity.column_option}."
        )
    rows = np.flatnonzero(~absent)
    steps = np.diff(np.unique(times[rows]))
    if len(steps) and steps.min() > 3600:
        raise InputError(
            f"{table.place(rows[1])}: the {quantity.noun}s are {steps.min() / 60:,.0f} minutes or "
            "more apart. Give a value for every 5 to 60 minutes."
        )
    if absent.any():
        days, hours = times // 86_400, times // 3600 * 3600
        finer_days = days[~absent & (times != hours)]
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
    if quantity is PRICE:
        return values / (unit.size * (100 if unit.hundredths else 1))
    if not unit.is_energy:
        return values * unit.size
    minutes, position = np.unique((times // 60).astype(np.int64), return_inverse=True)
    return values * unit.size * 60 / interval_minutes(minutes)[position]


def _in_order(
    rows: pd.DataFrame, tables: list[Table], zone: str | None, repairs: Repairs
) -> pd.DataFrame:
    """Sorted, with one value for each time, or two in an hour that the clocks repeat."""

    def place(label: int) -> str:
        return tables[rows["file"].iloc[label]].place(rows["row"].iloc[label])

    shared = rows[rows.duplicated("time", keep=False)]
    if len(shared):
        hours = shared["time"] // 3600 * 3600
        at_night = hours[(hours + 3600) % 86_400 <= 4 * 3600].unique()
        may_repeat = hours.isin([hour for hour in at_night if zones.is_repeated(hour, zone)])
        may_repeat |= shared.groupby(["file", "time"])["offset"].transform("nunique") > 1
        in_file = shared.groupby(["file", "time"])["row"]
        # The two passes of a repeated hour may have the same price.
        second_pass = may_repeat & (in_file.transform("size") == 2) & (in_file.cumcount() == 1)
        same_price = shared.duplicated(["file", "time", "value"])
        copies = shared.assign(twin=second_pass & same_price).duplicated(["time", "value", "twin"])
        kept = shared[~copies]
        clashes = kept.groupby("time").cumcount() > may_repeat[~copies].astype(int)
        if clashes.any():
            label = clashes.index[first_true(clashes.to_numpy())]
            time = rows["time"].iloc[label]
            raise InputError(
                f"{place(label)}: {zones.as_datetime(time):%Y-%m-%d %H:%M} already has another "
                f"value ({place(first_true(rows['time'].to_numpy() == time))}). Keep one value for "
                "each time, or give --timezone if the clocks went back then."
            )
        first = place(copies.index[first_true(copies.to_numpy())])
        repairs.add(copies.sum(), "duplicate row", "left out", first)
        rows = rows.drop(shared.index[copies])
    return rows.sort_values("time", kind="stable")
