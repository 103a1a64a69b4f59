"""Finds the rows and the column of a table that hold the prices or the load."""

from dataclasses import replace

import numpy as np

from bss_env.data._columns.by_name import choose, fitting, offered
from bss_env.data._columns.labels import area_columns, label_columns, labels_of, with_named_label
from bss_env.data._columns.time import TimeColumns
from bss_env.data._columns.units import Quantity
from bss_env.data._patterns import ID_NAMES, NUMBER, STAMP, TIME_OF_DAY, words
from bss_env.data._publishers import recognise
from bss_env.data._table import Table
from bss_env.errors import InputError

_COUNTER_NAMES = r"^(id|index|no|nr|row|unnamed 0|column 1)$"
# "price area" and "power factor" have the quantity's word, and hold something else.
_LABEL_NAMES = rf"{ID_NAMES}|\b(area|type|class|band|tier|version|flag|factor)$"
_EXTRA_NAMES = r"\b(fees?|tax|vat|levy|surcharge|cap|forecast)\b"


def pick_values(
    table: Table, time: TimeColumns, quantity: Quantity, wanted: str | None
) -> tuple[Table, int, str]:
    """The rows and the column to read, and their name. A long table has rows for several areas."""
    others = [
        column
        for column in range(len(table.header))
        if column not in time.used()
        and not table.looks_like(column, STAMP)
        and not table.looks_like(column, TIME_OF_DAY)
    ]
    if not others:
        raise InputError(
            f"{table.name}: there are times but no column of {quantity.noun}s. "
            "If this is a log of customers, give it as arrivals."
        )
    labels, names = label_columns(table, time, others), [table.header[c] for c in others]
    if not labels and wanted is not None and not fitting(wanted, names):
        labels = area_columns(table, others)  # The user may name an area that is the only one.
    elif labels and wanted is not None:
        labels = with_named_label(table, labels, others, str(wanted))
    others = [column for column in others if column not in labels] or others
    numeric = [column for column in others if table.looks_like(column, NUMBER)]
    likely = _likely(table, numeric, others, quantity)
    if labels:
        return _pick_rows(table, labels, likely, numeric, quantity, wanted)
    if wanted is not None:
        likely = [others[choose(wanted, names, table.name, quantity.column_option)]]
    if not all(_is_copy(table, likely[0], column, quantity) for column in likely[1:]):
        raise _several(table, [table.header[column] for column in likely], quantity)
    return table, likely[0], table.header[likely[0]]


def _is_copy(table: Table, one: int, other: int, quantity: Quantity) -> bool:
    """Whether it makes no difference which of two columns is read."""
    units = {quantity.unit_in(table.header[column], False) for column in (one, other)}
    return len(units) == 1 and bool(table.columns[one].equals(table.columns[other]))


def _several(table: Table, names: list[str], quantity: Quantity) -> InputError:
    return InputError(
        f"{table.name}: the {quantity.noun} could be any of {offered(names)}. "
        f"Choose one with {quantity.column_option}; part of its name is enough."
    )


def _likely(table: Table, numeric: list[int], others: list[int], quantity: Quantity) -> list[int]:
    """Those that are named for the quantity, even if they are empty, or else any with numbers."""
    first = table.named(quantity.first_choice, others) if quantity.first_choice else []
    if found := [c for c in first if c in numeric] or [c for c in first if not table.sample(c)]:
        return found
    export = recognise(table)
    custom = export.price if quantity.is_price else export.load
    if not quantity.needs_unit:
        custom = export.solar
    if custom and (found := table.named(f"^({custom})$", others)):
        return found
    by_name, extras = table.named(quantity.words, others), table.named(_EXTRA_NAMES, others)
    by_name = sorted(set(by_name) - set(table.named(_LABEL_NAMES, numeric)))
    hinted = [c for c in others if c in by_name or quantity.unit_in(table.header[c], False)]
    if set(hinted) <= set(extras):
        hinted = []
    counters = table.named(_COUNTER_NAMES, numeric)
    return (
        [column for column in hinted if column in numeric]
        or [c for c in hinted if not table.sample(c) or quantity.unit_in(table.header[c], False)]
        or [column for column in numeric if column not in counters]
        or numeric
        or others
    )


def _pick_rows(
    table: Table,
    label_at: list[int],
    likely: list[int],
    numeric: list[int],
    quantity: Quantity,
    wanted: str | None,
) -> tuple[Table, int, str]:
    """The user names a label, and a column too if several could be meant."""
    labels, label_of_row = labels_of(table, label_at)
    named = [] if wanted is None or wanted in labels else _named_in(str(wanted), table, numeric)
    columns = named or likely
    pairs = [(index, column) for index in range(len(labels)) for column in columns]
    with_column = len(columns) > 1 or bool(named)
    names = [f"{labels[i]} {table.header[c]}" if with_column else labels[i] for i, c in pairs]
    found = list(range(len(names))) if wanted is None else fitting(wanted, names)
    if usual := words(recognise(table).rows):
        found = [at for at in found if usual in words(labels[pairs[at][0]]).split()] or found
    if len(found) > 1 and wanted is None:
        raise _several(table, [names[at] for at in found], quantity)
    at = found[0] if len(found) == 1 else choose(wanted, names, table.name, quantity.column_option)

    index, column = pairs[at]
    rows, header = np.flatnonzero(label_of_row == index), list(table.header)
    if quantity.unit_in(labels[index], False) and not quantity.unit_in(header[column], False):
        header[column] = labels[index]
    kept = [cells.take(rows) for cells in table.columns]
    return replace(table, header=header, columns=kept, lines=table.lines[rows]), column, names[at]


def _named_in(wanted: str, table: Table, columns: list[int]) -> list[int]:
    """The column whose whole name the user has given, beside a label."""
    given = words(wanted).split()
    runs = {"".join(given[a:b]) for a in range(len(given)) for b in range(a + 1, len(given) + 1)}
    found = [column for column in columns if words(table.header[column]).replace(" ", "") in runs]
    return sorted(found, key=lambda column: len(table.header[column]))[-1:]
