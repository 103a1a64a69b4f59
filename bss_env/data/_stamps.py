"""Reads dates and times of day. Each different spelling is parsed once, however often it occurs."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data._messages import quoted
from bss_env.data._spelling import MONTH_NAMES, SERIAL, STAMP, TIME_OF_DAY
from bss_env.data._table import Table, as_numpy, distinct, first_true, matches

DAY_SECONDS = 86_400

_EPOCH = dt.date(1970, 1, 1)
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)
_YEARS = range(1900, 2200)
# Only abbreviations that mean one thing: CST, IST and BST do not.
_OFFSET_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_OFFSET_HOURS |= {"est": -5, "edt": -4, "pst": -8, "pdt": -7}
_MOST_OFFSETS = 4
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)")
_EXAMPLE = "Write it like 2024-01-31 08:00, or remove the row."


class Clocks(NamedTuple):
    seconds: np.ndarray  # since midnight; NaN where no time of day is given
    offsets: np.ndarray  # seconds ahead of UTC; NaN where none is given


class StampColumn:
    """A column of dates, perhaps with times, before the order of day and month is known."""

    def __init__(self, table: Table, column: int) -> None:
        self.table, self.column = table, column
        text = table.text(column)
        if not table.looks_like(column, STAMP) and table.looks_like(column, SERIAL):
            text = self._serials_as_text(text)
        parts = _extract(table, column, text, STAMP, "is not a date")
        self._spellings, self._spelling_of_row = distinct(parts.field("date"))
        self._year_last = {
            index: found
            for index, spelling in enumerate(self._spellings)
            if (found := _YEAR_LAST.fullmatch(spelling))
        }
        self.clocks = _clocks(table, column, parts)

    def _serials_as_text(self, text: pa.Array) -> pa.Array:
        if not (fits := matches(text, SERIAL)).all():
            raise self.table.refusal(first_true(~fits), self.column, "is not a date", _EXAMPLE)
        serials = as_numpy(pc.replace_substring(text, ",", ".").cast(pa.float64()))
        if serials.min() > 1e8:
            seconds, kind = (
                np.where(serials > 1e11, serials / 1000, serials),
                pa.timestamp("s", "UTC"),
            )
        else:
            days = np.minimum(serials, 1e5) - (_EPOCH - _SPREADSHEET_EPOCH).days
            seconds, kind = days * DAY_SECONDS, pa.timestamp("s")
        return pc.ascii_lower(pa.array(seconds.round().astype(np.int64), kind).cast(pa.string()))

    def orders(self) -> set[bool]:
        """What the dates prove: True if some can only be day first, False if only month first."""
        pairs = [(int(found[1]), int(found[3])) for found in self._year_last.values()]
        return {a > 12 for a, b in pairs if min(a, b) <= 12 < max(a, b) <= 31}

    def days(self, dayfirst: bool | None, proven: bool | None) -> np.ndarray:
        """Days since 1970. `dayfirst` is the user's word, and `proven` what all files prove."""
        if dayfirst is None:
            dayfirst = self._order(proven)
        days = []
        for index, spelling in enumerate(self._spellings):
            date = _date(spelling, dayfirst)
            if date is None and _date(spelling, not dayfirst):
                order = "day first" if dayfirst else "month first"
                flag = "--monthfirst" if dayfirst else "--dayfirst"
                way_out = f"Correct it, or give {flag} if all dates are written so."
                raise self._refusal(index, f"is not a date when read {order}", way_out)
            if date is None:
                raise self._refusal(index, "is not a date of the calendar", _EXAMPLE)
            days.append((date - _EPOCH).days)
        return np.array(days, np.int64)[self._spelling_of_row]

    def _order(self, proven: bool | None) -> bool:
        short = {i: found for i, found in self._year_last.items() if len(found[4]) == 2}
        firsts, lasts = ({found[part] for found in short.values()} for part in (1, 4))
        if len(lasts) > len(firsts) or any(found[2] == "-" for found in short.values()):
            way_out = "Write the year in full, or give --dayfirst or --monthfirst if it comes last."
            raise self._refusal(min(short), "may begin or end with its year", way_out)
        for found in self._year_last.values():
            if max(int(found[1]), int(found[3])) > 12:
                return int(found[1]) > 12
        if proven is not None:
            return proven
        for index, found in self._year_last.items():
            # No country writes the month first with dots.
            if found[2] != "." and _date(found[0], True) != _date(found[0], False):
                cause = "may be day first or month first, and no other date settles it"
                way_out = "Give --dayfirst or --monthfirst (dayfirst in a scenario or in Python)."
                raise self._refusal(index, cause, way_out)
        return True

    def _refusal(self, spelling: int, cause: str, way_out: str) -> Exception:
        row = first_true(self._spelling_of_row == spelling)
        return self.table.refusal(row, self.column, cause, way_out)


