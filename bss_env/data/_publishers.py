"""What the known publishers' files leave unsaid."""

import re
from dataclasses import dataclass

from bss_env.data._patterns import NO_VALUE, words
from bss_env.data._table import Table


@dataclass(frozen=True)
class Export:
    name: str = "table"
    column: str | None = None  # read unless the user names another
    price_unit: str | None = None
    load_unit: str | None = None
    zone: str | None = None
    dayfirst: bool | None = None
    hours_end: bool = False  # hour 1 ends at 01:00
    no_value: tuple[str, ...] = NO_VALUE


_ONTARIO_STANDARD_TIME = "Etc/GMT+5"
_ENTSOE_ZONES = {"cet": "Europe/Brussels", "eet": "Europe/Helsinki", "wet": "Europe/Lisbon"}


def recognise(table: Table) -> Export:
    """Known by its header, which outlives the title lines and the file's name."""
    names = [words(name) for name in table.header]
    if {"date", "hour"} <= set(names):
        if "hoep" in names:
            return Export("IESO", "HOEP", "CAD/MWh", None, _ONTARIO_STANDARD_TIME, hours_end=True)
        if "ontario demand" in names:
            return Export(
                "IESO", "Ontario Demand", None, "MW", _ONTARIO_STANDARD_TIME, hours_end=True
            )
    for name in names:
        if found := re.match(r"mtu (cet|eet|wet|utc)\b|time (cet|eet|wet) [cew]est", name):
            zone = _ENTSOE_ZONES.get(found[1] or found[2], "UTC")
            return Export("ENTSO-E", zone=zone, dayfirst=True, no_value=(*NO_VALUE, "n/a"))
    if "start date" in names and any(name.endswith(" resolutions") for name in names):
        return Export("SMARD", zone="Europe/Berlin")
    if {"datum von", "datum bis"} <= set(names) or {"datum", "anfang", "ende"} <= set(names):
        return Export("SMARD", zone="Europe/Berlin", dayfirst=True)
    return Export()
