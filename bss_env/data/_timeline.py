"""Works out when each row of a table is: which columns say so, and on which clock."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bss_env.data import _zones
from bss_env.data._exports import Export, recognise
from bss_env.data._messages import Repairs, quoted
from bss_env.data._spelling import SERIAL, STAMP, TIME_OF_DAY, words
from bss_env.data._stamps import DAY_SECONDS, Clocks, StampColumn, proven_order, read_clocks
from bss_env.data._table import Table, distinct, first_true
from bss_env.errors import InputError

ENDS = r"\b(end|ends|ending|ende|to|bis|until|stop|he|settlementdate)\b"
_STARTS = r"\b(start|starting|begin|beginning|from|von|anfang|hb)\b"
_TIME_NAMES = r"time|date|stamp|datum|zeit|epoch|unix|arriv|start|\b(ts|day|mtu)\b|时间|日期"
_HOUR_NAMES = (
    r"\b(hours?|hr|he|hb|h|stunde|heure|hora|ora|uur|godzina|hodina|period|periodo|time)\b"
    r"|hourending|小时"
)
_HOUR = r"(?:he? ?)?(\d{1,3}(?:[.,]0+)?|\d(?:\.\d+)?e\+?0?[01])(?: ?[-–] ?(\d\d?))?$"
_PERIODS_A_DAY = (24, 48, 96, 288)


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int | None = None  # holds times of day
    hour: int | None = None  # holds numbered hours or periods
    minute: int | None = None

    def used(self) -> set[int]:
        return {c for c in (self.date, self.clock, self.hour, self.minute) if c is not None}


@dataclass(frozen=True)
class Timeline:
    times: np.ndarray  # seconds since 1970 on the wall clock
    zone: str | None  # whose clock that is, if known
    offsets: np.ndarray  # as written, in seconds; NaN where there are none


def date_columns(table: Table) -> list[int]:
    every = range(len(table.header))
    found = [column for column in every if table.looks_like(column, STAMP)]
    found = found or [c for c in table.named(_TIME_NAMES, every) if table.looks_like(c, SERIAL)]
    if not found:
        raise InputError(
            f"{table.place(0)}: none of the columns holds dates ({table.names(every)}). "
            "Give each row a time stamp such as 2024-01-31 08:00."
        )
    return found


def clock_columns(table: Table) -> list[int]:
    return [c for c in range(len(table.header)) if table.looks_like(c, TIME_OF_DAY)]


def has_times(table: Table, column: int) -> bool:
    """Whether a column of dates has times of day too. Spreadsheets add 00:00 to a bare date."""
    found = [re.match(STAMP, cell) for cell in table.sample(column)]
    if not any(found):
        return any(not re.fullmatch(r"\d{5}", cell) for cell in table.sample(column))
    return any(re.search("[1-9]", x["clock"] or "") for x in found if x)


def interval_columns(table: Table) -> TimeColumns:
    """The columns that place each value of a price or load table in time."""

    def starts_first(columns: list[int]) -> list[int]:
        # The local clock is the one that a station's day follows.
        ends, utc = table.named(ENDS, columns), table.named(r"\b(utc|gmt)\b", columns)
        return sorted(columns, key=lambda column: (column in ends, column in utc))

    dates = starts_first(date_columns(table))
    if timed := [column for column in dates if has_times(table, column)]:
        return TimeColumns(timed[0])
    if clocks := starts_first(clock_columns(table)):
        return TimeColumns(dates[0], clock=clocks[0])
    whole = [c for c in range(len(table.header)) if table.looks_like(c, _HOUR)]
    hours = table.named(_HOUR_NAMES, whole)
    if not hours and dates[0] + 1 in whole and len(table.header) > dates[0] + 2:
        hours = [dates[0] + 1]
    minutes = table.named(r"^min(ute)?s?$", whole)
    return TimeColumns(dates[0], hour=next(iter(hours), None), minute=next(iter(minutes), None))


def read_timelines(
    layouts: list[tuple[Table, TimeColumns]],
    dayfirst: bool | None,
    timezone: str | None,
    repairs: Repairs,
    *,
    intervals: bool,
) -> list[Timeline]:
    """The times of each table's rows: the starts of `intervals`, or else moments."""
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst is {quoted(dayfirst)}. Give true or false.")
    target = _zones.checked_zone(timezone)
    stamps = [StampColumn(table, columns.date) for table, columns in layouts]
    proven = proven_order(stamps)
    timelines = []
    for (table, columns), stamp in zip(layouts, stamps, strict=True):
        export = recognise(table)
        order = export.dayfirst if proven is None else proven
        midnights = stamp.days(dayfirst, order) * float(DAY_SECONDS)
        zone = _stated_zone(table, columns, export)
        clocks = stamp.clocks if columns.clock is None else read_clocks(table, columns.clock)
        if columns.hour is not None:
            times = _numbered_periods(table, columns, midnights, export, zone or target)
        else:
            times = midnights + _times_of_day(table, columns, clocks, intervals)
            if intervals:
                times = _interval_starts(table, columns, times, clocks, repairs)
        timelines.append(_on_clock(table, Timeline(times, zone, clocks.offsets), target))
    return timelines


