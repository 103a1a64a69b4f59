"""Finds and reads the state of charge with which a log's customers arrive."""

from typing import Literal

import numpy as np

from bss_env.data._columns.by_name import choose
from bss_env.data._columns.numbers import read_numbers
from bss_env.data._columns.time import on_arrival
from bss_env.data._messages import Repairs
from bss_env.data._patterns import ID_NAMES, NO_VALUE, NUMBER
from bss_env.data._table import Table, first_true, matches
from bss_env.errors import InputError

_OPTION = "--set soc_column=NAME"
_NO_SOC = "--set soc_column=false"
SOC_NAMES = (
    r"(?<![a-z])soc(?![a-z])|state ?of ?charge|(battery|charge) (level|pct|percent|%)"
    r"|(start|arrival|initial)soc|soc(start|arrival|in)\b"
    r"|lade(zu)?stand|(akku|batterie)stand|etat de charge|(niveau|charge) (de )?(la )?batterie"
    r"|(estado|nivel) de (carga|bateria)|stato di carica|(laad|batterij|batteri)niv"
    r"|(уровень|процент) заряда|(电量|残量|잔량).* %|荷电状态|电量百分比|充電率|충전 ?상태"
)
_NOT_A_SHARE = r"\b([km]?wh|ah|delta|gain(ed)?|added|change|diff\w*)\b"
PERHAPS_SOC = r"%|percent|^(charge|battery|level)$"
# What else a log holds. A column with any other name, in any language, may be the charge.
_OTHER_NAMES = (
    rf"{ID_NAMES}|\b([km]?wh?|k wh\w*|ah|km|miles?|sec\w*|min\w*|hours?|hrs?|days?|month|year)\b"
    r"|\b(energ|power|volt|durat|duree|cost|price|dollar|connector|temperat|week|saving)|dauer"
    r"|\b(current|time|fees?|amount|paid|port|plug|temp|lat|lon|lng|(lat|long)itude|rate)\b"
    r"|时长|金额|费|千瓦|功率|电压|电流|温度|里程"
)
# These outweigh the words above, as in "current charge", unless the name has another unit.
_LEVEL_NAMES = r"\b(charge|level|left)\b|remain|residual|batter"
_OTHER_UNITS = (
    rf"{ID_NAMES}|\b([km]?wh?|k wh|ah|km|v|a)\b|time|durat|temp|volt|cost|fee|service|yuan"
)
_NEARLY_FULL = 0.85


def read_soc(
    table: Table, taken: set[int], wanted: str | Literal[False] | None, repairs: Repairs
) -> tuple[np.ndarray, str | None, str | None]:
    """Each row's charge as a fraction or NaN, and the name and unit of its column.

    `taken` are the columns that hold the time or the count.
    """
    others = [column for column in range(len(table.header)) if column not in taken]
    if wanted is False:
        column = None
    elif wanted is not None:
        column = others[choose(wanted, [table.header[c] for c in others], table.name, _OPTION)]
    else:
        find = _by_name if table.has_header else _by_place
        column = find(table, [column for column in others if table.sample(column)], taken, repairs)
    if column is None:
        return np.full(len(table.lines), np.nan), None, None
    soc, unit = _fractions(table, column, repairs)
    absent = np.isnan(soc)
    first = table.place(first_true(absent))
    repairs.add(absent.sum(), "customer", "without a state of charge", first)
    if wanted is None and (~absent).sum() >= 10 and np.median(soc[~absent]) >= _NEARLY_FULL:
        what = (
            f"of nearly full batteries read as the charge on arrival; if it is not, give {_NO_SOC}"
        )
        repairs.add(1, "column", what, f"{table.name}, {table.names([column])}")
    return soc, table.header[column], unit


def _by_name(table: Table, others: list[int], _: set[int], repairs: Repairs) -> int | None:
    named, energies = table.named(SOC_NAMES, others), table.named(_NOT_A_SHARE, others)
    found = on_arrival(table, [column for column in named if column not in energies])
    if len(found) > 1:
        raise InputError(
            f"{table.name}: the charge on arrival could be any of {table.names(found)}. "
            f"Choose one with {_OPTION}."
        )
    if not found:
        levels = set(table.named(_LEVEL_NAMES, others)) - set(table.named(_OTHER_UNITS, others))
        unknown = sorted(set(others) - set(table.named(_OTHER_NAMES, others)) | levels)
        near = named + table.named(PERHAPS_SOC, others)
        near += [column for column in unknown if _may_be_shares(table, column)]
        _report(table, list(dict.fromkeys(near)), repairs)
    return next(iter(found), None)


def _by_place(table: Table, others: list[int], taken: set[int], repairs: Repairs) -> int | None:
    """Without a header, it is the only number after the time."""
    numeric = [c for c in others if c > min(taken) and table.looks_like(c, NUMBER)]
    if len(numeric) == 1 and table.looks_like(numeric[0], r"(\d{0,2}([.,]\d+)?|100) ?%?$"):
        if not table.looks_like(numeric[0], r"0?[.,]\d+$|.*%$"):
            what = "without a name read as the state of charge"
            repairs.add(1, "column", what, f"{table.name}, {table.header[numeric[0]]}")
        return numeric[0]
    _report(table, numeric, repairs)
    return None


def _report(table: Table, columns: list[int], repairs: Repairs) -> None:
    what = f"not read that may be the state of charge on arrival; give {_OPTION} or {_NO_SOC}"
    repairs.add(len(columns), "column", what, f"{table.name}, {table.names(columns)}")


def _may_be_shares(table: Table, column: int) -> bool:
    """Numbers from 0 to 100 that are neither a few codes nor a running count."""
    cells = [cell.rstrip("% ").replace(",", ".") for cell in table.sample(column)]
    values = np.array([float(x) for x in cells if x.isascii() and x.replace(".", "", 1).isdigit()])
    if len(values) <= len(cells) / 2 or (values <= 100).mean() < 0.9:
        return False
    is_running = len(values) > 2 and not np.ptp(np.diff(values))
    return not is_running and bool(values.max() > 10 or (values % 1).any())


def _fractions(table: Table, column: int, repairs: Repairs) -> tuple[np.ndarray, str]:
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
        way_out = f"Correct it, leave it empty, or read no charge with {_NO_SOC}."
        raise table.refusal(first_true(wrong), column, cause, way_out)
    return soc, "percent" if in_percent or signed.any() else "fraction"
