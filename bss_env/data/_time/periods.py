"""Finds where each interval starts, in tables that number the hours or stamp their ends."""

import re

import numpy as np
import pandas as pd

from bss_env.data._columns.time import ENDS, HOUR, STARTS, TimeColumns, clock_columns, find_dates
from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import words
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, distinct, first_true
from bss_env.data._time import zones
from bss_env.data._time.intervals import DAY_MINUTES, interval_minutes
from bss_env.data._time.stamps import DAY_SECONDS, Clocks
from bss_env.data._time.strays import off_grid, usual_offsets
from bss_env.errors import InputError

_PERIODS_A_DAY = (48, 96, 288)
_PARTS_OF_AN_HOUR = (2, 4, 6, 12)


def stamped_starts(
    table: Table, column: int, midnights: np.ndarray, clocks: Clocks, repairs: Repairs
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each interval's start, its offset from UTC, and whether its stamp is a stray.

    Stamps mark ends if their column or their publisher says so, if days run to 24:00 or to 23:59,
    or if only ends would make whole days of them.
    """
    seconds = _with_closing_midnights(midnights, np.nan_to_num(clocks.seconds))
    name = words(table.header[column])
    are_ends = bool(re.search(ENDS, name)) and not re.search(STARTS, name)
    are_ends |= recognise(table).stamps_end and not re.search(STARTS, name)
    are_ends |= bool(seconds.max() == DAY_SECONDS and seconds.min() > 0)
    if (seconds.round() % 300 >= 240).all():
        seconds, are_ends = np.ceil(seconds / 300) * 300, True
    strays = off_grid(midnights + seconds)
    what = "stamped between the regular intervals left out"
    repairs.add(strays.sum(), "row", what, table.place(first_true(strays)))
    minutes = np.round((midnights + seconds) / 60).astype(np.int64)  # spreadsheets drift a little
    offsets = usual_offsets(minutes * 60.0, clocks.offsets)
    odd = np.abs(offsets - clocks.offsets) > 0
    what = "with a stray offset from UTC given that of the rows around"
    repairs.add(odd.sum(), "stamp", what, table.place(first_true(odd)))
    starts = minutes * 60.0
    if not are_ends and (step := _step_if_ends(table, column, minutes[~strays])):
        # A market's day on the clock of the next zone to the east also starts at 01:00.
        are_ends = step < 60
        what = "read as the starts of hours, though they run from 01:00 to midnight; "
        what += 'if they are ends, name their column "hour ending"'
        repairs.add(not are_ends, "table", f"whose stamps are {what}", table.name)
    if are_ends:
        repairs.add(len(minutes), "stamp", "read as the end of an interval", table.place(0))
        offsets = offsets.copy()
        starts[~strays], offsets[~strays] = _starts_of(minutes[~strays], offsets[~strays])
    return starts, offsets, strays


def _step_if_ends(table: Table, column: int, minutes: np.ndarray) -> int:
    """The step, where stamps run from one step after a midnight to a midnight, and say no more."""
    first, last = minutes.min(), minutes.max()
    step = first % DAY_MINUTES
    if not 0 < step <= 60 or last % DAY_MINUTES or minutes[minutes > first].min() != first + step:
        return 0
    has_ends = table.named(ENDS, find_dates(table) + clock_columns(table))
    is_range = table.looks_like(column, r".*\d:\d\d( ?– ?| - | to | bis |-\d+:\d\d.)")
    return 0 if has_ends or is_range or table.named(STARTS, [column]) else int(step)


def _starts_of(ends: np.ndarray, written: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From ends in minutes and their offsets, starts in seconds and theirs."""
    mirrored, position = np.unique(-ends, return_inverse=True)  # backwards, an end is a start
    starts = (ends - interval_minutes(mirrored)[position]) * 60.0
    if np.isnan(written).any():
        return starts, written
    # Where the clocks change, an interval starts on the clock on which the one before it ended.
    ends_utc, starts_utc = ends * 60.0 - written, starts - written
    offset_at = pd.Series(written).groupby(ends_utc).first()
    offsets = offset_at.reindex(starts_utc).to_numpy()
    offsets = np.where(np.isnan(offsets), written, offsets)
    return starts_utc + offsets, offsets


def _with_closing_midnights(midnights: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """If each date runs 01:00 … 23:00, 00:00, that last stamp means 24:00."""
    closing = np.where(seconds == 0, DAY_SECONDS, seconds)
    same_date, steps = np.diff(midnights) == 0, np.diff(closing)
    closes = np.append(False, same_date & (steps > 0) & (steps <= 3600))
    runs_forward = (steps[same_date] > -3600).all()
    return closing if runs_forward and closes[seconds == 0].all() else seconds


def numbered_starts(
    table: Table,
    columns: TimeColumns,
    midnights: np.ndarray,
    zone: str | None,
    intervals: bool,
    repairs: Repairs,
) -> np.ndarray:
    """Hours 0–23 or 1–24, or shorter periods counted likewise. Moments may have any minute."""
    assert columns.hour is not None
    numbers, are_ranges = _whole_numbers(table, columns.hour, "an hour")
    last = pd.Series(numbers).groupby(midnights).max()
    per_day = next((n for n in _PERIODS_A_DAY if abs(last.median() - n) <= n // 24), 24)
    is_clock = are_ranges or (not intervals and columns.minute is not None and numbers.max() < 24)
    first = 0 if is_clock else _first_number(table, columns.hour, numbers, per_day)
    elapsed = (numbers - first) * (DAY_SECONDS / per_day)
    elapsed += _within_the_hour(table, columns, intervals)
    times, beyond = midnights + elapsed, elapsed >= DAY_SECONDS

    # Some markets number the periods of a clock-change day straight through, to 23 or to 25.
    hours = (last + 1 - first) * 24 / per_day
    odd = hours[hours.isin((23, 25))]
    for midnight, length in zip(odd.index, odd, strict=True):
        if changing := zones.zone_with_day_length(midnight, length, zone):
            rows = midnights == midnight
            start = zones.to_utc(midnights[rows][:1], changing)
            times[rows], beyond[rows] = zones.from_utc(start + elapsed[rows], changing), False
            what = "read as numbered straight through a clock change"
            repairs.add(1, "day", what, table.place(first_true(rows)))
    if beyond.any():
        cause = f"is outside the day, which runs from {first} to {per_day - 1 + first} in this file"
        raise table.refusal(first_true(beyond), columns.hour, cause, "Correct it.")
    return times


def _first_number(table: Table, column: int, numbers: np.ndarray, per_day: int) -> int:
    name = words(table.header[column])
    if (numbers == 0).any():
        return 0
    if (numbers >= per_day).any() or recognise(table).hours_end or re.search(ENDS, name):
        return 1
    if re.search(STARTS, name):
        return 0
    raise InputError(
        f"{table.name}: column {quoted(table.header[column])} has neither hour 0 nor hour 24, so "
        "it may count from 0 or from 1. Include a whole day, or name the column "
        '"hour beginning" or "hour ending".'
    )


def _within_the_hour(table: Table, columns: TimeColumns, intervals: bool) -> np.ndarray | float:
    """Seconds, from a column of minutes from 0, minutes up to 60, or parts numbered from 1."""
    if columns.minute is None:
        return 0.0
    numbers = _whole_numbers(table, columns.minute, "a minute")[0]
    if numbers.min() == 1 and numbers.max() in _PARTS_OF_AN_HOUR:
        return (numbers - 1) * 3600 / numbers.max()
    if numbers.min() > 0 and numbers.max() == 60:
        return (numbers - numbers.min()) * 60
    if (wrong := (numbers >= 60) | ((numbers % 5 > 0) & intervals)).any():
        cause = "is not a minute at which an interval starts"
        raise table.refusal(first_true(wrong), columns.minute, cause, "Give 0, 5, 10 … 55.")
    return numbers * 60


def _whole_numbers(table: Table, column: int, noun: str) -> tuple[np.ndarray, bool]:
    """A column of hours or minutes, and whether they are ranges such as 00-01."""
    spellings, spelling_of_row = distinct(table.text(column))
    found = [re.match(HOUR, spelling, re.ASCII) for spelling in spellings]
    numbers = np.array([float(x[1].replace(",", ".")) if x else np.nan for x in found])
    numbers = numbers[spelling_of_row]
    if (wrong := numbers % 1 != 0).any():
        raise table.refusal(first_true(wrong), column, f"is not {noun}", "Correct it.")
    return numbers, any(x and x[2] for x in found)
