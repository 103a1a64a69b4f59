"""Finds the column of a table that holds the prices or the load, and its unit."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from bss_env.data._columns.by_name import choose, offered
from bss_env.data._columns.time import TimeColumns
from bss_env.data._columns.units import LOAD, PRICE, Quantity, Unit, says_cents
from bss_env.data._messages import listed, quoted
from bss_env.data._patterns import CURRENCY, NUMBER, STAMP, TIME_OF_DAY
from bss_env.data._publishers import recognise
from bss_env.data._table import Table, distinct
from bss_env.errors import InputError

_AREA_NAMES = r"zone|area|region|node|name|location|country|market|hub|point|bzn|gebiet|sequence"
_COUNTER_NAMES = r"^(id|index|no|nr|row|unnamed 0|column 1)$"
_EXTRA_NAMES = r"\b(fees?|tax|vat|levy|surcharge|cap|forecast)\b"
_MOST_AREAS = 200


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
    numeric = [column for column in others if table.looks_like(column, NUMBER)]
    likely = _likely(table, numeric, others, quantity)
    if (area := _area_column(table, time, [c for c in others if c not in numeric])) is not None:
        return _pick_area(table, area, likely, quantity, wanted)
    if wanted is None:
        wanted = recognise(table).column
    if wanted is not None:
        names = [table.header[column] for column in others]
        likely = [others[choose(wanted, names, table.name, quantity.column_option)]]
    if len(likely) > 1:
        raise _several(table, [table.header[column] for column in likely], quantity)
    return table, likely[0], table.header[likely[0]]


def _several(table: Table, names: list[str], quantity: Quantity) -> InputError:
    return InputError(
        f"{table.name}: the {quantity.noun} could be any of {offered(names)}. "
        f"Choose one with {quantity.column_option}; part of its name is enough."
    )


def _likely(table: Table, numeric: list[int], others: list[int], quantity: Quantity) -> list[int]:
    """Those that are named for the quantity, even if they are empty, or else any with numbers."""
    by_name, extras = table.named(quantity.words, others), table.named(_EXTRA_NAMES, others)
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


def _area_column(table: Table, time: TimeColumns, texts: list[int]) -> int | None:
    """The column, if any, that tells apart the rows of one time."""
    for column in table.named(_AREA_NAMES, texts):
        n_areas = len(set(pc.unique(table.columns[column]).to_pylist()) - {""})
        if 1 < n_areas <= _MOST_AREAS and table.repeats(time.used()):
            return column
    return None


def _pick_area(
    table: Table, area: int, columns: list[int], quantity: Quantity, wanted: str | None
) -> tuple[Table, int, str]:
    areas, area_of_row = distinct(table.columns[area])
    pairs = [(index, column) for index in range(len(areas)) for column in columns]
    names = [f"{areas[i]} {table.header[c]}" if len(columns) > 1 else areas[i] for i, c in pairs]
    if wanted is None:
        raise _several(table, names, quantity)
    chosen = choose(wanted, names, table.name, quantity.column_option)
    index, column = pairs[chosen]
    rows = np.flatnonzero(area_of_row == index)
    kept = [cells.take(rows) for cells in table.columns]
    return replace(table, columns=kept, lines=table.lines[rows]), column, names[chosen]


def pick_unit(table: Table, column: int, quantity: Quantity, given: str | None) -> Unit:
    """The unit that the file states or the user gives. The two must agree."""
    name, stated = table.header[column], _stated_unit(table, column, quantity)
    other = LOAD if quantity is PRICE else PRICE
    foreign = None if table.named(quantity.words, [column]) else other.unit_in(name, False)
    if foreign and not foreign.is_energy and not quantity.unit_in(name, False):
        raise InputError(
            f"{table.name}: column {quoted(name)} holds a {other.noun}, not a {quantity.noun}. "
            f"Give another file, or choose another column with {quantity.column_option}."
        )
    unit = stated if given is None else quantity.unit_in(str(given), True)
    if unit is None:
        cause = (
            f"column {quoted(name)} does not state its unit"
            if given is None
            else f"{quoted(given)} is not a unit of {quantity.noun}"
        )
        raise InputError(
            f"{table.name}: {cause}. Give {quantity.unit_option}: {quantity.unit_examples}."
        )
    if stated is None:
        in_cents = quantity is PRICE and says_cents(name)
        return replace(unit, hundredths=True) if in_cents else unit
    same_money = unit.hundredths == stated.hundredths or unit.name.startswith("per ")
    same_money &= not unit.clashes_with(stated)
    if (unit.size, unit.is_energy) != (stated.size, stated.is_energy) or not same_money:
        raise InputError(
            f"{table.name}: column {quoted(name)} is in {stated.name}, but {quantity.unit_option} "
            f"says {quoted(given)}. Leave the option out, or correct the column's name."
        )
    return stated


def _stated_unit(table: Table, column: int, quantity: Quantity) -> Unit | None:
    """From the column's name, a column of units, the publisher's custom, or the title."""
    in_name = quantity.unit_in(table.header[column], False)
    for other in table.named(r"^(units?|einheit|uom|currency)\b", range(len(table.header))):
        spellings = {
            cell.lower() for cell in table.columns[other].unique()[:_MOST_AREAS].to_pylist()
        }
        units = {unit for spelling in spellings if (unit := quantity.unit_in(spelling, True))}
        currencies = [spelling for spelling in spellings if re.fullmatch(CURRENCY, spelling)]
        if len(units) > 1 or len(currencies) > 1:
            raise InputError(
                f"{table.name}: column {quoted(table.header[other])} has several units "
                f"({listed(sorted(spellings - {''}))}). Keep the rows of one."
            )
        if units and not in_name:
            return units.pop()
    if in_name:
        return in_name
    export = recognise(table)
    if custom := (export.price_unit if quantity is PRICE else export.load_unit):
        return quantity.unit_in(custom, True)
    # "Load of a 120 kW charger" names a rating, not the unit.
    return quantity.unit_in(re.sub(r"(?i)\d ?[kmg]wh?", "", table.title), False)
