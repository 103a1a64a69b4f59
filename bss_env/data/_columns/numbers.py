"""Reads a column of numbers, with either decimal mark and any thousands separator."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data._messages import Repairs
from bss_env.data._patterns import CURRENCY, NUMBER, STAMP
from bss_env.data._table import Table, as_numpy, first_true, is_among, matches

_MANY_RISES = 24
_LARGEST = 1e15  # beyond any price or load, and far from overflow in a sum


def _written_with(decimal: str) -> str:
    """The pattern of a number that has this decimal mark."""
    group = "," if decimal == "." else r"\."
    whole = "|".join(rf"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+" for mark in (group, "[ '’]"))
    return rf"^-?(?:(?:{whole}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]+)?$"


def read_numbers(
    table: Table, column: int, noun: str, no_value: Sequence[str], *, share: bool = False
) -> np.ndarray:
    """A column as floats, with NaN where it has no value.

    A `share` may have a percent sign, but neither a currency nor a thousands separator.
    """
    text = table.text(column)
    absent = is_among(text, no_value)
    text = _undecorated(pc.if_else(absent, "0", text), "%" if share else CURRENCY)
    fits = {mark: matches(text, _written_with(mark)) for mark in ".,"}
    way_out = "Correct it or leave it empty." if share else "Fill it in or remove that day."
    if not (either := fits["."] | fits[","]).all():
        raise table.refusal(first_true(~either), column, f"is not a {noun}", way_out)

    if share:
        fits = {".": fits["."] & ~matches(text, ","), ",": fits[","] & ~matches(text, r"\.")}
    decimal = _decimal_mark(table, column, text, fits)
    if not fits[decimal].all():
        cause = f"does not have the decimal mark {decimal!r} of the other rows"
        raise table.refusal(first_true(~fits[decimal]), column, cause, "Use one mark throughout.")
    text = pc.replace_substring_regex(text, "[, '’]" if decimal == "." else "[. '’]", "")
    values = as_numpy(pc.replace_substring(text, ",", ".").cast(pa.float64()))
    if (huge := np.abs(values) > _LARGEST).any():
        raise table.refusal(first_true(huge), column, f"is too large for a {noun}", way_out)
    return np.where(as_numpy(absent), np.nan, values)


def report_running_total(
    table: Table, column: int, values: np.ndarray, times: np.ndarray, repairs: Repairs
) -> None:
    """Amounts by interval fall at some time, and a meter's readings never do."""
    steps = np.diff(values[np.argsort(times, kind="stable")])
    if (steps > 0).sum() >= _MANY_RISES and (steps >= 0).all():
        what = "that only rises read as each interval's own; if it is a total, save its differences"
        repairs.add(1, "column", what, f"{table.name}, {table.names([column])}")


def _undecorated(text: pa.Array, signs: str) -> pa.Array:
    """Without these signs, and with a plain leading minus for any other."""
    if matches(text, r"^-?[0-9.,]+$").all():
        return text
    for pattern, plain in (
        (rf" ?(?:{signs}) ?", ""),
        (r"^\+ ?", ""),
        (r"^[-−–] ?", "-"),
        (r"^\((.*)\)$", r"-\1"),
        (r"^(.+)-$", r"-\1"),
    ):
        text = pc.replace_substring_regex(text, pattern, plain)
    return text


def _decimal_mark(table: Table, column: int, text: pa.Array, fits: dict[str, np.ndarray]) -> str:
    """The column settles it, or else the other columns do, or else the kind of file."""
    points, commas = fits["."].sum(), fits[","].sum()
    if points != commas or not fits["."].all():
        return "." if points >= commas else ","
    marked = matches(text, "[.,]")
    if not marked.any():
        return "."
    row = first_true(marked)
    mark, other = (".", ",") if "." in text[row].as_py() else (",", ".")
    if mark == "." and table.separator is None:
        return "."
    if len(elsewhere := _marks_in_table(table)) == 1:
        return elsewhere.pop()
    if (table.separator, mark) == (",", "."):
        return mark
    if any(_passes_a_thousand(table, c, mark) for c in range(len(table.header))):
        return other
    if (table.separator, mark) == (";", ","):
        return mark
    if mark == "." and table.separator != ";" and not _has_dotted_dates(table):
        return mark
    raise table.refusal(
        row,
        column,
        f"is ambiguous, as {mark!r} may mark decimals or thousands",
        "Save the column without thousands separators, or with a fourth decimal.",
    )


def _marks_in_table(table: Table) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    marks = set()
    for column in range(len(table.header)):
        if table.looks_like(column, NUMBER):
            for cell in table.sample(column):
                fitting = [mark for mark in ".," if re.match(_written_with(mark), cell)]
                marks.update(fitting if len(fitting) == 1 else [])
    return marks


def _passes_a_thousand(table: Table, column: int, mark: str) -> bool:
    """Whether a column has numbers such as 987 beside 1,012, and no small ones."""
    cells = table.columns[column]
    below, above = matches(cells, "^[1-9][0-9]{2}$"), matches(cells, f"^[1-9][{mark}][0-9]{{3}}$")
    return bool(below.any() and above.any() and not matches(cells, "^[1-9]$").any())


def _has_dotted_dates(table: Table) -> bool:
    """Those who write 31.01.2024 mostly write 1.000 for a thousand."""
    return any(
        table.looks_like(column, STAMP) and table.looks_like(column, r"\d+\.\d+\.")
        for column in range(len(table.header))
    )