def proven_order(columns: Iterable[StampColumn]) -> bool | None:
    """Whether the day comes first, if the files together prove one order."""
    orders = set().union(*(column.orders() for column in columns))
    return orders.pop() if len(orders) == 1 else None


def read_clocks(table: Table, column: int) -> Clocks:
    """A column of times of day."""
    # A spreadsheet shows a bare time on its day zero, and 24:00 on the day after.
    text = pc.replace_substring_regex(table.text(column), r"^1900-01-01 00:00:00$", "24:00")
    parts = _extract(table, column, text, TIME_OF_DAY, "is not a time of day")
    return _clocks(table, column, parts)


def _extract(table: Table, column: int, text: pa.Array, pattern: str, cause: str) -> pa.Array:
    parts = pc.extract_regex(text, pattern)
    if parts.null_count:
        raise table.refusal(first_true(as_numpy(parts.is_null())), column, cause, _EXAMPLE)
    return parts


def _clocks(table: Table, column: int, parts: pa.Array) -> Clocks:
    spellings, spelling_of_row = distinct(parts.field("clock"))
    seconds = np.array([_seconds(spelling) for spelling in spellings])[spelling_of_row]
    if (wrong := np.isinf(seconds)).any():
        cause = (
            f"has no such time of day as {quoted(spellings[spelling_of_row[first_true(wrong)]])}"
        )
        raise table.refusal(first_true(wrong), column, cause, _EXAMPLE)
    spellings, spelling_of_row = distinct(parts.field("offset"))
    offsets = np.array([_offset(spelling) for spelling in spellings])
    if len(set(offsets[offsets < 0])) > _MOST_OFFSETS:
        offsets[:] = np.nan  # in 08:00-09:00, that is the interval's end
    return Clocks(seconds, offsets[spelling_of_row])


def _date(spelling: str, dayfirst: bool) -> dt.date | None:
    numbers = re.findall(r"\d+", spelling)
    named = [i for i, name in enumerate(MONTH_NAMES, 1) if re.search(name, spelling)]
    if named:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(named[0])
    elif len(numbers) == 1:
        year, month, day = spelling[:4], spelling[4:6], spelling[6:]
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if dayfirst else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    try:
        date = dt.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return date if date.year in _YEARS else None


def _seconds(spelling: str) -> float:
    """Seconds since midnight: NaN if there is no time, and infinity if it is impossible."""
    if not spelling:
        return np.nan
    fields = re.findall(r"\d\d" if spelling.isdigit() else r"\d+", spelling)
    hour, minute, second, fraction = [*fields, "0", "0", "0"][:4]
    hours = int(hour)
    if "m" in spelling:
        if hours > 12:
            return np.inf
        hours = hours % 12 + 12 * ("p" in spelling)
    seconds = hours * 3600 + int(minute) * 60 + float(f"{second}.{fraction}")
    return seconds if int(minute) < 60 and int(second) <= 60 and seconds <= DAY_SECONDS else np.inf


def _offset(spelling: str) -> float:
    if found := re.search(r"([-+])(\d\d):?(\d\d)?", spelling):
        return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (1 if found[1] == "+" else -1)
    return 3600 * _OFFSET_HOURS.get(spelling.strip("()"), np.nan)
