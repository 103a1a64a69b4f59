"""Reads logs of customers: when each one came, and with what charge."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bss_env.data import _limits
from bss_env.data._columns.counts import Counts, find_counts, read_counts
from bss_env.data._columns.numbers import read_numbers, report_running_total
from bss_env.data._columns.soc import read_soc
from bss_env.data._columns.time import TimeColumns, arrival_columns
from bss_env.data._columns.units import PRICE
from bss_env.data._loading import load
from bss_env.data._messages import Repairs, check_limit
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, as_numpy, first_true
from bss_env.data._time import zones
from bss_env.data._time.clocks import TIMEZONE_OPTION, Timeline
from bss_env.data._time.intervals import spread_out
from bss_env.data._time.overlaps import COPY, number_logs
from bss_env.data._time.stamps import DAY_SECONDS
from bss_env.data._time.timeline import TimeOptions, read_timelines
from bss_env.data.files import Source
from bss_env.errors import InputError

_DAWN_SECONDS = 5 * 3600
_MANY_CUSTOMERS = 10

Named = str | Literal[False] | None
"""A column's name or a part of it, False for no column, or None to let the reader find it."""


@dataclass(frozen=True)
class Log:
    """The customers, and how they were read."""

    frame: pd.DataFrame
    column: str
    soc_column: str | None
    soc_unit: str | None
    count_column: str | None
    clock: str


def read_arrivals(
    paths: Source,
    *,
    column: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    source_timezone: str | None = None,
    soc_column: Named = None,
    count_column: Named = None,
) -> pd.DataFrame:
    """Read logs of customers, or tables that count them by interval.

    Args:
        paths: Files, folders or patterns, or a DataFrame.
        column: The name, or a part of it, of the column of arrival times, if there are several.
        dayfirst: Whether 01/02/2024 is in February, if the other dates do not settle it.
        timezone: The zone whose clock the result follows. By default, the source's local one.
        source_timezone: The zone on whose clock the stamps are written, whatever the source says.
        soc_column: The column of the state of charge on arrival, or False to read none.
        count_column: The column of each row's number of customers, or False if a row is one.

    Returns:
        A row for each customer, in order of `time`, with `soc` as a fraction or NaN. Customers who
        were counted by interval stand at its start, and `within_minutes` is its length. Files that
        cover the same hours of one date are separate days, which `log` tells apart.
        `attrs["timezone"]` is the clock's zone, if it is known.

    Raises:
        InputError: The source is faulty or ambiguous. The message says where, and what to do.
    """
    repairs, options = Repairs(), TimeOptions.checked(dayfirst, timezone, source_timezone)
    log = read_log(load(paths, repairs), column, soc_column, count_column, options, repairs)
    repairs.warn()
    return log.frame


def read_log(
    tables: list[Table],
    column: str | None,
    soc_column: Named,
    count_column: Named,
    options: TimeOptions,
    repairs: Repairs,
) -> Log:
    layouts = [
        (table, arrival_columns(table, column, options.timezone, repairs)) for table in tables
    ]
    for table, time in layouts:
        _check_is_about_customers(table, time, count_column)
    timelines, counts = _times_and_counts(layouts, count_column, options, repairs)
    parts, charges = [], []
    for (table, time), timeline, found in zip(layouts, timelines, counts, strict=True):
        taken = time.used() | ({found.column} if found else set())
        soc, *charge = read_soc(table, taken, soc_column, repairs)
        charges.append(charge)
        parts.append(_customers(table, time, timeline, found, soc, repairs))
        check_limit(table.name, sum(map(len, parts)), _limits.MAX_ROWS, "customers")
        if timeline.zone == "UTC" and options.timezone is None:
            what = f"read on UTC, though demand follows the local clock; give {TIMEZONE_OPTION}"
            repairs.add(1, "log", what, table.name)

    frame = _in_order(parts, tables, repairs)
    if len(clocks := {timeline.zone for timeline in timelines}) == 1 and (zone := clocks.pop()):
        frame.attrs["timezone"] = zone
    table, time = layouts[0]
    return Log(
        frame,
        " + ".join(table.header[column] for column in sorted(time.used())),
        next((name for name, _ in charges if name), None),
        ", ".join(sorted({unit for _, unit in charges if unit})) or None,
        table.header[counts[0].column] if counts[0] else None,
        ", ".join(dict.fromkeys(timeline.clock for timeline in timelines)),
    )


def _is_result(table: Table) -> bool:
    """Whether `read_arrivals` made it."""
    extras = table.header[2:]
    return table.header[:2] == ["time", "soc"] and set(extras) <= {"log", "within_minutes"}


