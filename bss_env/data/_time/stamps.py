"""Reads dates and times of day. Each different spelling is parsed once, however often it occurs."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import MONTH_NAMES, SERIAL, SHEET_MIDNIGHT, STAMP, TIME_OF_DAY
from bss_env.data._table import Table, as_numpy, distinct, first_true, matches
from bss_env.data._time.swapped import unswapped

DAY_SECONDS = 86_400

_EPOCH = dt.date(1970, 1, 1)
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)
_YEARS = range(1900, 2200)
# Only abbreviations that mean one thing: CST, IST and BST do not.
_OFFSET_HOURS: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
}
_OFFSET_HOURS |= {"eet": 2, "eest": 3, "aest": 10, "aedt": 11, "jst": 9, "uhr": np.nan, "": np.nan}
_OFFSET_HOURS |= {"est": -5, "edt": -4, "pst": -8, "pdt": -7}
_MOST_OFFSETS = 4
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d+)")
_MONTH_NAME = re.compile("|".join(f"({name})" for name in MONTH_NAMES))
_EXAMPLE = "Write it like 2024-01-31 08:00, or remove the row."
_HALF_CONVERTED = (
    "stands in a column of which a spreadsheet has turned only some dates into numbers, perhaps "
    "with day and month swapped",
    "Use the file as it was exported, or write all dates in one way.",
)


class Clocks(NamedTuple):
    seconds: np.ndarray  # since midnight; NaN where no time of day is given
    offsets: np.ndarray  # seconds ahead of UTC; NaN where none is given


class StampColumn:
    """A column of dates, perhaps with times, before the order of day and month is known."""

    def __init__(self, table: Table, column: int, repairs: Repairs) -> None:
        self.table, self.column, self._repairs = table, column, repairs
        text = table.text(column)
        if not table.looks_like(column, STAMP) and table.looks_like(column, SERIAL):
            text = self._serials_as_text(text)
        elif (serials := matches(text, SERIAL)).any():
            raise table.refusal(first_true(serials), column, *_HALF_CONVERTED)
        parts = _extract(table, column, text, STAMP, "is not a date")
        self._spellings, self._spelling_of_row = distinct(parts.field("date"))
        self._year_last = {
            index: found
            for index, spelling in enumerate(self._spellings)
            if (found := _YEAR_LAST.fullmatch(spelling))
        }
        self.clocks = _clocks(table, column, parts, repairs)

    def _serials_as_text(self, text: pa.Array) -> pa.Array:
        if not (fits := matches(text, SERIAL)).all():
            row = first_true(~fits)
            why = _HALF_CONVERTED if matches(text, STAMP)[row] else ("is not a date", _EXAMPLE)
            raise self.table.refusal(row, self.column, *why)
        serials = as_numpy(pc.replace_substring(text, ",", ".").cast(pa.float64()))
        if serials.min() > 1e8:
            seconds = np.where(serials > 1e11, serials / 1000, serials)
            kind = pa.timestamp("s", "UTC")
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
        dates = []
        for index, spelling in enumerate(self._spellings):
            date = _date(spelling, dayfirst)
            if date is None and _date(spelling, not dayfirst):
                order = "day first" if dayfirst else "month first"
                way_out = "Other dates are, so write them all in one order."
                if all(_date(other, not dayfirst) for other in self._spellings):
                    way_out = f"Give {'--monthfirst' if dayfirst else '--dayfirst'} instead."
                raise self._refusal(index, f"is not a date when read {order}", way_out)
            if date is None:
                raise self._refusal(index, "is not a date of the calendar", _EXAMPLE)
            dates.append(date)
        days = np.array([(date - _EPOCH).days for date in dates], np.int64)[self._spelling_of_row]
        mended = unswapped(days, self.table.place, self._repairs)
        if mended is days:
            self._check_not_swapped(dates)
        return mended

    def _order(self, proven: bool | None) -> bool:
        self._check_year_last()
        for found in self._year_last.values():
            if max(int(found[1]), int(found[3])) > 12:
                return int(found[1]) > 12
        unclear = {i: x for i, x in self._year_last.items() if int(x[1]) != int(x[3])}
        if proven is not None or not unclear:
            return proven is not False
        cause = "may be day first or month first, and no other date settles it"
        way_out = "Give --dayfirst or --monthfirst (dayfirst in a scenario or in Python)."
        raise self._refusal(min(unclear), cause, way_out)

    def _check_year_last(self) -> None:
        """24/01/31 may begin with its year. Of its two ends, the year varies less."""
        short = {i: found for i, found in self._year_last.items() if len(found[4]) == 2}
        firsts, lasts = ({found[part] for found in short.values()} for part in (1, 4))
        if any(len(found[1]) == 1 or int(found[3]) > 12 for found in short.values()):
            return
        if len(lasts) > len(firsts) or any(found[2] == "-" for found in short.values()):
            way_out = "Write the year in full, or give --dayfirst or --monthfirst if it comes last."
            raise self._refusal(min(short), "may begin or end with its year", way_out)
        if len(lasts) == len(firsts):
            self._report(list(short), "of three short numbers read with the year last")

    def _check_not_swapped(self, dates: list[dt.date]) -> None:
        """Where days 1 to 12 are spelt apart from the rest, less evidence of a swap will do."""
        converted = [index for index in range(len(dates)) if index not in self._year_last]
        if self._year_last and converted and all(dates[index].day <= 12 for index in converted):
            mended = list(dates)
            for index in converted:
                mended[index] = dt.date(dates[index].year, dates[index].day, dates[index].month)
            if _span(mended) < _span(dates):
                cause = "seems to have had its day and month swapped by a spreadsheet"
                way_out = "Use the file as it was exported, or write all dates in one way."
                raise self._refusal(converted[0], cause, way_out)

    def _report(self, spellings: list[int], what: str) -> None:
        if spellings:
            place = self.table.place(first_true(self._spelling_of_row == spellings[0]))
            self._repairs.add(len(spellings), "date", what, place)

    def _refusal(self, spelling: int, cause: str, way_out: str) -> Exception:
        row = first_true(self._spelling_of_row == spelling)
        return self.table.refusal(row, self.column, cause, way_out)


def _span(dates: Iterable[dt.date | None]) -> int:
    days = [date.toordinal() for date in dates if date]
    return max(days, default=0) - min(days, default=0)


def proven_order(columns: Iterable[StampColumn]) -> bool | None:
    """Whether the day comes first, if the files together prove one order."""
    orders = set().union(*(column.orders() for column in columns))
    return orders.pop() if len(orders) == 1 else None


def read_clocks(table: Table, column: int, repairs: Repairs) -> Clocks:
    """A column of times of day."""
    text = pc.replace_substring_regex(table.text(column), SHEET_MIDNIGHT, "24:00")
    parts = _extract(table, column, text, TIME_OF_DAY, "is not a time of day")
    return _clocks(table, column, parts, repairs)


def _extract(table: Table, column: int, text: pa.Array, pattern: str, cause: str) -> pa.Array:
    first = text[0].as_py()
    if len(first) < 200 and (found := re.match(pattern, first)):
        # Where only the digits vary, slicing is ten times faster than the pattern.
        alike = "".join("[0-9]" if x in "0123456789" else f"\\x{{{ord(x):x}}}" for x in first)
        if matches(text, f"^{alike}$").all():
            spans = {
                name: found.span(name) if found[name] else (0, 0) for name in found.groupdict()
            }
            fields = [pc.utf8_slice_codeunits(text, *span) for span in spans.values()]
            return pa.StructArray.from_arrays(fields, list(spans))
    encoded = text.dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, pattern).take(encoded.indices)
    if parts.null_count:
        raise table.refusal(first_true(as_numpy(parts.is_null())), column, cause, _EXAMPLE)
    return parts


def _clocks(table: Table, column: int, parts: pa.Array, repairs: Repairs) -> Clocks:
    spellings, spelling_of_row = distinct(parts.field("clock"))
    seconds = np.array([_seconds(spelling) for spelling in spellings])
    if any(":" in spelling for spelling in spellings):  # a bare hour among them was cut short
        seconds[[len(spelling) == 2 for spelling in spellings]] = np.inf
    seconds = seconds[spelling_of_row]
    if (wrong := np.isinf(seconds)).any():
        row = first_true(wrong)
        cause = f"has no such time of day as {quoted(spellings[spelling_of_row[row]])}"
        raise table.refusal(row, column, cause, _EXAMPLE)

    spellings, spelling_of_row = distinct(parts.field("offset"))
    offsets = np.array([_offset(spelling) for spelling in spellings], float)[spelling_of_row]
    unknown = np.isinf(offsets)
    what = "read without the time zone, whose abbreviation is unknown or has several meanings"
    repairs.add(unknown.sum(), "stamp", what, table.place(first_true(unknown)))
    # In 08:00-09:00, what looks like an offset is the interval's end.
    n_negative = len(np.unique(offsets[offsets < 0]))
    are_ends = n_negative > 1 and ((-offsets - seconds) % DAY_SECONDS <= 3600).all()
    return Clocks(
        seconds, np.where(unknown | are_ends | (n_negative > _MOST_OFFSETS), np.nan, offsets)
    )


def _date(spelling: str, dayfirst: bool) -> dt.date | None:
    numbers = re.findall(r"\d+", spelling)
    if named := _MONTH_NAME.search(spelling):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(named.lastindex)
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
    if re.search("[m午오]", spelling):
        if hours > 12:
            return np.inf
        hours = hours % 12 + 12 * bool(re.search("[p下後후]", spelling))
    seconds = hours * 3600 + int(minute) * 60 + float(f"{second}.{fraction}")
    return seconds if int(minute) < 60 and int(second) <= 60 and seconds <= DAY_SECONDS else np.inf


def _offset(spelling: str) -> float:
    """Seconds ahead of UTC: NaN if no zone is given, and infinity if it is unknown."""
    if found := re.search(r"^[a-z]*([-+])(\d\d?):?(\d\d)?", spelling):
        return (int(found[2]) * 3600 + int(found[3] or 0) * 60) * (1 if found[1] == "+" else -1)
    return 3600 * _OFFSET_HOURS.get(re.split(r" ?[(\[]", spelling.strip("()"))[0], np.inf)
