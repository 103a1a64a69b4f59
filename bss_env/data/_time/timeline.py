"""Works out when each row of a table is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bss_env.data._columns.time import TimeColumns, check_whole_clock
from bss_env.data._messages import Repairs, quoted
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, first_true
from bss_env.data._time import zones
from bss_env.data._time.clocks import (
    Timeline,
    check_one_clock,
    on_local_clock,
    on_named_clock,
    stated_zone,
)
from bss_env.data._time.periods import numbered_starts, stamped_starts
from bss_env.data._time.stamps import DAY_SECONDS, StampColumn, proven_order, read_clocks
from bss_env.data._time.swapped import unswapped
from bss_env.errors import InputError


@dataclass(frozen=True)
class TimeOptions:
    """What the user has said about dates and clocks."""

    dayfirst: bool | None
    timezone: str | None  # of the result
    source_timezone: str | None  # of the stamps

    @classmethod
    def checked(cls, dayfirst: bool | None, timezone: object, source: object) -> "TimeOptions":
        if dayfirst not in (None, True, False):
            raise InputError(f"dayfirst is {quoted(dayfirst)}. Give true or false.")
        source = zones.checked_zone(source, "The source's time zone")
        return cls(dayfirst, zones.checked_zone(timezone, "--timezone"), source)


def read_timelines(
    layouts: list[tuple[Table, TimeColumns]],
    options: TimeOptions,
    intervals: Sequence[bool],
    repairs: Repairs,
) -> list[Timeline]:
    """The times of each table's rows: the starts of `intervals`, or else moments."""
    tables = [table for table, _ in layouts]
    stamps = [StampColumn(table, columns.date, repairs) for table, columns in layouts]
    days = _days(stamps, options.dayfirst, repairs)
    timelines = [
        _timeline(stamp, columns, day * float(DAY_SECONDS), options, are_intervals, repairs)
        for stamp, (_, columns), day, are_intervals in zip(
            stamps, layouts, days, intervals, strict=True
        )
    ]
    undated = [is_undated(day) for day in days]
    if any(undated) and not all(undated):
        raise InputError(
            f"{tables[undated.index(True)].name}: it has no dates, but "
            f"{tables[undated.index(False)].name} has. Give files of one kind."
        )
    if options.timezone is None:
        check_one_clock(tables, timelines)
    return timelines


def is_undated(days: np.ndarray) -> bool:
    """Whether these days since 1970 are all `EVERY_DAY`."""
    return not days.any()


def _days(stamps: list[StampColumn], dayfirst: bool | None, repairs: Repairs) -> list[np.ndarray]:
    proven = proven_order(stamps)
    days = [
        stamp.days(dayfirst, recognise(stamp.table).dayfirst if proven is None else proven)
        for stamp in stamps
    ]
    if len(days) == 1 or any(np.ptp(day) > 1 for day in days):
        return days
    # Files of one day each show only together that some were swapped.
    ends = np.cumsum([len(day) for day in days])

    def place(row: int) -> str:
        return stamps[np.searchsorted(ends, row, side="right")].table.name

    return np.split(unswapped(np.concatenate(days), place, repairs), ends[:-1])


def _timeline(
    stamp: StampColumn,
    columns: TimeColumns,
    midnights: np.ndarray,
    options: TimeOptions,
    intervals: bool,
    repairs: Repairs,
) -> Timeline:
    table, target = stamp.table, options.timezone
    zone = options.source_timezone or stated_zone(table, columns, target)
    clocks = stamp.clocks if columns.clock is None else read_clocks(table, columns.clock, repairs)
    if options.source_timezone:
        clocks = clocks._replace(offsets=np.full(len(midnights), np.nan))
    stamps, bare = midnights + np.nan_to_num(clocks.seconds), np.isnan(clocks.seconds)
    written = Timeline(stamps, zone, clocks.offsets, np.zeros(len(stamps), bool))
    if columns.hour is not None:
        stamps = numbered_starts(table, columns, midnights, zone or target, intervals, repairs)
        written = replace(written, times=stamps)
    elif bare.all() or (not intervals and bare.mean() > 0.5):
        way_out = "Add one, or a column named Hour." if intervals else "Add one to every row."
        raise table.refusal(first_true(bare), columns.date, "has no time of day", way_out)
    elif intervals:
        column = columns.date if columns.clock is None else columns.clock
        times, offsets, strays = stamped_starts(table, column, midnights, clocks, repairs)
        written = Timeline(times, zone, offsets, strays)
    else:
        what = "without a time of day read as midnight"
        repairs.add(bare.sum(), "date", what, table.place(first_true(bare)))
    check_whole_clock(table, (written.times - midnights).max())
    if is_undated(midnights):  # Without a date, there is no telling whether it is summer time.
        if zone and target and zone != target:
            what = f"without dates taken to be on local time, not on {zone}"
            repairs.add(1, "table", what, table.name)
        return replace(written, zone=None, label="local time")
    if target:
        return on_named_clock(table, columns, written, target)
    return on_local_clock(table, columns, written, stamps, repairs)
