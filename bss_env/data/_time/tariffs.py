"""Reads a table that has times of day and no dates, such as a time-of-use tariff.

It applies to every day, and is given the date `EVERY_DAY`.
"""

import re
import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bss_env.data._columns.time import (
    ENDS,
    HOUR,
    HOUR_NAMES,
    PERIOD_NAMES,
    STARTS,
    clock_columns,
    find_dates,
)
from bss_env.data._hour_labels import FEWEST_HOURS
from bss_env.data._messages import Repairs
from bss_env.data._table import Table
from bss_env.data._time.intervals import DAY_MINUTES
from bss_env.data.every_day import EVERY_DAY

_MOST_ROWS, _MOST_ROWS_ACROSS = 5_000, 30
_TIME = r"(\d\d?)(?:[:.h时点時](?:(\d\d)分?(?::\d\d(?:\.0+)?)?)?)? ?(?:([ap])\.?m\.?|uhr|h\b)?"
_PERIOD = re.compile(
    rf"{_TIME} ?(?:[-–—−~〜至到]+|to|bis|until|[aà]) ?(?:次日|翌日?|next day )?{_TIME}", re.ASCII
)
_ODD_DATE = r".*\b((19|20)\d\d[-/.年]\d|\d[-/.]\d\d?[-/.](19|20)\d\d)"
_Periods = list[tuple[int, int, int]]  # a row, and its first and last minute


def on_every_day(table: Table, repairs: Repairs) -> Table:
    """The same table, if it has dates or no times of day."""
    if len(table.lines) > _MOST_ROWS or find_dates(table):
        return table
    table = _with_row_for_each_period(table)
    times = _time_columns(table)
    if found := _period_column(table):
        return _spread(table, [found[0]], _periods(table, *found))
    if not times or any(table.looks_like(c, _ODD_DATE) for c in range(len(table.header))):
        return table  # Dates in a spelling that is not understood are refused for that.
    if len(times) > 1 and (table.named(ENDS, times) or set(times) <= set(clock_columns(table))):
        end = next(iter(table.named(ENDS, times)), times[1])
        start = next(column for column in times if column != end)
        cells = [f"{a}-{b}" for a, b in zip(*(_cells(table, c) for c in (start, end)), strict=True)]
        return _spread(table, [start, end], _periods(table, start, cells))
    if periods := _until_the_next(table, times[0]):
        repairs.add(len(periods), "value", "taken to hold until the next one's time", table.name)
        return _spread(table, times[:1], periods)
    if not _is_one_day(table, times[0]):
        return table
    header, columns = list(table.header), list(table.columns)
    header.insert(times[0], "date")
    columns.insert(times[0], pa.repeat(str(EVERY_DAY), len(table.lines)))
    return replace(table, header=header, columns=columns)


def _with_row_for_each_period(table: Table) -> Table:
    """Periods that stand side by side over their prices, as a column of them."""
    if len(table.lines) > _MOST_ROWS_ACROSS:
        return table
    rows = [list(row) for row in zip(*(cells.to_pylist() for cells in table.columns), strict=True)]
    top, *below = [table.header, *rows] if table.has_header else rows
    across = [
        at for at, cell in enumerate(top) if re.search("[:：]", cell) and _is_periods(_plain(cell))
    ]
    if len(across) < 2 or not below or any(_PERIOD.search(row[across[0]]) for row in below):
        return table
    names = [" ".join(row[: across[0]]) or f"row {at}" for at, row in enumerate(below, 1)]
    return replace(
        table,
        header=["period", *names],
        columns=[pa.array([row[at] for at in across]) for row in (top, *below)],
        lines=np.full(len(across), table.lines[-len(below)]),
        has_header=True,
    )


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell[:500]).lower()


def _cells(table: Table, column: int) -> list[str]:
    return list(map(_plain, table.text(column).to_pylist()))


def _time_columns(table: Table) -> list[int]:
    if clocks := clock_columns(table):
        return clocks
    whole = [column for column in range(len(table.header)) if table.looks_like(column, HOUR)]
    named = table.named(f"{HOUR_NAMES}|{PERIOD_NAMES}|{STARTS}|{ENDS}", whole)
    if not named and whole and whole[0] + 1 < len(table.header):
        return whole[:1] if len(set(_cells(table, whole[0]))) >= FEWEST_HOURS else []
    return named


def _period_column(table: Table) -> tuple[int, list[str]] | None:
    """One of periods such as 08:00-11:00. Times of day come before bare numbers, such as months."""
    found = {}
    for column in range(len(table.header)):
        if 2 * sum(bool(_PERIOD.search(x)) for x in _cells(table, column)) > len(table.lines):
            found[column] = _cells(table, column)
    named = table.named(f"{HOUR_NAMES}|{PERIOD_NAMES}", list(found))
    timed = [c for c in found if _is_periods(found[c][0]) and ":" in "".join(found[c])]
    plain = [column for column in found if _is_periods(found[column][0])]
    return next(((column, found[column]) for column in timed or named or plain), None)


