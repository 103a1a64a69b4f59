"""Finds the columns of a table that say when each row is."""

import re
from dataclasses import dataclass

import pyarrow.compute as pc

from bss_env.data._columns.by_name import choose
from bss_env.data._hour_labels import FEWEST_HOURS
from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import SERIAL, STAMP, TIME_OF_DAY
from bss_env.data._table import Table
from bss_env.errors import InputError

_ARRIVAL_OPTION = "--set arrival_column=NAME (column in Python)"
STARTS = (
    r"\b(start|starting|begin|beginning|from|von|anfang|beginn|debut|desde|hb)\b|开始|起始|開始"
)
ENDS = r"\b(end|ends|ending|ende|to|bis|until|stop|he|settlementdate|fin|hasta)\b|结束|終了"
UTC_NAMES = r"\butc|utc\b|\bgmt\b"
LOCAL_NAMES = r"lo[ck]al|ortszeit|本地|当地|北京"
_BOOKKEEPING = r"changed|creat|updat|modif|publi|issued|generated|retrieved|download"
ARRIVING = r"arriv|ankunft|llegada|到达|到站|进站|到着|换下|亏电|换电?前"
_STARTING = (
    r"start|begin|initial|\bconnect|plug ?in|entry|before|\b(in|old|from|von)\b|anfang|debut"
    r"|demarrage|inici|inizi|начал|开始|起始|初始|充电前|開始|시작"
)
_OTHER_STARTS = r"contract|member|subscri|billing|valid|vertrag"
LEAVING = (
    r"\b(end|ended?|out|new|to|bis|done|stop|stopped|exit|fin|fine|fim|slut|eind\w*)\b|final|finish"
    r"|depart|leav|disconnect|target|after|duration|wait|конец|оконч|结束|终止|换上|满电|换电?后"
    r"|充电后|終了|종료|requested|desired|目标"
)
HOUR = r"(?:he? ?)?(\d{1,3}(?:[.,]0+)?|\d(?:\.\d+)?e\+?0?[01])(?: ?[-–] ?(\d\d?))?$"
TIME_NAMES = r"time|date|stamp|datum|zeit|epoch|unix|utc|arriv|start|\b(t|ts|day|mtu)\b|时间|日期"
HOUR_NAMES = r"\b(hours?|hr|he|hb|h|stunde|heure|hora|ora|uur|godzina|hodina)\b|hourending|小时"
PERIOD_NAMES = r"\b(periodo?|interval|time|slot)\b|时段|时刻|時刻"
_PART_NAMES = r"(interval|quarter)$"
_HALF_DAYS = r"([ap]\.?m\.?|[上下]午|午[前後]|오[전후])$"


@dataclass(frozen=True)
class TimeColumns:
    date: int
    clock: int | None = None  # holds times of day
    hour: int | None = None  # holds numbered hours or periods
    minute: int | None = None  # holds minutes, or numbered parts of the hour

    def used(self) -> set[int]:
        return {c for c in (self.date, self.clock, self.hour, self.minute) if c is not None}


def find_dates(table: Table) -> list[int]:
    every = range(len(table.header))
    found = [column for column in every if table.looks_like(column, STAMP)]
    likely = table.named(TIME_NAMES, every) if table.has_header else [0]
    return found or [column for column in likely if table.looks_like(column, SERIAL)]


def date_columns(table: Table) -> list[int]:
    if found := find_dates(table):
        return found
    row = " ".join(column[0].as_py() for column in table.columns).strip()
    raise InputError(
        f"{table.place(0)}: no date in {quoted(row)} or in the rows around it. "
        "Give each row a time stamp such as 2024-01-31 08:00."
    )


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
        ends, utc = table.named(ENDS, columns), table.named(UTC_NAMES, columns)
        local = table.named(LOCAL_NAMES, columns)
        return sorted(columns, key=lambda c: (c in ends, (c in utc) != prefer_utc, c not in local))

    dates = starts_first(date_columns(table))
    dates = [c for c in dates if c not in table.named(_BOOKKEEPING, dates)] or dates
    if timed := [column for column in dates if has_times(table, column)]:
        return TimeColumns(timed[0])
    if clocks := starts_first(clock_columns(table)):
        return TimeColumns(dates[0], clock=clocks[0])
    every = range(len(table.header))
    whole = [column for column in every if table.looks_like(column, HOUR)]
    hours = table.named(HOUR_NAMES, whole) or table.named(PERIOD_NAMES, whole)
    beside = dates[0] + 1
    if not hours and beside in whole and beside + 1 in every:
        hours = [beside] if len(pc.unique(table.columns[beside])) >= FEWEST_HOURS else []
    if not hours:
        return TimeColumns(dates[0])
    parts = table.named(r"^min(ute)?s?$", whole)
    if not parts and table.repeats([dates[0], hours[0]]):
        finer = [column for column in whole if column != hours[0]]
        if periods := [c for c in table.named(PERIOD_NAMES, finer) if _numbers_a_day(table, c)]:
            return TimeColumns(dates[0], hour=periods[0])
        parts = table.named(_PART_NAMES, finer)
    return TimeColumns(dates[0], hour=hours[0], minute=next(iter(parts), None))


def _numbers_a_day(table: Table, column: int) -> bool:
    """Whether a column counts the periods of the whole day, and not those of an hour."""
    return len(pc.unique(table.columns[column])) >= 2 * FEWEST_HOURS


def on_arrival(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns whose names speak most clearly of the moment of arrival."""
    leaving = table.named(LEAVING, columns)
    rest = [column for column in columns if column not in leaving]
    own = [column for column in rest if column not in table.named(_OTHER_STARTS, rest)]
    return table.named(ARRIVING, rest) or table.named(_STARTING, own) or rest


def arrival_columns(
    table: Table, wanted: str | None, timezone: str | None, repairs: Repairs
) -> TimeColumns:
    """The columns that say when each customer came."""
    dates, clocks = date_columns(table), clock_columns(table)
    bare = [column for column in dates if not has_times(table, column)]
    timed = [column for column in dates if column not in bare]
    if not timed and not clocks and wanted is None:
        return interval_columns(table)  # The hours may be numbered.
    choices = sorted(timed + clocks) if bare and clocks else timed or dates
    if wanted is not None:
        names = [table.header[column] for column in choices]
        found = [choices[choose(wanted, names, table.name, _ARRIVAL_OPTION)]]
    elif found := on_arrival(table, choices):
        utc = table.named(UTC_NAMES, found)
        if len(found) == 2 and len(utc) == 1:  # one moment on two clocks
            found = utc if timezone else [column for column in found if column not in utc]
    else:
        found, what = choices, "named for the end of a visit read as the time of arrival"
        repairs.add(1, "column", what, f"{table.name}, {table.names(choices)}")
    if len(found) > 1:
        raise InputError(
            f"{table.name}: the time of arrival could be any of {table.names(found)}. "
            f"Choose one with {_ARRIVAL_OPTION}."
        )
    if found[0] in dates:
        return TimeColumns(found[0])
    before = [column for column in bare if column < found[0]]
    return TimeColumns(before[-1] if before else bare[0], clock=found[0])
