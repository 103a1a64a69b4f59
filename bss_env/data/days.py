"""Cuts prices, loads and arrivals into the days that episodes are drawn from."""

import datetime as dt
import math

import numpy as np
import pandas as pd

from bss_env.data._messages import Repairs
from bss_env.data._time import zones
from bss_env.data._time.intervals import DAY_MINUTES, interval_minutes, spread_out
from bss_env.errors import InputError

_FEWEST_VALUES = 23  # hourly, on the day that the clocks go forward


def by_day(series: pd.Series, slot_minutes: int = 60) -> pd.DataFrame:
    """Cut a series into days, as episodes see them.

    Args:
        series: What `read_prices` or `read_load` returned.
        slot_minutes: The length of a slot. It must divide a day.

    Returns:
        A row for each whole date, and a column for each slot with its mean.
    """
    is_timed = isinstance(series, pd.Series) and isinstance(series.index, pd.DatetimeIndex)
    if not is_timed or series.dtype.kind not in "iuf" or series.index.hasnans:
        raise InputError("Give a Series of numbers by time, as read_prices and read_load return.")
    if not isinstance(slot_minutes, int | np.integer):
        raise InputError(f"slot_minutes is {slot_minutes!r}. Give a whole number.")
    dates, values = price_days(series, slot_minutes)
    return pd.DataFrame(values, pd.Index(dates, name="date")).rename_axis(columns="slot")


def price_days(series: pd.Series, slot_minutes: int) -> tuple[list[dt.date], np.ndarray]:
    """The whole days of a series, and each day's mean in every slot: [n_days, n_slots].

    Means are weighted by time, so a steady draw costs the same at any slot length. An hour that
    the clocks skip takes the previous value, and one that they repeat is averaged. Days with
    holes are left out.
    """
    repairs = Repairs()
    dates, values = whole_days(series, slot_minutes, repairs)
    if not dates:
        span = f", from {series.index.min()} to {series.index.max()}," if len(series) else ""
        raise InputError(
            f"The {series.name or 'series'}{span} covers no whole day. "
            "Give a value for every interval from 00:00 to 24:00 of at least one date."
        )
    repairs.warn()
    return dates, values


def whole_days(
    series: pd.Series, slot_minutes: int, repairs: Repairs
) -> tuple[list[dt.date], np.ndarray]:
    if slot_minutes < 1 or DAY_MINUTES % slot_minutes:
        raise InputError(f"slot_minutes is {slot_minutes}. Give a number that divides 1440.")
    series = series.dropna()
    index = pd.DatetimeIndex(series.index)
    zone = zones.known_zone(index.tz or series.attrs.get("timezone"))
    minutes = np.round(zones.as_seconds(index) / 60).astype(np.int64)
    starts, position, passes = np.unique(minutes, return_inverse=True, return_counts=True)
    values = np.bincount(position, series.to_numpy(np.float64)) / passes
    lengths = interval_minutes(starts)

    every_day, n_values = np.unique(starts // DAY_MINUTES, return_counts=True)
    days = every_day[n_values >= _FEWEST_VALUES]
    # Cells are short enough for each to lie within one slot and one published interval.
    cell_minutes = math.gcd(slot_minutes, 60, int(np.gcd.reduce(np.append(starts, lengths))))
    cells = days[:, None] * DAY_MINUTES + np.arange(0, DAY_MINUTES, cell_minutes)
    latest = np.searchsorted(starts, cells, side="right") - 1
    holes = (latest < 0) | (cells >= (starts + lengths)[latest])

    whole = ~holes.any(axis=1)
    for day in np.flatnonzero(holes.sum(axis=1) * cell_minutes == 60):
        gap = cells[day, holes[day]]
        is_one_hour = gap[0] % 60 == 0 and gap[-1] - gap[0] < 60
        if is_one_hour and zones.is_skipped(gap[0] * 60, zone):
            whole[day] = True  # `latest` already points at the previous value
            what = "skipped by the clocks given the previous value"
            repairs.add(1, "hour", what, _date(days[day]))
    repeated = np.unique(starts[passes > 1] // 60)
    repeated = repeated[np.isin(repeated // 24, days[whole])]
    if len(repeated):
        repairs.add(
            len(repeated), "hour", "repeated by the clocks averaged", _date(repeated[0] // 24)
        )
    if len(left_out := np.setdiff1d(every_day, days[whole])):
        repairs.add(len(left_out), "day", "with holes left out", _date(left_out[0]))
    if (absent := np.diff(every_day) - 1).any():
        first = _date(every_day[np.argmax(absent > 0)] + 1)
        repairs.add(absent.sum(), "day", "without any value left out", first)

    shape = (int(whole.sum()), DAY_MINUTES // slot_minutes, slot_minutes // cell_minutes)
    by_slot = values[np.maximum(latest[whole], 0)].reshape(shape)
    return [_date(day) for day in days[whole]], by_slot.mean(axis=2)


def arrival_days(frame: pd.DataFrame) -> tuple[list[dt.date], np.ndarray, np.ndarray, np.ndarray]:
    """The dates that have customers, offsets, and each customer's minute of the day and charge.

    The customers of day `i` are those from `offsets[i]` up to `offsets[i + 1]`. Dates ascend, and
    a date occurs once for each `log` of it. Those counted in an interval are spread evenly over it.
    """
    seconds = zones.as_seconds(pd.DatetimeIndex(frame["time"]))
    days, second_of_day = np.divmod(seconds, 60 * DAY_MINUTES)
    logs = frame["log"].to_numpy(np.int64) if "log" in frame else np.zeros(len(frame), np.int64)
    if "within_minutes" in frame:
        moments = spread_out(seconds, frame["within_minutes"].to_numpy(np.float64), logs)
        second_of_day = np.minimum(second_of_day + moments - seconds, 60 * DAY_MINUTES - 1)
    order = np.lexsort((second_of_day, logs, days))
    changes = np.diff([days[order], logs[order]], prepend=np.nan).any(axis=0)
    offsets = np.append(np.flatnonzero(changes), len(order)).astype(np.int64)
    dates = [_date(day) for day in days[order][changes]]
    return dates, offsets, second_of_day[order] / 60, frame["soc"].to_numpy(np.float64)[order]


def _date(day: float) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(days=int(day))
