"""Sorts the rows of a series from several files, and settles those that share a time."""

import numpy as np
import pandas as pd

from bss_env.data._messages import Repairs
from bss_env.data._table import Table, first_true
from bss_env.data._time import zones
from bss_env.data._time.clocks import TIMEZONE_OPTION
from bss_env.data._time.intervals import DAY_MINUTES, interval_minutes
from bss_env.data._time.stamps import DAY_SECONDS
from bss_env.errors import InputError


def in_order(
    rows: pd.DataFrame, tables: list[Table], zone: str | None, advice: str | None, repairs: Repairs
) -> pd.DataFrame:
    """Sorted, with one value for each time, or two in an hour that the clocks repeat.

    `advice` says how to name the stamps' own zone, unless that is known already.
    """

    def place(label: int) -> str:
        return tables[rows["file"].iloc[label]].place(rows["row"].iloc[label])

    shared = rows[rows.duplicated("time", keep=False)]
    if len(shared):
        hours = shared["time"] // 3600 * 3600
        at_night = hours[_is_at_night(hours.to_numpy())].unique()
        may_repeat = hours.isin([hour for hour in at_night if zones.is_repeated(hour, zone)])
        may_repeat |= shared.groupby(["file", "time"])["offset"].transform("nunique") > 1
        in_file = shared.groupby(["file", "time"])["row"]
        # The two passes of a repeated hour may have the same price.
        second_pass = may_repeat & (in_file.transform("size") == 2) & (in_file.cumcount() == 1)
        same_price = shared.duplicated(["file", "time", "value"])
        copies = shared.assign(again=second_pass & same_price).duplicated(
            ["time", "value", "again"]
        )
        kept = shared[~copies]
        clashes = kept.groupby("time").cumcount() > may_repeat[~copies].astype(int)
        if clashes.any():
            label = clashes.index[first_true(clashes.to_numpy())]
            time, is_rare = rows["time"].iloc[label], hours[clashes.index[clashes]].nunique() <= 100
            could_repeat = is_rare and not may_repeat[label] and (kept["time"] == time).sum() == 2
            other = place(first_true(rows["time"].to_numpy() == time))
            cause = _clash(time, other, zone, advice if could_repeat else None)
            raise InputError(f"{place(label)}: {cause}")
        first = place(copies.index[first_true(copies.to_numpy())])
        repairs.add(copies.sum(), "duplicate row", "left out", first)
        rows = rows.drop(shared.index[copies])
    return rows.sort_values("time", kind="stable")


def _is_at_night(hours: np.ndarray) -> np.ndarray:
    return (hours + 3600) % DAY_SECONDS <= 4 * 3600


def _clash(time: float, other: str, zone: str | None, advice: str | None) -> str:
    """An option is named only where giving it can help."""
    moment, way_out = zones.as_datetime(time), "Keep one value for each time."
    if 0 <= time < DAY_SECONDS:
        return (
            f"{moment:%H:%M} already has another value ({other}). Let the periods of a tariff not "
            "overlap. If the rows are of several days, give each a date such as 2024-01-31."
        )
    if advice and zone and (own := zones.zone_that_repeats(time)):
        way_out = (
            f"The clocks of {zone} did not go back then, but those of {own} did. "
            f"If the file is on that clock, {advice.format(own)}."
        )
    elif advice and not zone and _is_at_night(np.array(time // 3600 * 3600)):
        way_out += f" If the clocks went back then, name their zone with {TIMEZONE_OPTION}."
    return f"{moment:%Y-%m-%d %H:%M} already has another value ({other}). {way_out}"


def check_whole_day(times: np.ndarray, name: str, noun: str) -> None:
    """A table without dates has no other day to fall back on."""
    starts = (times // 60).astype(np.int64)
    ends = np.append(0, starts + interval_minutes(starts))
    if (gaps := np.append(starts, DAY_MINUTES) > ends).any():
        gap = (ends[first_true(gaps)], np.append(starts, DAY_MINUTES)[first_true(gaps)])
        start, end = (f"{minute // 60:02}:{minute % 60:02}" for minute in gap)
        raise InputError(
            f"{name}: there is no {noun} from {start} to {end}. A table without dates applies to "
            "every day, so it must cover all of one."
        )
