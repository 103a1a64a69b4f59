"""Tells a table that counts arrivals by interval from a log with a row for each customer."""

from typing import Literal, NamedTuple

import numpy as np
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._columns.by_name import choose
from bss_env.data._columns.numbers import read_numbers
from bss_env.data._columns.soc import PERHAPS_SOC, SOC_NAMES
from bss_env.data._columns.time import LEAVING, TimeColumns
from bss_env.data._messages import Repairs, check_limit
from bss_env.data._patterns import ID_NAMES, NO_VALUE, NUMBER, STAMP, TIME_OF_DAY
from bss_env.data._table import Table, first_true, matches
from bss_env.errors import InputError

_OPTION = "--set count_column=NAME"
_NO_COUNTS = "--set count_column=false"
_CHOICE = (
    f"Name the column of counts with {_OPTION}, or give {_NO_COUNTS} if a row is one customer."
)
_SURE_NAMES = r"^(n |num |number of )?(count|swaps|arrivals|customers|vehicles|evs)$"
COUNT_NAMES = (
    r"\b(counts?|swaps|arrivals|customers|vehicles|evs|cars|sessions|orders|visits|anzahl|nombre)\b"
    r"|(swap|ev|battery) demand|次数|单数|单量|数量|辆|台数|件数|回数|건수|대수"
)
_NO_COUNT_NAMES = (
    rf"{SOC_NAMES}|^(hour|hr|minute|day|month|year|season)$|week|holiday|^is |^unnamed|^column 1$"
)
_UNLIKELY_NAMES = rf"{ID_NAMES}|{PERHAPS_SOC}|^(connector|port)$"
_MEASURES = r"\b[km]?wh?\b|energ|durat|temp|price|cost"
_WHOLE = r"\d+([.,]0+)?$|\d(\.\d+)?e\+?0?\d$"
_FEWEST_STAMPS, _MANY_STAMPS = 4, 12


class Counts(NamedTuple):
    column: int
    minutes: float  # of an interval; 0 if the stamps are not evenly spaced


def find_counts(
    table: Table,
    time: TimeColumns,
    times: np.ndarray,
    wanted: str | Literal[False] | None,
    repairs: Repairs,
) -> Counts | None:
    """The column of counts, or None if each row is a customer. Even stamps give counts away."""
    if wanted is False:
        return None
    stamps, repeats = np.unique(times.round(), return_counts=True)
    steps = np.diff(stamps)
    step = _most_common(steps) if len(steps) else 3600
    on_grid = step % 300 == 0 and (not len(steps) or (steps % 300 == 0).mean() > 0.9)
    # A log's times are often whole minutes, so shorter intervals must leave hardly any out.
    on_grid |= len(steps) >= _MANY_STAMPS and 3600 % step == 0 and (steps == step).mean() > 0.9
    minutes = min(step, np.percentile(steps, 10) if len(steps) else step) / 60 if on_grid else 0
    others = [column for column in range(len(table.header)) if column not in time.used()]
    if wanted is not None:
        names = [table.header[column] for column in others]
        return Counts(others[choose(wanted, names, table.name, _OPTION)], minutes)

    numeric, is_unlikely = _candidates(table, others)
    whole = [c for c in numeric if table.looks_like(c, _WHOLE)]
    whole = [column for column in whole if column not in table.named(_MEASURES, whole)]
    named = table.named(COUNT_NAMES, whole)
    is_even = on_grid and len(stamps) >= _FEWEST_STAMPS and (steps == step).mean() >= 0.5
    # A busy log with rounded times is even too, but its stamps occur more and less often.
    is_even &= bool(named) or (repeats == _most_common(repeats)).mean() >= 0.8
    # Empty intervals may be left out. In a log, stamps that often adjoin would also coincide.
    is_crowded = on_grid and repeats.max() == 1 and (steps == step).sum() >= _MANY_STAMPS
    is_even |= is_crowded and not is_unlikely and any("1" in table.sample(c) for c in whole)
    if is_even and numeric and (named or not _has_departures(table, time)):
        sure = named or (
            whole if len(numeric) == 1 and table.has_header and not is_unlikely else []
        )
        if len(sure) != 1:
            raise InputError(
                f"{table.name}: the rows are {step / 60:g} minutes apart, so they seem to be "
                f"intervals, with {table.names(named or whole or numeric)}. {_CHOICE}"
            )
        what = f"read as the number of customers in each {minutes:g} minutes"
        repairs.add(1, "column", what, f"{table.name}, {table.names(sure)}")
        return Counts(sure[0], minutes)
    for column in table.named(_SURE_NAMES, whole):
        if (many := ~matches(table.columns[column], "^1$")).any():
            raise table.refusal(first_true(many), column, "counts customers", _CHOICE)
    is_many = len(stamps) >= _MANY_STAMPS
    if (
        whole
        and not is_unlikely
        and len(stamps) > 2
        and not (steps % (300 if is_many else 900)).any()
    ):
        _report(table, whole, repairs)
    elif is_even and is_many and not numeric and not table.named(SOC_NAMES, others):
        _report(
            table,
            [c for c in others if table.looks_like(c, _WHOLE) or not table.sample(c)],
            repairs,
        )
    return None


def _report(table: Table, columns: list[int], repairs: Repairs) -> None:
    what = f"with rounded times read as a customer a row; if it has counts, give {_OPTION}"
    repairs.add(bool(columns), "log", what, f"{table.name}, {table.names(columns)}")


def read_counts(table: Table, column: int, repairs: Repairs) -> np.ndarray:
    counts = read_numbers(table, column, "number of customers", NO_VALUE)
    absent = np.isnan(counts)
    repairs.add(absent.sum(), "row", "without a count read as 0", table.place(first_true(absent)))
    counts = np.nan_to_num(counts)
    if (wrong := (counts < 0) | (counts % 1 != 0)).any():
        cause = "is not a whole number of customers"
        raise table.refusal(first_true(wrong), column, cause, "Round it, or correct it.")
    check_limit(table.name, counts.sum(), _limits.MAX_ROWS, "customers")
    return counts.astype(np.int64)


def _candidates(table: Table, others: list[int]) -> tuple[list[int], bool]:
    """The columns of numbers that may be counts, and whether their names speak against it."""
    numeric = [c for c in others if table.looks_like(c, NUMBER) and not table.looks_like(c, STAMP)]
    named = table.named(COUNT_NAMES, numeric)
    shares = r".*%$" if table.has_header else r"0?[.,]\d*[1-9]\d*$|.*%$"
    ruled_out = set(table.named(_NO_COUNT_NAMES, numeric)) - set(named)
    numeric = [c for c in numeric if c not in ruled_out and not table.looks_like(c, shares)]
    unlikely = [column for column in table.named(_UNLIKELY_NAMES, numeric) if column not in named]
    if likely := [column for column in numeric if column not in unlikely]:
        return likely, False
    # A running number is no count, nor is one that never changes.
    varied = [c for c in unlikely if 1 < len(set(table.sample(c))) < len(table.sample(c))]
    return [column for column in varied if table.looks_like(column, _WHOLE)], True


def _most_common(values: np.ndarray) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])


def _has_departures(table: Table, time: TimeColumns) -> bool:
    """An interval ends where the next one starts, and a customer's visit need not."""
    starts = table.columns[time.date if time.clock is None else time.clock]
    return any(
        table.looks_like(column, STAMP if time.clock is None else TIME_OF_DAY)
        and pc.mean(pc.is_in(table.columns[column], starts).cast("float")).as_py() < 0.5
        for column in set(table.named(LEAVING, range(len(table.header)))) - time.used()
    )
