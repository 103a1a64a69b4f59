"""Brings every source into one form: a row for each time, with a date, under distinct names."""

from collections import Counter
from dataclasses import replace

from bss_env.data import _limits
from bss_env.data._columns.reshape import (
    with_joined_dates,
    with_row_for_each_hour,
    with_spaced_stamps,
    with_units_in_names,
)
from bss_env.data._io.sources import load_tables
from bss_env.data._messages import Repairs, check_limit
from bss_env.data._publishers import recognise
from bss_env.data._table import Table
from bss_env.data._time.tariffs import on_every_day
from bss_env.data.files import Source


def load(source: Source, repairs: Repairs) -> list[Table]:
    """One table for each file."""
    tables, n_rows = [], 0
    for table in load_tables(source, repairs):
        table = with_units_in_names(with_spaced_stamps(_with_publishers_names(table)))
        table = with_joined_dates(table, repairs)
        table = on_every_day(with_row_for_each_hour(table, repairs), repairs)
        tables.append(_with_distinct_names(table))
        n_rows += len(table.lines)
        check_limit(table.name, n_rows, _limits.MAX_ROWS, "rows in all")
    return tables


def _with_publishers_names(table: Table) -> Table:
    names = recognise(table).names.split(",")
    if table.has_header or not 1 < len(names) <= len(table.header):
        return table
    return replace(table, header=names + table.header[len(names) :], has_header=True)


def _with_distinct_names(table: Table) -> Table:
    """Or the user could not choose between two columns."""
    header, so_far = [], Counter[str]()
    for name in table.header:
        so_far[name] += 1
        header.append(name if so_far[name] == 1 else f"{name} ({so_far[name]})")
    return table if header == table.header else replace(table, header=header)