def _is_periods(cell: str) -> bool:
    return bool(_PERIOD.search(cell)) and not re.search(r"\d", _PERIOD.sub("", cell))


def _periods(table: Table, column: int, cells: list[str]) -> _Periods:
    """A cell may hold several. One that ends before it starts runs past midnight."""
    periods = []
    for row, cell in enumerate(cells):
        bounds = [
            (_minute(found[0], found[1], found[2] or _half_day(found)), _minute(*found[3:]))
            for found in _PERIOD.findall(cell)
        ]
        bounds = [(start, end + (end % 5 == 4)) for start, end in bounds]  # 10:59 ends at 11:00.
        if not _is_periods(cell) or any(x % 5 or x > DAY_MINUTES for pair in bounds for x in pair):
            way_out = "Write it like 08:00-11:00, in steps of 5 minutes."
            raise table.refusal(row, column, "is not a period of the day", way_out)
        periods += [(row, start, end) for start, end in bounds]
    # In 0-7, 8-10 … 18-23, each period holds through its last hour.
    starts = sorted(start % DAY_MINUTES for _, start, _ in periods)
    through = sorted((end + 60) % DAY_MINUTES for *_, end in periods) == starts
    through &= 1 < len(set(starts)) < FEWEST_HOURS and ":" not in "".join(cells)
    periods = [(row, start, end + 60 * through) for row, start, end in periods]
    return [(row, start, end + DAY_MINUTES * (end <= start)) for row, start, end in periods]


def _half_day(period: tuple[str, ...]) -> str:
    """Of the start, in 4-9pm or 11-5pm."""
    if not period[5] or int(period[0]) > 12:
        return ""
    return period[5] if int(period[0]) % 12 < int(period[3]) % 12 else "ap"[period[5] == "a"]


def _minute(hour: str, minute: str, half_day: str) -> int:
    hours = int(hour) % 12 + 12 * (half_day == "p") if half_day else int(hour)
    return 60 * hours + int(minute or 0) if int(minute or 0) < 60 else DAY_MINUTES + 5


def _starts(table: Table, column: int) -> np.ndarray | None:
    found = [re.fullmatch(_TIME, cell, re.ASCII) for cell in _cells(table, column)]
    starts = np.array([_minute(*x.groups("")) for x in found if x])
    return starts if all(found) and not (starts % 5).any() else None


def _until_the_next(table: Table, column: int) -> _Periods:
    """Where each row gives only the time from which its value holds."""
    starts = _starts(table, column)
    is_start = column in clock_columns(table) or table.named(f"{HOUR_NAMES}|{STARTS}", [column])
    if starts is None or not is_start or table.named(ENDS, [column]):
        return []
    distinct = np.unique(starts)
    is_regular = len(distinct) > 3 and (np.diff(distinct) <= 60).mean() > 0.75
    if is_regular or len(distinct) < len(starts) or distinct[-1] >= DAY_MINUTES:
        return []
    ends = np.append(distinct[1:], distinct[0] + DAY_MINUTES)[np.searchsorted(distinct, starts)]
    return list(zip(range(len(starts)), starts.tolist(), ends.tolist(), strict=True))


def _is_one_day(table: Table, column: int) -> bool:
    """Hours 0 to 47 are two days, and customers' times are no day's intervals."""
    if column in clock_columns(table):
        minutes = (re.search(r":\d(\d)", cell) for cell in table.sample(column))
        return all(found[1] in "0459" for found in minutes if found)
    numbers = [int(x[0]) for cell in _cells(table, column) if (x := re.search("[0-9]{1,9}", cell))]
    return max(numbers) <= 25 or not table.named(r"\bhours?$|小时", [column])


def _spread(table: Table, used: list[int], periods: _Periods) -> Table:
    """A row for each step of each period."""
    step = int(np.gcd.reduce([60, *(bound for _, *bounds in periods for bound in bounds)]))
    steps = [(row, at % DAY_MINUTES) for row, a, b in periods for at in range(a, b, step)]
    rows = np.array([row for row, _ in steps])
    stamps = pa.array([f"{EVERY_DAY} {at // 60:02}:{at % 60:02}" for _, at in steps])
    kept = [column for column in range(len(table.header)) if column not in used]
    return replace(
        table,
        header=["time of day", *(table.header[column] for column in kept)],
        columns=[stamps, *(table.columns[column].take(rows) for column in kept)],
        lines=table.lines[rows],
        has_periods=True,
    )
