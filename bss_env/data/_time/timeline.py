"""Works out when each row of a table is, and on which clock."""

import re
from dataclasses import dataclass

import numpy as np

from bss_env.data._columns.time import TimeColumns, check_whole_clock
from bss_env.data._messages import Repairs, quoted
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, first_true
from bss_env.data._time import zones
from bss_env.data._time.periods import numbered_starts, stamped_starts
from bss_env.data._time.stamps import DAY_SECONDS, StampColumn, proven_order, read_clocks
from bss_env.errors import InputError

_ZONE_IN_TITLE = r"(?i)\b(?:times?(?: are)? in|time ?zone|zeitzone)\W+(\S+)"
_ONE_CLOCK = "Choose one clock with --timezone (timezone in a scenario)."


@dataclass(frozen=True)
class Timeline:
    times: np.ndarray  # seconds since 1970 on the wall clock
    zone: str | None  # whose clock that is, if known
    offsets: np.ndarray  # as written, in seconds; NaN where there are none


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
    target = zones.checked_zone(timezone)
    stamps = [StampColumn(table, columns.date, repairs) for table, columns in layouts]
    proven = proven_order(stamps)
    timelines = []
    for (table, columns), stamp in zip(layouts, stamps, strict=True):
        order = recognise(table).dayfirst if proven is None else proven
        midnights = stamp.days(dayfirst, order) * float(DAY_SECONDS)
        zone = _stated_zone(table, columns, target)
        clocks = stamp.clocks
        if columns.clock is not None:
            clocks = read_clocks(table, columns.clock, repairs)
        offsets, bare = clocks.offsets, np.isnan(clocks.seconds)
        if columns.hour is not None:
            times = numbered_starts(table, columns, midnights, zone or target, repairs)
        elif bare.all() or (not intervals and bare.mean() > 0.5):
            way_out = "Add one, or a column named Hour." if intervals else "Add one to every row."
            raise table.refusal(first_true(bare), columns.date, "has no time of day", way_out)
        elif intervals:
            column = columns.date if columns.clock is None else columns.clock
            times, offsets = stamped_starts(table, column, midnights, clocks, repairs)
        else:
            what = "without a time of day read as midnight"
            repairs.add(bare.sum(), "date", what, table.place(first_true(bare)))
            times = midnights + np.nan_to_num(clocks.seconds)
        check_whole_clock(table, (times - midnights).max())
        timelines.append(_on_clock(table, Timeline(times, zone, offsets), target))
    if target is None:
        _check_one_clock([table for table, _ in layouts], timelines)
    return timelines


def _stated_zone(table: Table, columns: TimeColumns, target: str | None) -> str | None:
    if zone := recognise(table).zone or zones.known_zone(table.zone):
        return zone
    texts = [table.header[column] for column in sorted(columns.used())]
    zone = zones.zone_in(" ".join(texts + re.findall(_ZONE_IN_TITLE, table.title)))
    # People write "GMT+1" over a clock that has summer time, so only a conversion relies on it.
    return zone if target or zone == "UTC" else None


def _on_clock(table: Table, written: Timeline, target: str | None) -> Timeline:
    """The same moments on the clock of the zone that the user named, if any."""
    has_offset = ~np.isnan(written.offsets)
    if target is None:
        in_utc = has_offset.all() and not written.offsets.any()
        return Timeline(written.times, written.zone or ("UTC" if in_utc else None), written.offsets)
    if has_offset.all():
        times = zones.from_utc(written.times - written.offsets, target)
    elif has_offset.any():
        raise InputError(
            f"{table.place(first_true(~has_offset))}: this stamp has no offset from UTC, though "
            "others do. Give all stamps one, or leave out --timezone."
        )
    elif written.zone in (None, target):
        times = written.times
    else:
        times = zones.from_utc(zones.to_utc(written.times, str(written.zone)), target)
    return Timeline(times, target, written.offsets)


def _check_one_clock(tables: list[Table], timelines: list[Timeline]) -> None:
    zones = sorted({timeline.zone for timeline in timelines if timeline.zone})
    if len(zones) > 1:
        raise InputError(
            f"{tables[0].name}: the files follow different clocks ({', '.join(zones)}). "
            + _ONE_CLOCK
        )
    least = np.fmin.reduce(np.concatenate([timeline.offsets for timeline in timelines]))
    for table, timeline in zip(tables, timelines, strict=True):
        if (apart := timeline.offsets > least + 3600).any():  # by more than summer time
            raise InputError(
                f"{table.place(first_true(apart))}: this stamp's offset from UTC is of another "
                f"zone than the others. {_ONE_CLOCK}"
            )
