"""Says how a file is read, so that a user can check it before a study rests on it."""

import datetime as dt
import re
import warnings
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from bss_env.data._columns.counts import COUNT_NAMES
from bss_env.data._columns.soc import SOC_NAMES
from bss_env.data._columns.time import ARRIVING, clock_columns, date_columns, interval_columns
from bss_env.data._columns.units import LOAD, PRICE, Quantity
from bss_env.data._loading import load
from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import NUMBER, words
from bss_env.data._publishers import recognise
from bss_env.data._table import Table
from bss_env.data._time.timeline import TimeOptions
from bss_env.data.arrivals import Log, Named, read_log
from bss_env.data.days import arrival_days, whole_days
from bss_env.data.every_day import EVERY_DAY
from bss_env.data.files import Source, expand_paths
from bss_env.data.networks.inspection import Summary, inspect_network, network_kind
from bss_env.data.series import Reading, read_series
from bss_env.errors import DataWarning, InputError

Kind = Literal["prices", "load", "arrivals"]


@dataclass(frozen=True)
class Inspection:
    """How a source was read.

    Attributes:
        kind: "prices", "load", "arrivals", or a network: "roads" or "feeder".
        column: That of the values, or of the arrival times. A network has none.
        unit: As the source has it. For arrivals, that of the state of charge.
        dates: The first and the last. A network has none, nor has a tariff for every day.
        repairs: One sentence for each kind of repair or omission.
        summary: Counts, the clock and some statistics. Prices are per kWh, and loads in kW.
    """

    kind: str
    column: str | None
    unit: str | None
    dates: tuple[dt.date, ...]
    repairs: tuple[str, ...]
    summary: Summary


def inspect(
    path: Source,
    column: str | None = None,
    unit: str | None = None,
    *,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    source_timezone: str | None = None,
    soc_column: Named = None,
    count_column: Named = None,
    kind: Kind | None = None,
) -> Inspection:
    """Read prices, a load, arrivals or a network, whichever `path` holds, and say how.

    Args:
        path: Files, folders or patterns, or a pandas table.
        column: As for `read_prices`, `read_load` or `read_arrivals`.
        unit: As for `read_prices` or `read_load`.
        dayfirst: As for each reader.
        timezone: As for each reader.
        source_timezone: As for each reader.
        soc_column: As for `read_arrivals`.
        count_column: As for `read_arrivals`.
        kind: What a table holds. By default, its names and times tell.

    Returns:
        How it was read. Repairs are listed in it, and no warning is given.

    Raises:
        InputError: The source is faulty or ambiguous. The message says where, and what to do.
    """
    if kind not in (None, *get_args(Kind)):
        raise InputError(f"kind is {quoted(kind)}. Choose from: {', '.join(get_args(Kind))}.")
    if (soc_column, count_column) != (None, None):
        kind = kind or "arrivals"
    options = TimeOptions.checked(dayfirst, timezone, source_timezone)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        if not isinstance(path, pd.DataFrame | pd.Series):
            path = expand_paths(path)
        if isinstance(path, list) and (network := network_kind(path[0])):
            if (column, unit, dayfirst, timezone, source_timezone, kind) != (None,) * 6:
                raise InputError(
                    f"{path[0]} is a network, so it has no column, unit or dates. "
                    "Leave those options out."
                )
            found = Inspection(network, None, None, (), (), inspect_network(network, path))
        else:
            found = _inspect_tables(path, kind, column, unit, soc_column, count_column, options)
    warned = [str(one.message) for one in caught if one.category is DataWarning]
    return replace(found, repairs=(*warned, *found.repairs))