def _check_is_about_customers(table: Table, time: TimeColumns, count_column: Named) -> None:
    others = [column for column in range(len(table.header)) if column not in time.used()]
    are_prices = bool(others) and all(PRICE.unit_in(table.header[c], False) for c in others)
    if count_column is None and (are_prices or recognise(table).name != "table"):
        raise InputError(
            f"{table.name}: this is a table of prices or loads, not a log of customers. "
            "Give a file with one row for each customer."
        )
    if table.has_periods:
        raise InputError(
            f"{table.name}: there are times of day, but no dates. "
            "Give each row a time stamp such as 2024-01-31 08:00."
        )


def _times_and_counts(
    layouts: list[tuple[Table, TimeColumns]], wanted: Named, options: TimeOptions, repairs: Repairs
) -> tuple[list[Timeline], list[Counts | None]]:
    """The times show which tables hold counts. Those are read again, as intervals."""
    timelines = read_timelines(layouts, options, [False] * len(layouts), as_moments := Repairs())
    counts = [
        None if _is_result(table) else find_counts(table, time, timeline.times, wanted, repairs)
        for (table, time), timeline in zip(layouts, timelines, strict=True)
    ]
    intervals = [bool(found and found.minutes) for found in counts]
    if any(intervals):
        return read_timelines(layouts, options, intervals, repairs), counts
    repairs.extend(as_moments)
    return timelines, counts


def _customers(
    table: Table,
    time: TimeColumns,
    timeline: Timeline,
    found: Counts | None,
    soc: np.ndarray,
    repairs: Repairs,
) -> pd.DataFrame:
    rows = pd.DataFrame({"time": timeline.times, "soc": soc, "within_minutes": 0.0})
    if _is_result(table) and "within_minutes" in table.header:
        at = table.header.index("within_minutes")
        rows["within_minutes"] = np.clip(
            np.nan_to_num(read_numbers(table, at, "length", [""])), 0, 1440
        )
    elif time.hour is not None and time.minute is None:
        rows["within_minutes"] = 60.0
    if found is None:
        _report_doubts(table, time, timeline.times, repairs)
        return rows
    rows["within_minutes"] = float(found.minutes)
    counts = read_counts(table, found.column, repairs) * ~timeline.strays
    report_running_total(table, found.column, counts, timeline.times, repairs)
    days = timeline.times // DAY_SECONDS
    if len(empty := np.setdiff1d(days, days[counts > 0])):
        first = f"{zones.as_datetime(empty[0] * DAY_SECONDS):%Y-%m-%d} in {table.name}"
        repairs.add(len(empty), "day", "without customers left out", first)
    return rows.loc[rows.index.repeat(counts)]


def _report_doubts(table: Table, time: TimeColumns, times: np.ndarray, repairs: Repairs) -> None:
    apart = time.hour if time.clock is None else time.clock
    is_early = times % DAY_SECONDS < _DAWN_SECONDS
    if apart is not None and len(times) >= _MANY_CUSTOMERS and is_early.mean() > 0.9:
        what = "read as times of day, though nearly all are before 05:00, as durations would be"
        repairs.add(1, "column", what, f"{table.name}, {table.names([apart])}")
    # Two customers may share a minute, but hardly a second and all else that a log says of them.
    rows = np.flatnonzero(pd.Series(times).duplicated(keep=False) & (times % 60 > 0))
    if len(rows) and len(table.header) - len(time.used()) > 1 and not _is_result(table):
        cells = pd.DataFrame({at: as_numpy(x.take(rows)) for at, x in enumerate(table.columns)})
        copies = cells.duplicated().to_numpy()
        what = "equal to an earlier one read as another customer; remove any that is a copy"
        repairs.add(copies.sum(), "row", what, table.place(rows[first_true(copies)]))


def _in_order(parts: list[pd.DataFrame], tables: list[Table], repairs: Repairs) -> pd.DataFrame:
    rows = pd.concat(parts, ignore_index=True)
    if rows.empty:
        raise InputError(f"{tables[0].name}: every count is 0. Give a table with customers.")
    if len(tables) == 1 and _is_result(tables[0]) and "log" in tables[0].header:
        labels = as_numpy(tables[0].columns[tables[0].header.index("log")])
        rows["log"] = np.unique(labels, return_inverse=True)[1]
    else:
        moments = [spread_out(x["time"].to_numpy(), x["within_minutes"].to_numpy()) for x in parts]
        rows["log"] = number_logs(moments, [table.name for table in tables], repairs)
    rows = rows[rows["log"] != COPY].sort_values("time", kind="stable", ignore_index=True)
    rows["time"] = zones.as_index(rows["time"].to_numpy())
    return rows[["time", "soc", *(name for name in ("log", "within_minutes") if rows[name].any())]]
