"""Rewrites tables whose dates, hours or units stand elsewhere than the readers look for them."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._columns.time import (
    HOUR,
    HOUR_NAMES,
    TIME_NAMES,
    clock_columns,
    find_dates,
    has_times,
)
from bss_env.data._hour_labels import hour_labels
from bss_env.data._messages import Repairs, check_limit
from bss_env.data._patterns import ID_NAMES, NUMBER, STAMP, WITH_UNIT, words
from bss_env.data._table import Table, as_numpy, first_true

_DATE_PARTS = (
    r"\b(year|yr|yyyy|jahr|annee|ano|anno|jaar|rok|год|年份?|년|연도)$",
    r"\b(month|mo|mon|mm|monat|mois|mes|mese|maand|miesiac|месяц|月份?|월)$",
    r"\b(day( of month)?|dd|dy|tag|jour|dia|giorno|dag|dzien|день|日|일)$",
)
_SUMMARY_NAMES = r"mean|av(era)?g|total|sum|min|max|peak|base|^column 1$|平均|合计"
_YEAR, _SMALL = r"(19|20)\d\d(\.0)?$", r"([0-2]?\d|3[01])(\.0)?$"
_DIGITS_ONLY = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d[0-5]\d(?:[0-5]\d)?)$"


def with_spaced_stamps(table: Table) -> Table:
    """20240131080000 as a date and a time. An order's number differs only by its name."""
    every, columns = range(len(table.header)), list(table.columns)
    found = [column for column in every if table.looks_like(column, _DIGITS_ONLY)]
    named = table.named(TIME_NAMES, found) if table.has_header else []
    if not found or (not named and find_dates(table)):
        return table
    for column in named or found:
        columns[column] = pc.replace_substring_regex(columns[column], _DIGITS_ONLY, r"\1 \2")
    return replace(table, columns=columns)


def with_units_in_names(table: Table) -> Table:
    """A unit that follows the numbers of a column, as a part of its name."""
    found = [column for column in range(len(table.header)) if table.looks_like(column, WITH_UNIT)]
    header, columns = list(table.header), list(table.columns)
    for column in found:
        text = table.text(column)
        units = pc.extract_regex(text, WITH_UNIT).drop_null().field("unit").unique()
        if len(units) == 1:  # Cells in several units stay, to be refused.
            header[column] += f" ({units[0].as_py()})"
            columns[column] = pc.replace_substring_regex(text, WITH_UNIT, r"\1")
    return replace(table, header=header, columns=columns) if found else table


def with_joined_dates(table: Table, repairs: Repairs) -> Table:
    """The year, month and day as one column of dates."""
    every = range(len(table.header))
    years = [column for column in every if table.looks_like(column, _YEAR)]
    if not years or any(table.looks_like(column, STAMP) for column in every):
        return table
    small = [column for column in every if table.looks_like(column, _SMALL)]
    named = list(map(table.named, _DATE_PARTS, (years, every, small)))
    if all(named):
        parts = [columns[0] for columns in named]
    else:  # Side by side, with the year first or last
        small = [column for column in small if column not in table.named(HOUR_NAMES, small)]
        rows = (
            [year + step for step in steps] for steps in ((0, 1, 2), (-2, -1, 0)) for year in years
        )
        parts = next((row for row in rows if len(set(row) & set(small)) == 2), [])
        if not parts:
            return table
        repairs.add(1, "table", f"read with {table.names(parts)} as its date", table.name)
    cells = [pc.replace_substring_regex(table.columns[part], r"\.0$", "") for part in parts]
    header, columns = list(table.header), list(table.columns)
    header[max(parts)] = " + ".join(table.header[part] for part in parts)
    columns[max(parts)] = pc.binary_join_element_wise(*cells, "/")
    kept = [column for column in every if column == max(parts) or column not in parts]
    return replace(table, header=[header[c] for c in kept], columns=[columns[c] for c in kept])


def with_row_for_each_hour(table: Table, repairs: Repairs) -> Table:
    """A table whose rows are days, as one whose rows are intervals."""
    found = hour_labels(table.header) if table.has_header else None
    if found is None:
        return table
    others = [column for column in range(len(table.header)) if column not in found.labels]
    dates = [column for column in find_dates(table) if column in others]
    clocks = [column for column in clock_columns(table) if column in others]
    numbered = [c for c in table.named(HOUR_NAMES, others) if table.looks_like(c, HOUR)]
    has_hours = any(len(set(table.sample(column))) > 1 for column in clocks + numbered)
    if any(has_times(table, column) for column in dates) or has_hours:
        return table  # The columns are zones or meters that happen to be numbered.
    n_rows = len(table.lines)
    check_limit(table.name, n_rows * len(found.labels), _limits.MAX_ROWS, "values")

    cells = pa.concat_arrays([table.columns[column] for column in found.labels])
    filled = as_numpy(pc.not_equal(cells, "")).reshape(-1, n_rows).T
    holes = ~filled[:, filled.mean(axis=0) > 0.5]  # A 25th hour is empty on most days.
    first = table.place(first_true(holes.sum(axis=1) > 0))
    repairs.add(holes.sum(), "empty cell", "left out", first)
    rows, hours = np.nonzero(filled if filled.any() else ~filled)

    # Other numbers, such as a day's mean, belong to no hour.
    labels = dates + table.named(ID_NAMES, others)
    kept = [c for c in others if c in labels or not table.looks_like(c, NUMBER)]
    unread = sorted(set(others) - {*kept, *table.named(_SUMMARY_NAMES, others)})
    what = "of numbers beside those of the hours not read"
    repairs.add(len(unread), "column", what, f"{table.name}, {table.names(unread)}")
    kept = [c for c in kept if table.sample(c) and c not in clocks]
    header = [table.header[column] for column in kept]
    columns = [table.columns[column].take(rows) for column in kept]
    if not dates and table.date:
        header, columns = ["date", *header], [pa.repeat(table.date, len(rows)), *columns]
    name = re.sub(r"(?i)\b(hours?|hr|he|h|[a-z])\b(?!/)", "", found.rest.replace("_", " "))
    header += [found.name, name.strip() if words(name) else "value"]
    columns += [
        pa.array(list(found.labels.values())).take(hours),
        cells.take(hours * n_rows + rows),
    ]
    return replace(table, header=header, columns=columns, lines=table.lines[rows])
