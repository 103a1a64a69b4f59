"""Time zones, and the hours that clocks skip or repeat.

A time is a count of seconds since 1970 on some wall clock.
"""

import datetime as dt
import difflib
import re
import zoneinfo
from functools import cache

import numpy as np
import pandas as pd

from bss_env.data._messages import quoted
from bss_env.data._patterns import words
from bss_env.errors import InputError

# Where a file names no zone, a gap or a repeat is a clock change only if it is one in these.
_USUAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Mexico_City",
    "America/Santiago",
    "America/Sao_Paulo",
    "Australia/Sydney",
    "Pacific/Auckland",
    "Asia/Jerusalem",
)
_ABBREVIATIONS = {
    r"utc\w*|\w*utc|gmt": "UTC",
    "ces?t|mes?z": "Europe/Brussels",
    "ees?t": "Europe/Helsinki",
    "wet": "Europe/Lisbon",
    "ept|edt|^eastern (prevailing |daylight )?time": "America/New_York",
    "est": "Etc/GMT+5",
    "cpt|cdt": "America/Chicago",
    "mdt": "America/Denver",
    "ppt|pdt|pst|^pacific (standard |prevailing |daylight )?time": "America/Los_Angeles",
    "aest": "Australia/Brisbane",
    "jst": "Asia/Tokyo",
    "china standard time|beijing time|北京时间": "Asia/Shanghai",
}
_EPOCH = dt.datetime(1970, 1, 1)


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def known_zone(name: object) -> str | None:
    """A zone's proper name, given in any letter case, or None if there is no such zone."""
    return _zone_names().get(str(name).strip().lower()) if name else None


def zone_in(text: str) -> str | None:
    """The zone that a heading names, as in "Time (CET)", "UTC+8" or "Europe/Paris"."""
    if found := re.search(r"(?i)(?:utc|gmt) ?([-+]\d\d?)(?::?(\d\d))?", text):
        if found[2] not in (None, "00"):
            return "Asia/Kolkata" if (int(found[1]), found[2]) == (5, "30") else None
        return known_zone(f"Etc/GMT{-int(found[1]):+}")  # these names have the opposite sign
    zones = [known_zone(name) for name in re.findall(r"\w+/\w+", text)]
    zones += [zone for x, zone in _ABBREVIATIONS.items() if re.search(rf"\b({x})\b", words(text))]
    return next(filter(None, zones), None)


def zone_of_cell(text: str) -> str | None:
    """The zone in a column of them: a name, an abbreviation, or an offset such as +02:00."""
    if "/" in text and (zone := known_zone(text)):
        return "UTC" if zone == "Etc/UTC" else zone
    return zone_in(f"UTC{text}" if text[:1] in ("+", "-") else text[:100])


def offset_name(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"


def checked_zone(name: object, option: str) -> str | None:
    """The proper name of the zone that the user named, if any."""
    if name is None or known_zone(name):
        return known_zone(name)
    names, wanted = _zone_names(), str(name).lower().replace(" ", "_")
    close = [key for key in names if key.endswith(f"/{wanted}")]
    close += difflib.get_close_matches(wanted, names, n=1, cutoff=0.8)
    raise InputError(
        f"{option}: there is no time zone {quoted(name)}. "
        f"Give a name such as {names[close[0]] if close else 'Europe/Berlin'}."
    )


def as_index(times: np.ndarray) -> pd.DatetimeIndex:
    stamps = (times * 1000).round().astype("datetime64[ms]")
    return pd.DatetimeIndex(stamps, name="time").as_unit("ns")


def as_seconds(index: pd.DatetimeIndex) -> np.ndarray:
    """What the wall clock showed."""
    return index.tz_localize(None).as_unit("ms").to_numpy().astype(np.int64) / 1000


def as_datetime(time: float) -> dt.datetime:
    return _EPOCH + dt.timedelta(seconds=float(time))


def from_utc(times: np.ndarray, zone: str) -> np.ndarray:
    return as_seconds(as_index(times).tz_localize("UTC").tz_convert(zone))


def to_utc(times: np.ndarray, zone: str) -> np.ndarray:
    """Of two equal stamps in the repeated hour, the earlier row is in summer time."""
    index = as_index(times)
    is_summer = ~index.duplicated("last" if times[0] > times[-1] else "first")
    local = index.tz_localize(zone, ambiguous=is_summer, nonexistent="shift_forward")
    return as_seconds(local.tz_convert("UTC"))


def _jump(time: float, zone: str) -> float:
    """Positive for a time that the zone's clocks skipped, negative for one that they repeated."""
    clock, moment = zoneinfo.ZoneInfo(zone), as_datetime(time)
    before, after = (moment.replace(tzinfo=clock, fold=fold).timestamp() for fold in (0, 1))
    return before - after


def _zones(zone: str | None) -> tuple[str, ...]:
    return (zone,) if zone else _USUAL_ZONES


def is_skipped(time: float, zone: str | None) -> bool:
    return any(_jump(time, name) > 0 for name in _zones(zone))


def is_repeated(time: float, zone: str | None) -> bool:
    return any(_jump(time, name) < 0 for name in _zones(zone))


def zone_that_repeats(time: float) -> str | None:
    """One of the usual zones, if its clocks repeated this time."""
    return next((name for name in _USUAL_ZONES if _jump(time, name) < 0), None)


def zone_with_day_length(midnight: float, hours: float, zone: str | None) -> str | None:
    """A zone in which the day that starts at `midnight` lasts so many hours."""
    for name in _zones(zone):
        start = as_datetime(midnight).replace(tzinfo=zoneinfo.ZoneInfo(name))
        if (start + dt.timedelta(days=1)).timestamp() - start.timestamp() == hours * 3600:
            return name
    return None