def _inspect_tables(
    source: Source,
    given: Kind | None,
    column: str | None,
    unit: str | None,
    soc_column: Named,
    count_column: Named,
    options: TimeOptions,
) -> Inspection:
    repairs = Repairs()
    tables = load(source, repairs)
    summary: Summary = {"format": recognise(tables[0]).name, "files": len(tables)}
    told = given or _kind(tables[0], column, unit)
    kind = told or "prices"
    if kind == "arrivals":
        log = read_log(tables, column, soc_column, count_column, options, repairs)
        column, unit, times = log.column, log.soc_unit, log.frame["time"]
        summary |= _arrival_summary(log)
    else:
        quantity = PRICE if kind == "prices" else LOAD
        try:
            reading = read_series(tables, quantity, column, unit, options, repairs)
        except InputError as error:
            is_about_kind = re.search("state its unit|could be any", str(error)) and not told
            is_about_rows = (
                re.search("another value|or more apart", str(error)) and told != "prices"
            )
            if given or not (is_about_kind or is_about_rows):
                raise
            hint = "If it is no table of prices, give --kind load or --kind arrivals"
            hint = "If it is a log of customers, give --kind arrivals" if told else hint
            raise InputError(f"{error} {hint} (kind in Python).") from None
        column, unit, times = reading.column, reading.unit, reading.series.index.to_series()
        summary |= _series_summary(reading, quantity, repairs)
    dates: tuple[dt.date, ...] = (times.iloc[0].date(), times.iloc[-1].date())
    if set(dates) == {EVERY_DAY}:
        dates, summary = (), {"applies_to": "every day"} | summary
    return Inspection(kind, column, unit, dates, repairs.messages(), summary)


def _kind(table: Table, column: str | None, unit: str | None) -> Kind | None:
    export, every = recognise(table), range(len(table.header))
    if bool(export.price_unit) != bool(export.load_unit):
        return "prices" if export.price_unit else "load"
    if unit is None and export.name == "table" and not table.has_periods:
        times = {*date_columns(table), *clock_columns(table), *interval_columns(table).used()}
        values = [c for c in every if c not in times and table.looks_like(c, NUMBER)]
        has_unit = any(q.unit_in(table.header[c], False) for c in values for q in (PRICE, LOAD))
        has_counts = table.named(COUNT_NAMES, values) and not has_unit
        if not values or has_counts or table.named(f"{SOC_NAMES}|{ARRIVING}", every):
            return "arrivals"
        if _is_irregular(table):
            return "arrivals"
    names = [name for name in table.header if words(str(column or "")) in words(name)]
    for texts in (names, [table.title]):
        for quantity in (PRICE, LOAD):
            if any(
                quantity.unit_in(x, False) or re.search(quantity.words, words(x)) for x in texts
            ):
                return "prices" if quantity.is_price else "load"
    if unit is None:
        return None
    return "prices" if PRICE.unit_in(str(unit), True) else "load"


def _is_irregular(table: Table) -> bool:
    """Customers come at any time, while intervals start on multiples of five minutes."""
    columns = interval_columns(table)
    column = columns.date if columns.clock is None else columns.clock
    clocks = [re.search(r"\d:(\d\d)(?::(\d\d))?", cell) for cell in table.sample(column)]
    off_grid = [int(x[1]) % 5 or int(x[2] or 0) for x in clocks if x]
    only_prices = len(table.header) == 2 and any(PRICE.unit_in(x, False) for x in table.header)
    return 2 * sum(map(bool, off_grid)) > len(off_grid) and not only_prices


def _series_summary(reading: Reading, quantity: Quantity, repairs: Repairs) -> Summary:
    series = reading.series
    currency = {key: series.attrs[key] for key in series.attrs if key == "currency"}
    steps = np.diff(series.index.unique().to_numpy()) / np.timedelta64(1, "m")
    suffix = "per_kwh" if quantity.is_price else "kw"
    return {
        "values": len(series),
        "step_minutes": int(np.median(steps)) if len(steps) else 60,
        "whole_days": len(whole_days(series, 60, repairs)[0]),
        "clock": reading.clock,
        **currency,
        f"mean_{suffix}": float(series.mean()),
        f"min_{suffix}": float(series.min()),
        f"max_{suffix}": float(series.max()),
        "negative_values": int((series < 0).sum()),
    }


def _arrival_summary(log: Log) -> Summary:
    frame, columns = log.frame, {"soc_column": log.soc_column, "count_column": log.count_column}
    dates, offsets, minutes, soc = arrival_days(frame)
    per_day, known = np.diff(offsets), soc[~np.isnan(soc)]
    summary: Summary = {
        "customers": len(frame),
        "days": len(dates),
        "clock": log.clock,
        **{key: name for key, name in columns.items() if name},
        "fewest_a_day": int(per_day.min()),
        "most_a_day": int(per_day.max()),
        "busiest_hour": int(np.bincount((minutes // 60).astype(int)).argmax()),
        "customers_with_soc": len(known),
    }
    return summary | ({"mean_soc": float(known.mean())} if len(known) else {})
