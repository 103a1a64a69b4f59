"""Settles the unit and the currency of a column.

What the column states and what the user gives must agree. Either outranks what is only inferred,
from the title or from the publisher's custom.
"""

import re
from dataclasses import replace

from bss_env.data._columns.units import LOAD, PRICE, Quantity, Unit, currency_in, says_cents
from bss_env.data._messages import Repairs, listed, quoted
from bss_env.data._patterns import CURRENCY
from bss_env.data._publishers import recognise
from bss_env.data._table import Table
from bss_env.errors import InputError

_UNIT_NAMES = r"^(units?|einheit|uom|currency|wahrung|单位|単位)\b"
_IN_CENTS = re.compile(r"\bin (\w+ ?)?(cents?|pence|öre|øre)\b", re.I)
_CURRENCY_IN_TITLE = re.compile(r"\b(?:currency|währung)\W+(\S+)", re.I)
_MOST_SPELLINGS = 200


def pick_unit(
    table: Table, column: int, quantity: Quantity, given: str | None, repairs: Repairs
) -> Unit:
    name, stated = table.header[column], _stated(table, column, quantity)
    inferred, origin = _inferred(table, quantity)
    unit = stated or inferred if given is None else quantity.unit_in(str(given), True)
    if not stated and (unit is None or table.named(_other(quantity).words, [column])):
        _check_quantity(table, column, quantity)
    if unit is None and not quantity.needs_unit:
        return Unit("as written", 1.0)
    if unit is None:
        cause = (
            f"column {quoted(name)} does not state its unit"
            if given is None
            else f"{quoted(given)} is not a unit of {quantity.noun}"
        )
        raise InputError(
            f"{table.name}: {cause}. Give {quantity.unit_option}: {quantity.unit_examples}."
        )
    if stated and not _agrees(unit, stated):
        raise InputError(
            f"{table.name}: column {quoted(name)} is in {stated.name}, but {quantity.unit_option} "
            f"says {quoted(given)}. Leave the option out, or correct the column's name."
        )
    if not stated and inferred and not _agrees(unit, inferred):
        what = f"read as {unit.name}, as given, though {origin} has {inferred.name}"
        repairs.add(1, "column", what, f"{table.name}, {quoted(name)}")
    elif stated or inferred:
        known = stated or inferred or unit
        unit = replace(known, currency=unit.currency or known.currency)
    if not quantity.is_price:
        return unit
    in_cents = unit.hundredths or (not stated and says_cents(name))
    in_cents |= given is None and unit.currency is None and bool(_IN_CENTS.search(table.title))
    return replace(unit, hundredths=in_cents, currency=unit.currency or _currency(table, column))


def is_guessed(table: Table, column: int, quantity: Quantity) -> bool:
    """Whether only a few of a publisher's columns speak for the unit."""
    has_own = _stated(table, column, quantity) or _in_title(table, quantity)
    return recognise(table).is_cut and not has_own


def _other(quantity: Quantity) -> Quantity:
    return LOAD if quantity.is_price else PRICE


def _check_quantity(table: Table, column: int, quantity: Quantity) -> None:
    name, other = table.header[column], _other(quantity)
    foreign = None if table.named(quantity.words, [column]) else other.unit_in(name, False)
    if foreign and not foreign.is_energy:
        is_named = table.named(other.words, [column]) or other.is_price
        way_out = "" if is_named else f" If it does hold prices, give {quantity.unit_option}."
        raise InputError(
            f"{table.name}: column {quoted(name)} holds a {other.noun}, not a {quantity.noun}. "
            f"Give another file, or choose another column with {quantity.column_option}.{way_out}"
        )


def _agrees(unit: Unit, known: Unit) -> bool:
    same_money = unit.hundredths == known.hundredths or unit.name.startswith("per ")
    same_size = (unit.size, unit.is_energy) == (known.size, known.is_energy)
    return same_money and same_size and not unit.clashes_with(known)


def _spellings(table: Table) -> dict[int, set[str]]:
    """What each column of units or currencies holds."""
    return {
        column: {x.lower() for x in table.columns[column].unique()[:_MOST_SPELLINGS].to_pylist()}
        for column in table.named(_UNIT_NAMES, range(len(table.header)))
    }


def _stated(table: Table, column: int, quantity: Quantity) -> Unit | None:
    """In the column's name, or in a column of units."""
    found = quantity.unit_in(table.header[column], False)
    for other, spellings in _spellings(table).items():
        units = {unit for spelling in spellings if (unit := quantity.unit_in(spelling, True))}
        currencies = [spelling for spelling in spellings if re.fullmatch(CURRENCY, spelling)]
        if len(units) > 1 or len(currencies) > 1:
            raise InputError(
                f"{table.name}: column {quoted(table.header[other])} has several units "
                f"({listed(sorted(spellings - {''}))}). Keep the rows of one."
            )
        found = found or next(iter(units), None)
    return found


def _in_title(table: Table, quantity: Quantity) -> Unit | None:
    # "Load of a 120 kW charger" names a rating, not the unit.
    return quantity.unit_in(re.sub(r"(?i)\d ?[kmg]wh?", "", table.title), False)


def _inferred(table: Table, quantity: Quantity) -> tuple[Unit | None, str]:
    """Also where it comes from."""
    if found := _in_title(table, quantity):
        return found, "the title"
    export = recognise(table)
    custom = export.price_unit if quantity.is_price else export.load_unit
    return quantity.unit_in(custom or "", True), f"the export of {export.name}"


def _currency(table: Table, column: int) -> str | None:
    """Where the unit names none: "SpotPriceDKK", a column of currencies, a sign, or the title."""
    beside = [spelling for spellings in _spellings(table).values() for spelling in spellings]
    texts = (table.header[column], *sorted(beside), *table.sample(column)[:1])
    texts += tuple(_CURRENCY_IN_TITLE.findall(table.title))
    return next(filter(None, map(currency_in, texts)), table.currency)
