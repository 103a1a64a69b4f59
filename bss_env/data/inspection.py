"""Says how a file is read, so that a user can check it before a study rests on it."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bss_env.data._columns.time import clock_columns, date_columns, interval_columns
from bss_env.data._columns.units import LOAD, PRICE, Quantity
from bss_env.data._io.sources import load_tables
from bss_env.data._messages import Repairs
from bss_env.data._patterns import NUMBER, words
from bss_env.data._publishers import recognise
from bss_env.data._table import Table
from bss_env.data.arrivals import ARRIVING, SOC_NAMES, read_log
from bss_env.data.days import arrival_days, whole_days
from bss_env.data.files import Source, expand_paths
from bss_env.data.networks.inspection import Summary, inspect_network, network_kind
from bss_env.data.series import read_series
from bss_env.errors import InputError


@dataclass(frozen=True)
class Inspection:
    """How a source was read."""

    kind: str  # "prices", "load", "arrivals", or a network: "roads" or "feeder"
    column: str | None  # of the values, or of the arrival times; a network has none
    unit: str | None  # as the source has it; for arrivals, that of the state of charge
    dates: tuple[dt.date, ...]  # the first and the last; a network has none
    repairs: tuple[str, ...]  # one sentence for each kind of repair or omission
    summary: Summary  # prices are per kWh and loads in kW


def inspect(
    path: Source,
    column: str | None = None,
    unit: str | None = None,
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> Inspection:
    """Read prices, a load, arrivals or a network, whichever `path` holds, and say how.

    The arguments are those of `read_prices`. Repairs are returned, and no warning is given.
    """
    if not isinstance(path, pd.DataFrame | pd.Series):
        path = expand_paths(path)
        if network := network_kind(path[0]):
            if (column, unit, dayfirst, timezone) != (None,) * 4:
                raise InputError(
                    f"{path[0]} is a network, so it has no column, unit or dates. "
                    "Leave those options out."
                )
            return Inspection(network, None, None, (), *inspect_network(network, path))
    repairs = Repairs()
    tables = load_tables(path, repairs)
    summary: Summary = {"format": recognise(tables[0]).name, "files": len(tables)}
    quantity = _quantity(tables[0], column, unit)
    if quantity is None:
        log = read_log(tables, column, dayfirst, timezone, repairs)
        kind, column, unit, times = "arrivals", log.column, log.soc_unit, log.frame["time"]
        summary |= _arrival_summary(log.frame)
    else:
        reading = read_series(tables, quantity, column, unit, dayfirst, timezone, repairs)
        kind = "prices" if quantity is PRICE else "load"
        column, unit, times = reading.column, reading.unit, reading.series.index.to_series()
        summary |= _series_summary(reading.series, quantity, repairs)
    dates = (times.iloc[0].date(), times.iloc[-1].date())
    return Inspection(kind, column, unit, dates, repairs.messages(), summary)


def _quantity(table: Table, column: str | None, unit: str | None) -> Quantity | None:
    """What a table holds, or None for customers."""
    export, every = recognise(table), range(len(table.header))
    if export.price_unit or export.load_unit:
        return PRICE if export.price_unit else LOAD
    if unit is None and export.name == "table":
        times = {*date_columns(table), *clock_columns(table), *interval_columns(table).used()}
        has_values = any(table.looks_like(c, NUMBER) for c in every if c not in times)
        if not has_values or table.named(f"{SOC_NAMES}|{ARRIVING}", every) or _is_irregular(table):
            return None
    names = [name for name in table.header if words(str(column or "")) in words(name)]
    for texts in (names, [table.title]):
        for quantity in (PRICE, LOAD):
            if any(
                quantity.unit_in(x, False) or re.search(quantity.words, words(x)) for x in texts
            ):
                return quantity
    return LOAD if unit and not PRICE.unit_in(str(unit), True) else PRICE


def _is_irregular(table: Table) -> bool:
    """Customers come at any time, while intervals start on multiples of five minutes."""
    columns = interval_columns(table)
    column = columns.date if columns.clock is None else columns.clock
    clocks = [re.search(r"\d:(\d\d)(?::(\d\d))?", cell) for cell in table.sample(column)]
    off_grid = [int(x[1]) % 5 or int(x[2] or 0) for x in clocks if x]
    only_prices = len(table.header) == 2 and any(PRICE.unit_in(x, False) for x in table.header)
    return 2 * sum(map(bool, off_grid)) > len(off_grid) and not only_prices


def _series_summary(series: pd.Series, quantity: Quantity, repairs: Repairs) -> Summary:
    steps = np.diff(series.index.unique().to_numpy()) / np.timedelta64(1, "m")
    suffix = "per_kwh" if quantity is PRICE else "kw"
    return {
        "values": len(series),
        "step_minutes": int(np.median(steps)) if len(steps) else 60,
        "whole_days": len(whole_days(series, 60, repairs)[0]),
        "clock": series.attrs.get("timezone", "as written"),
        f"mean_{suffix}": float(series.mean()),
        f"min_{suffix}": float(series.min()),
        f"max_{suffix}": float(series.max()),
        "negative_values": int((series < 0).sum()),
    }


def _arrival_summary(frame: pd.DataFrame) -> Summary:
    dates, offsets, minutes, soc = arrival_days(frame)
    per_day, known = np.diff(offsets), soc[~np.isnan(soc)]
    summary: Summary = {
        "customers": len(frame),
        "days": len(dates),
        "fewest_a_day": int(per_day.min()),
        "most_a_day": int(per_day.max()),
        "busiest_hour": int(np.bincount((minutes // 60).astype(int)).argmax()),
        "customers_with_soc": len(known),
    }
    return summary | ({"mean_soc": float(known.mean())} if len(known) else {})
