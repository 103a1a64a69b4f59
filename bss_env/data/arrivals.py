"""Reads logs of customers: when each one came, and with what charge."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bss_env.data._columns.by_name import choose
from bss_env.data._columns.numbers import read_numbers
from bss_env.data._columns.time import TimeColumns, clock_columns, date_columns, has_times
from bss_env.data._columns.units import PRICE
from bss_env.data._io.sources import load_tables
from bss_env.data._messages import Repairs, quoted
from bss_env.data._patterns import NO_VALUE, NUMBER
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, as_numpy, first_true, matches
from bss_env.data._time import zones
from bss_env.data._time.overlaps import COPY, number_logs
from bss_env.data._time.timeline import read_timelines
from bss_env.data.files import Source
from bss_env.errors import InputError

_OPTION = "--column (arrival_column in a scenario)"
SOC_NAMES = (
    r"\bsoc\b|state ?of ?charge|(battery|charge) (level|pct|percent|%)"
    r"|(start|arrival|initial)soc|soc(start|arrival|in)\b|ladezustand|电量 %"
)
_NOT_A_SHARE = r"\b([km]?wh|ah|delta|gain(ed)?|added|change|diff\w*)\b"
_PERHAPS_SOC = r"%|percent|^(charge|battery|level)$"
_COUNT_NAMES = r"^(n |num |number of )?(count|swaps|arrivals|customers|vehicles|evs)$"
ARRIVING = r"arriv|ankunft|到达|到站"
_STARTING = r"start|begin|initial|\bconnect|plug ?in|entry|before|\b(in|old|from|von)\b|开始"
_LEAVING = (
    r"\b(end|ende|out|new|to|bis|done|stop|exit)\b|final|finish|depart|leav|disconnect|target"
    r"|after|duration|wait|结束"
)


@dataclass(frozen=True)
class Log:
    """The customers, and the columns that they were read from."""

    frame: pd.DataFrame
    column: str
    soc_unit: str | None


def read_arrivals(
    paths: Source,
    *,
    column: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """One row for each customer, in order of `time`, with `soc` as a fraction or NaN.

    If several files cover the same hours of one date, they are separate days with that date, and
    a third column, `log`, tells them apart.

    Args:
        paths: Files, folders or patterns, or a DataFrame.
        column: The name, or a part of it, of the column of arrival times, if there are several.
        dayfirst: Whether 01/02/2024 is in February, if the other dates do not settle it.
        timezone: The zone whose clock the result follows. By default, the source's own.

    Raises:
        InputError: The source is faulty or ambiguous. The message says where, and what to do.
    """
    repairs = Repairs()
    log = read_log(load_tables(paths, repairs), column, dayfirst, timezone, repairs)
    repairs.warn()
    return log.frame


def read_log(
    tables: list[Table],
    column: str | None,
    dayfirst: bool | None,
    timezone: str | None,
    repairs: Repairs,
) -> Log:
    layouts = [(table, _arrival_columns(table, column, repairs)) for table in tables]
    for table, time in layouts:
        _check_rows_are_customers(table, time)
    timelines = read_timelines(layouts, dayfirst, timezone, repairs, intervals=False)
    charges = [_read_soc(table, time, repairs) for table, time in layouts]
    times = np.concatenate([timeline.times for timeline in timelines])
    soc = np.concatenate([values for values, _ in charges])

    if tables[0].header == ["time", "soc", "log"] and len(tables) == 1:  # an earlier result
        logs = np.unique(as_numpy(tables[0].columns[2]), return_inverse=True)[1]
    else:
        names = [table.name for table in tables]
        logs = number_logs([timeline.times for timeline in timelines], names, repairs)

    order = np.argsort(times, kind="stable")
    order = order[logs[order] != COPY]
    frame = pd.DataFrame({"time": zones.as_index(times[order]), "soc": soc[order]})
    if logs.max() > 0:
        frame["log"] = logs[order]
    table, time = layouts[0]
    name = " + ".join(table.header[column] for column in sorted(time.used()))
    return Log(frame, name, ", ".join(sorted({unit for _, unit in charges if unit})) or None)


def _on_arrival(table: Table, columns: list[int]) -> list[int]:
    """Those of the columns whose names speak most clearly of the moment of arrival."""
    leaving = table.named(_LEAVING, columns)
    rest = [column for column in columns if column not in leaving]
    return table.named(ARRIVING, rest) or table.named(_STARTING, rest) or rest


def _check_rows_are_customers(table: Table, time: TimeColumns) -> None:
    others = [column for column in range(len(table.header)) if column not in time.used()]
    are_prices = bool(others) and all(PRICE.unit_in(table.header[c], False) for c in others)
    if are_prices or recognise(table).column or recognise(table).name == "ENTSO-E":
        raise InputError(
            f"{table.name}: this is a table of prices or loads, not a log of customers. "
            "Give a file with one row for each customer."
        )
    for column in table.named(_COUNT_NAMES, others):
        if (
            table.looks_like(column, r"\d+$")
            and (many := ~matches(table.columns[column], "^1$")).any()
        ):
            way_out = "Give one row for each customer, or rename the column if it is no count."
            raise table.refusal(first_true(many), column, "counts customers", way_out)


def _arrival_columns(table: Table, wanted: str | None, repairs: Repairs) -> TimeColumns:
    dates, clocks = date_columns(table), clock_columns(table)
    bare = [column for column in dates if not has_times(table, column)]
    timed = [column for column in dates if column not in bare]
    choices = sorted(timed + clocks) if bare and clocks else timed or dates
    if wanted is not None:
        found = [choices[choose(wanted, [table.header[c] for c in choices], table.name, _OPTION)]]
    else:
        found = _on_arrival(table, choices)
        if not found:
            found, what = choices, "named for the end of a visit read as the time of arrival"
            repairs.add(1, "column", what, f"{table.name}, {table.names(choices)}")
    if len(found) > 1:
        raise InputError(
            f"{table.name}: the time of arrival could be any of {table.names(found)}. "
            f"Choose one with {_OPTION}."
        )
    if found[0] in dates:
        return TimeColumns(found[0])
    before = [column for column in bare if column < found[0]]
    return TimeColumns(before[-1] if before else bare[0], clock=found[0])


def _soc_column(table: Table, time: TimeColumns, repairs: Repairs) -> int | None:
    others = [c for c in range(len(table.header)) if c not in time.used() and table.sample(c)]
    if table.has_header:
        named, energies = table.named(SOC_NAMES, others), table.named(_NOT_A_SHARE, others)
        found = _on_arrival(table, [column for column in named if column not in energies])
        if not found and (near := named + table.named(_PERHAPS_SOC, others)):
            what = 'not read; name it "arrival soc" if it is the state of charge on arrival'
            repairs.add(1, "column", what, f"{table.name}, {quoted(table.header[near[0]])}")
        if len(found) > 1:
            raise InputError(
                f"{table.name}: the charge on arrival could be any of {table.names(found)}. "
                'Name the right one "arrival soc".'
            )
        return next(iter(found), None)
    numeric = [c for c in others if c > time.date and table.looks_like(c, NUMBER)]
    if len(numeric) == 1 and table.looks_like(numeric[0], r"(\d{0,2}([.,]\d+)?|100) ?%?$"):
        if not table.looks_like(numeric[0], r"0?[.,]\d+$|.*%$"):
            what = "without a name read as the state of charge"
            repairs.add(1, "column", what, f"{table.name}, {table.header[numeric[0]]}")
        return numeric[0]
    what = 'without a name not read; a header with "soc" marks the state of charge'
    repairs.add(len(numeric), "column", what, table.name)
    return None


def _read_soc(table: Table, time: TimeColumns, repairs: Repairs) -> tuple[np.ndarray, str | None]:
    column = _soc_column(table, time, repairs)
    if column is None:
        return np.full(len(table.lines), np.nan), None
    values = read_numbers(table, column, "state of charge", (*NO_VALUE, "n/a"), share=True)
    signed = matches(table.columns[column], "%")
    bare = values[~signed & ~np.isnan(values)]
    # One 1.2 among fractions is a mistake, not a sign that all the others are below 1%.
    in_percent = len(bare) > 0 and (bare > 1).mean() >= 0.5
    if table.named(r"%|percent|pct", [column]) and len(bare) and not in_percent:
        in_percent = bare.max() > 1 or bool((bare % 1 == 0).all())
        what = "headed as percent read as fractions, since no value is above 1"
        repairs.add(not in_percent, "column", what, table.name)
    soc = np.where(signed | in_percent, values / 100, values)
    if (wrong := (soc < 0) | (soc > 1)).any():
        span = "0 to 100%" if in_percent or signed.any() else "0 to 1, as the other rows are"
        cause = f"is not a state of charge from {span}"
        raise table.refusal(first_true(wrong), column, cause, "Correct it or leave it empty.")
    absent = np.isnan(soc)
    repairs.add(
        absent.sum(), "customer", "without a state of charge", table.place(first_true(absent))
    )
    return soc, "percent" if in_percent or signed.any() else "fraction"
