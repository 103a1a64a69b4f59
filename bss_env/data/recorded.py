"""Reads the series that a scenario names. Messages speak of the scenario's keys."""

import warnings
from typing import Literal

import pandas as pd

from bss_env.data._columns.units import FORECAST, LOAD, PRICE, SOLAR
from bss_env.data._time.clocks import TIMEZONE_OPTION
from bss_env.data._time.timeline import TimeOptions
from bss_env.data.files import Source
from bss_env.data.series import read_quantity
from bss_env.errors import DataWarning

Kind = Literal["prices", "price forecasts", "loads", "solar records"]
_QUANTITIES = {"prices": PRICE, "price forecasts": FORECAST, "loads": LOAD, "solar records": SOLAR}


def read_recorded(
    source: Source,
    kind: Kind,
    column: str | None,
    unit: str | None,
    dayfirst: bool | None,
    timezone: str | None,
    source_timezone: str | None = None,
) -> pd.Series:
    """Read a series of this `kind`, and warn if its days would be cut on UTC.

    The other arguments and the result are those of `read_prices`. Solar output needs no unit, and
    its numbers stay as they are written.
    """
    options = TimeOptions.checked(dayfirst, timezone, source_timezone)
    series = read_quantity(source, _QUANTITIES[kind], column, unit, options)
    if timezone is None and series.attrs.get("timezone") == "UTC":
        message = f"The {kind} are on UTC, but customers follow the local clock. "
        warnings.warn(f"{message}Give {TIMEZONE_OPTION}.", DataWarning, stacklevel=1)
    return series