def _stated_zone(table: Table, columns: TimeColumns, export: Export) -> str | None:
    in_utc = table.named(r"\b(utc|gmt)\b(?! \d)", sorted(columns.used()))
    return export.zone or _zones.known_zone(table.zone) or ("UTC" if in_utc else None)


def _times_of_day(
    table: Table, columns: TimeColumns, clocks: Clocks, intervals: bool
) -> np.ndarray:
    """A bare date among time stamps is midnight, as spreadsheets write it."""
    bare = np.isnan(clocks.seconds)
    if bare.all() or (not intervals and bare.mean() > 0.5):
        way_out = "Add one, or a column named Hour." if intervals else "Add one to every row."
        raise table.refusal(first_true(bare), columns.date, "has no time of day", way_out)
    return np.nan_to_num(clocks.seconds)


def _interval_starts(
    table: Table, columns: TimeColumns, times: np.ndarray, clocks: Clocks, repairs: Repairs
) -> np.ndarray:
    """Stamps mark the ends of intervals if their column says so, or if days run to 24:00."""
    times = np.round(times / 60) * 60  # spreadsheets drift by milliseconds
    column = columns.date if columns.clock is None else columns.clock
    name = words(table.header[column])
    says_so = re.search(ENDS, name) and not re.search(_STARTS, name)
    runs_to_24 = (clocks.seconds == DAY_SECONDS).any() and not (clocks.seconds == 0).any()
    steps = np.diff(np.unique(times))
    if not (says_so or runs_to_24) or not len(steps):
        return times
    repairs.add(len(times), "stamp", "read as the end of an interval", table.place(0))
    return times - np.median(steps)


def _whole_numbers(table: Table, column: int, noun: str) -> tuple[np.ndarray, bool]:
    """A column of hours or minutes, and whether they are ranges such as 00-01."""
    spellings, spelling_of_row = distinct(table.text(column))
    found = [re.match(_HOUR, spelling, re.ASCII) for spelling in spellings]
    numbers = np.array([float(x[1].replace(",", ".")) if x else np.nan for x in found])
    numbers = numbers[spelling_of_row]
    if (wrong := numbers % 1 != 0).any():
        raise table.refusal(first_true(wrong), column, f"is not {noun}", "Correct it.")
    return numbers, any(x and x[2] for x in found)


def _numbered_periods(
    table: Table, columns: TimeColumns, midnights: np.ndarray, export: Export, zone: str | None
) -> np.ndarray:
    """Hours 0–23 or 1–24, or shorter periods counted likewise."""
    assert columns.hour is not None
    numbers, are_ranges = _whole_numbers(table, columns.hour, "an hour")
    name = words(table.header[columns.hour])
    last = pd.Series(numbers).groupby(midnights).max()
    fitting = [n for n in _PERIODS_A_DAY[1:] if n - n // 24 <= last.median() <= n + n // 24]
    per_day = fitting[0] if fitting else 24
    if are_ranges or (numbers == 0).any():
        first = 0
    elif (numbers >= per_day).any() or export.hours_end or re.search(ENDS, name):
        first = 1
    elif re.search(_STARTS, name):
        first = 0
    else:
        raise InputError(
            f"{table.name}: column {quoted(table.header[columns.hour])} has neither hour 0 nor "
            "hour 24, so it may count from 0 or from 1. Include a whole day, or name the column "
            '"hour beginning" or "hour ending".'
        )
    elapsed = (numbers - first) * (DAY_SECONDS / per_day)
    if columns.minute is not None:
        elapsed += 60 * _whole_numbers(table, columns.minute, "a minute")[0]
    times, beyond = midnights + elapsed, elapsed >= DAY_SECONDS

    # Some markets number the periods of a clock-change day straight through, to 23 or to 25.
    hours = (last + 1 - first) * 24 / per_day
    for midnight, length in hours[hours.isin((23, 25))].items():
        if changing := _zones.zone_with_day_length(float(str(midnight)), length, zone):
            rows = midnights == midnight
            start = _zones.to_utc(midnights[rows][:1], changing)
            times[rows], beyond[rows] = _zones.from_utc(start + elapsed[rows], changing), False
    if beyond.any():
        cause = f"is outside the day, which runs from {first} to {per_day - 1 + first} in this file"
        raise table.refusal(first_true(beyond), columns.hour, cause, "Correct it.")
    return times


def _on_clock(table: Table, written: Timeline, target: str | None) -> Timeline:
    """The same moments on the clock of the zone that the user named, if any."""
    has_offset = ~np.isnan(written.offsets)
    if target is None:
        in_utc = has_offset.all() and not written.offsets.any()
        return Timeline(written.times, written.zone or ("UTC" if in_utc else None), written.offsets)
    if has_offset.all():
        times = _zones.from_utc(written.times - written.offsets, target)
    elif has_offset.any():
        raise InputError(
            f"{table.place(first_true(~has_offset))}: this stamp has no offset from UTC, though "
            "others do. Give all stamps one, or leave out --timezone."
        )
    elif written.zone in (None, target):
        times = written.times
    else:
        times = _zones.from_utc(_zones.to_utc(written.times, str(written.zone)), target)
    return Timeline(times, target, written.offsets)
