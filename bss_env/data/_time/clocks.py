"""Puts a table's times on one clock: the one that the user named, or else the local one."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bss_env.data._columns.time import LOCAL_NAMES, TimeColumns
from bss_env.data._messages import Repairs, quoted
from bss_env.data._publishers import IN_HEADING, recognise
from bss_env.data._table import Table, first_true
from bss_env.data._time import zones
from bss_env.data._time.local import local_offsets, row_zones
from bss_env.errors import InputError

TIMEZONE_OPTION = "--timezone (timezone in a scenario)"
_TIMES_IN_TITLE = r"(?i)\b(?:time(?:stamp)?s?(?: are| is)? in|time(?:stamp)?s are)\W+(\S+)"
_ZONE_IN_TITLE = r"(?i)\b(?:time[ _]?zone|tz|zeitzone)\W+(\S+)"


@dataclass(frozen=True)
class Timeline:
    times: np.ndarray  # seconds since 1970 on the wall clock
    zone: str | None  # whose clock that is, if known
    offsets: np.ndarray  # seconds ahead of UTC; NaN where they are not known
    strays: np.ndarray  # which rows are left out
    label: str | None = None  # what the file calls a clock that is no one zone's

    @property
    def clock(self) -> str:
        """For people to read."""
        offsets = np.unique(self.offsets[~np.isnan(self.offsets)])
        written = " and ".join(zones.offset_name(offset) for offset in offsets[:2])
        return self.zone or self.label or written or "as written"


def stated_zone(table: Table, columns: TimeColumns, target: str | None) -> str | None:
    """The zone of the stamps as they are written."""
    texts = [table.header[column] for column in sorted(columns.used())]
    if not table.named(LOCAL_NAMES, [columns.date]):  # A title then speaks of another column.
        texts += re.findall(_TIMES_IN_TITLE, table.title)
    heading = zones.zone_in(" ".join(texts + re.findall(_ZONE_IN_TITLE, table.title)))
    custom = recognise(table).zone
    if heading == "UTC" or custom == IN_HEADING:
        return heading
    # People write "GMT+1" over a clock that has summer time, so only a conversion relies on it.
    return zones.known_zone(table.zone) or custom or (heading if target else None)


def on_named_clock(table: Table, columns: TimeColumns, written: Timeline, zone: str) -> Timeline:
    """The same moments on the clock of the zone that the user named."""
    has_offset, times = ~np.isnan(written.offsets), written.times.copy()
    if has_offset.all():
        times = zones.from_utc(times - written.offsets, zone)
    elif has_offset.any():
        raise InputError(
            f"{table.place(first_true(~has_offset))}: this stamp has no offset from UTC, though "
            "others do. Give all stamps one, or none."
        )
    elif written.zone:
        times = _moved(times, written.zone, zone)
    elif found := row_zones(table, columns):
        for own, rows in found[1].items():
            times[rows] = _moved(times[rows], own, zone)
    return replace(written, times=times, zone=zone)


def on_local_clock(
    table: Table, columns: TimeColumns, written: Timeline, stamps: np.ndarray, repairs: Repairs
) -> Timeline:
    """As written, unless that is UTC and the table tells its local time.

    `stamps` are the times before any end of an interval was turned into its start.
    """
    is_marked = not np.isnan(written.offsets).any() and not written.offsets.any()
    found = row_zones(table, columns)
    if not is_marked and written.zone != "UTC":
        is_bare = written.zone is None and np.isnan(written.offsets).all()
        return _by_own_zones(table, written, *found, repairs) if found and is_bare else written

    times, custom = written.times.copy(), written.zone or recognise(table).zone
    custom = (recognise(table).zone if custom == "UTC" else custom) or _local_zone_in_title(table)
    if found and set(found[1]) != {"UTC"}:
        for zone, rows in found[1].items():
            times[rows] = zones.from_utc(times[rows], zone)
        local = replace(written, times=times, offsets=np.full(len(times), np.nan))
        local, source = _labelled(local, list(found[1])), f"column {quoted(table.header[found[0]])}"
    elif custom and custom not in (IN_HEADING, "UTC"):
        times = zones.from_utc(times, custom)
        local = replace(written, times=times, zone=custom, offsets=times - written.times)
        source = custom
    elif beside := local_offsets(table, columns, stamps, is_marked):
        local = replace(written, times=times + beside[1], zone=None, offsets=beside[1])
        source = f"column {quoted(table.header[beside[0]])}"
    else:
        return replace(written, zone="UTC")
    moved = (local.times != written.times).sum()
    repairs.add(moved, "stamp", f"moved from UTC to the local time of {source}", table.name)
    return local


def _local_zone_in_title(table: Table) -> str | None:
    return zones.zone_in(" ".join(re.findall(_ZONE_IN_TITLE, table.title)))


def _by_own_zones(
    table: Table, written: Timeline, column: int, rows_of: dict[str, np.ndarray], repairs: Repairs
) -> Timeline:
    """Stamps without offsets are on the clock that their row names."""
    usual, times = next(iter(rows_of)), written.times.copy()
    if usual == "UTC":
        return replace(written, zone="UTC")
    if (rows := rows_of.pop("UTC", None)) is not None:
        times[rows] = zones.from_utc(times[rows], usual)
        what = f"marked as UTC moved to {usual}, the clock of the others"
        repairs.add(rows.sum(), "stamp", what, table.place(first_true(rows)))
    if table.looks_like(column, r"\w+/"):
        return _labelled(replace(written, times=times), list(rows_of))
    # "EST" may or may not be followed by summer time, so the zone stays unknown.
    return replace(written, times=times, label=", ".join(rows_of))


def _labelled(timeline: Timeline, names: list[str]) -> Timeline:
    return replace(timeline, zone=names[0] if len(names) == 1 else None, label=", ".join(names))


def _moved(times: np.ndarray, source: str, target: str) -> np.ndarray:
    return times if source == target else zones.from_utc(zones.to_utc(times, source), target)


def check_one_clock(tables: list[Table], timelines: list[Timeline]) -> None:
    way_out = f"Choose one clock with {TIMEZONE_OPTION}."
    names = sorted({timeline.zone for timeline in timelines if timeline.zone})
    if len(names) > 1:
        raise InputError(
            f"{tables[0].name}: the files follow different clocks ({', '.join(names)}). {way_out}"
        )
    offsets = np.concatenate([timeline.offsets for timeline in timelines])
    offsets = offsets[~np.isnan(offsets)]
    if not len(offsets) or np.ptp(offsets) <= 3600:  # as with summer time
        return
    usual = np.sort(offsets)[(len(offsets) - 1) // 2]
    farthest = np.abs(offsets - usual).max()
    for table, timeline in zip(tables, timelines, strict=True):
        if (apart := np.abs(timeline.offsets - usual) == farthest).any():
            raise InputError(
                f"{table.place(first_true(apart))}: this stamp's offset from UTC is of another "
                f"zone than the others, which are on {zones.offset_name(usual)}. {way_out}"
            )
