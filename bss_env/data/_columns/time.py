"""Finds the columns of a table that say when each row is."""

import re
from dataclasses import dataclass

import pyarrow.compute as pc

from bss_env.data._patterns import SERIAL, STAMP, TIME_OF_DAY
from bss_env.data._table import Table
from bss_env.errors import InputError

ENDS = r"\b(end|ends|ending|ende|to|bis|until|stop|he|settlementdate)\b"
HOUR = r"(?:he? ?)?(\d{1,3}(?:[.,]0+)?|\d(?:\.\d+)?e\+?0?[01])(?: ?[-–] ?(\d\d?))?$"
_TIME_NAMES = r"time|date|stamp|datum|zeit|epoch|unix|arriv|start|\b(t|ts|day|mtu)\b|时间|日期"
_HOUR_NAMES = r"\b(hours?|hr|he|hb|h|stunde|heure|hora|ora|uur|godzina|hodina)\b|hourending|小时"
_PERIOD_NAMES = r"\b(periodo?|interval|time)\b"
_PART_NAMES = r"(interval|quarter)$"
_HALF_DAYS = r"([ap]\.?m\.?|[上下]午|午[前後]|오[전후])$"
_FEWEST_HOURS = 23


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int | None = None  # holds times of day
    hour: int | None = None  # holds numbered hours or periods
    minute: int | None = None  # holds minutes, or numbered parts of the hour

    def used(self) -> set[int]:
        return {c for c in (self.date, self.clock, self.hour, self.minute) if c is not None}


def date_columns(table: Table) -> list[int]:
    every = range(len(table.header))
    found = [column for column in every if table.looks_like(column, STAMP)]
    likely = table.named(_TIME_NAMES, every) if table.has_header else [0]
    found = found or [column for column in likely if table.looks_like(column, SERIAL)]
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


def check_whole_clock(table: Table, latest_second: float) -> None:
    """Refuse times that end before 13:00 if another column says which half of the day is meant."""
    if latest_second < 13 * 3600:
        for column in range(len(table.header)):
            if table.looks_like(column, _HALF_DAYS):
                cause = "stands apart from its time of day"
                raise table.refusal(0, column, cause, "Write times like 15:30 or 3:30 PM.")


def interval_columns(table: Table, prefer_utc: bool = False) -> TimeColumns:
    """The columns that place each value of a price or load table in time.

    Of a local and a UTC column, the local one has the clock that a station's day follows, and the
    other can be moved to any zone.
    """

    def starts_first(columns: list[int]) -> list[int]:
        ends, utc = table.named(ENDS, columns), table.named(r"\b(utc|gmt)\b", columns)
        return sorted(columns, key=lambda c: (c in ends, (c in utc) != prefer_utc))

    dates = starts_first(date_columns(table))
    if timed := [column for column in dates if has_times(table, column)]:
        return TimeColumns(timed[0])
    if clocks := starts_first(clock_columns(table)):
        return TimeColumns(dates[0], clock=clocks[0])
    every = range(len(table.header))
    if len(table.named(r"^(hour|hr|he|h)? ?\d\d?( 00)*$", every)) >= _FEWEST_HOURS:
        raise InputError(
            f"{table.name}: the table has a column for each hour. "
            "Give one row for each hour, with its date, its hour and its value."
        )
    whole = [column for column in every if table.looks_like(column, HOUR)]
    hours = table.named(_HOUR_NAMES, whole) or table.named(_PERIOD_NAMES, whole)
    beside = dates[0] + 1
    if not hours and beside in whole and beside + 1 in every:
        hours = [beside] if len(pc.unique(table.columns[beside])) >= _FEWEST_HOURS else []
    if not hours:
        return TimeColumns(dates[0])
    parts = table.named(r"^min(ute)?s?$", whole)
    if not parts and table.repeats([dates[0], hours[0]]):
        parts = table.named(_PART_NAMES, [column for column in whole if column != hours[0]])
    return TimeColumns(dates[0], hour=hours[0], minute=next(iter(parts), None))
