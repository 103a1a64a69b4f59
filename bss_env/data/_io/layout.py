"""Finds the title, the header and the data among the rows of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._hour_labels import hour_labels
from bss_env.data._io.rows import PADDING, Grid
from bss_env.data._messages import Repairs, check_limit, quoted
from bss_env.data._patterns import NUMBER, SERIAL, STAMP, TIME_OF_DAY, WITH_UNIT
from bss_env.data._table import EmptyTableError, NoDatesError, Table, as_numpy, first_true, matches
from bss_env.errors import InputError

_Row = tuple[int, list[str]]  # its line, and its cells

SAMPLE_ROWS = 120
_FOOTER_ROWS = 10
_SERIAL, _STAMP = re.compile(SERIAL), re.compile(STAMP)
_NUMBER = re.compile(f"{NUMBER}|{TIME_OF_DAY}|{WITH_UNIT}")
_TYPE_NAMES = {"string", "number"}  # in a row under the header
_HEADER_RECORD = re.compile(r"hdr|header|[hc]|\*+", re.I)
_UNIT_CELL = re.compile(r"[\[(]?(in )?(\S{0,8} ?(/|per) ?)?[kmg]wh?[\])]?|[\[(]?%[\])]?", re.I)


def shape(cells: Sequence[str], serials: bool = False) -> str:
    """One letter a cell: d for a date, n for a number or a time of day, t for text, _ if empty."""
    return "".join(_kind(cell, serials) for cell in cells[: _limits.MAX_COLUMNS]).rstrip("_")


def _kind(cell: str, serials: bool) -> str:
    text = " ".join(cell[:200].strip(PADDING).lower().split())
    if not text:
        return "_"
    if (_SERIAL if serials else _STAMP).match(text):
        return "d"
    return "n" if _NUMBER.match(text) else "t"


def find_table(grid: Grid, name: str, repairs: Repairs, separator: str | None = None) -> Table:
    """The table in a text file's rows, or in a worksheet's, which have no separator."""
    line_word = "line" if separator else "row"
    head = [(int(line), grid.row(row)) for row, line in enumerate(grid.lines[:SAMPLE_ROWS])]
    start, date_column = _first_data_row(head, name, line_word)
    above = [cells for _, cells in head[:start]]
    titles, header = _title_and_header(above, head[start][1], date_column)
    if separator == " " and 0 < len(header) == len(head[start][1]) - 1:
        header.insert(date_column + 1, "")  # one name for a date and its time of day
    grid = grid.take(slice(start, None))

    width = len(header) or int(grid.counts.max())
    check_limit(name, width * len(grid), _limits.MAX_CELLS, "cells")
    remarks = _remarks(grid, date_column, header)
    first = f"{name}, {line_word} {grid.lines[first_true(remarks)]}"
    repairs.add(remarks.sum(), "row", "of headings, comments or totals left out", first)
    grid = grid.take(~remarks)
    if not len(grid):
        raise EmptyTableError(f"{name}: there are no rows of data. Check the export.")
    if header and (row := _second_header(grid, date_column, header)) is not None:
        raise InputError(
            f"{name}, {line_word} {grid.lines[row]}: another table starts here, with the header "
            f"{quoted(' '.join(grid.row(row)))}. Keep one table in each file."
        )
    if separator and (overflow := _overflowing(grid, header, width, separator)).any():
        raise InputError(
            f"{name}, line {grid.lines[first_true(overflow)]}: more cells than the header has "
            f"names. Name every column, and quote any cell that holds {separator!r}."
        )
    names = header or [""] * width
    dates = {cell for cells in titles for cell in cells if shape([cell]) == "d" and ":" not in cell}
    return Table(
        name,
        [" ".join(text.split()) or f"column {i + 1}" for i, text in enumerate(names)],
        [grid.column(column) for column in range(width)],
        grid.lines,
        line_word,
        has_header=bool(header),
        title=" ".join(cell for cells in titles for cell in cells if cell),
        separator=separator,
        date=dates.pop() if len(dates) == 1 else None,
    )


def _first_data_row(head: list[_Row], name: str, line_word: str) -> tuple[int, int]:
    """Where the data begin, and which column holds their dates, or else their first number."""
    stamps, serials = ([shape(cells, flag) for _, cells in head] for flag in (False, True))
    n_stamps, n_serials = (sum("d" in letters for letters in x) for x in (stamps, serials))
    shapes = serials if n_serials > 2 * n_stamps else stamps
    if undated := _first_undated_row(head, stamps, sum("d" in letters for letters in shapes)):
        return undated
    dated = Counter(letters for letters in reversed(shapes) if "d" in letters)
    if not dated:
        if len(head) <= 1 and not any(cell[:1].isdigit() for _, cells in head for cell in cells):
            cause = "has no rows of data" if head else "is empty"
            raise EmptyTableError(f"{name}: the file {cause}. Check the export.")
        numbered = (row for row in head if any(cell[:1].isdigit() for cell in row[1]))
        line, cells = next(numbered, head[-1])
        raise NoDatesError(
            f"{name}, {line_word} {line}: no date in {quoted(' '.join(cells).strip())} or in the "
            "rows around it. Give each row a time stamp such as 2024-01-31 08:00."
        )
    usual = dated.most_common(1)[0][0]
    column = usual.index("d")

    def is_data(row: int) -> bool:
        # A mistyped date must be refused, not taken for a heading.
        cell = "".join(head[row][1][column : column + 1])
        as_wide = len(shapes[row]) > 1 or len(usual) == 1
        mistyped = as_wide and re.match(r"\d{1,4}[-/. ]\w+[-/. ]\d\S*( \S+)?$", cell)
        return shapes[row][column : column + 1] == "d" or bool(mistyped or re.match(SERIAL, cell))

    start = shapes.index(usual)
    while start and (is_data(start - 1) or (start > 1 and _is_stray(shapes, start - 1, usual))):
        start -= 1
    return start, column


def _first_undated_row(head: list[_Row], shapes: list[str], n_dated: int) -> tuple[int, int] | None:
    """Where most rows have numbers and no date: a tariff, or the date is apart or in the title."""
    last_dated = max((row for row, letters in enumerate(shapes) if "d" in letters), default=-1)
    for row in range(max(last_dated, 0), len(head) - 1):
        if found := hour_labels(head[row][1]):
            return row + 1, min(found.labels)
    numbered = Counter(letters for letters in shapes if "n" in letters and "d" not in letters)
    if numbered.total() <= 2 * n_dated:
        return None
    usual = numbered.most_common(1)[0][0]
    start, column = shapes.index(usual), usual.index("n")

    def is_data(row: int) -> bool:
        """Also with a cell that is empty or mistyped. A lone number at the very top is a title."""
        is_alone = row == 0 and len(shapes[row]) == 1
        has_digit = re.search(r"\d", "".join(head[row][1][column : column + 1]))
        return bool(has_digit) and "n" in shapes[row][column : len(usual)] and not is_alone

    while start and is_data(start - 1):
        start -= 1
    return start, column


def _is_stray(shapes: list[str], row: int, usual: str) -> bool:
    """Whether a row has the data's numbers but no date, and lies under a full-width row."""
    numbers = [i for i, letter in enumerate(usual) if letter == "n"]
    has_numbers = bool(numbers) and all(shapes[row][i : i + 1] == "n" for i in numbers)
    return has_numbers and len(shapes[row - 1]) >= len(usual)


def _title_and_header(
    above: list[list[str]], first_data: list[str], date_column: int
) -> tuple[list[list[str]], list[str]]:
    above = [cells for cells in above if not re.fullmatch(r"[-=+:]+", "".join(cells))]  # rules
    above = [cells for cells in above if not {cell.lower() for cell in cells} >= _TYPE_NAMES]
    if not above:
        return above, []
    n_names = len(shape(above[-1]))
    is_record = n_names <= max(date_column, 1) or _HEADER_RECORD.fullmatch(above[-1][0])
    if is_record and n_names < len(shape(first_data)):  # a title, or a record that opens the file
        return above, []
    *titles, header = above
    if titles and len(shape(titles[-1])) >= len(shape(header)) > 1:
        has_units = any(map(_UNIT_CELL.fullmatch, header))
        if has_units or not any(header[date_column : date_column + 1]):  # a header of two rows
            names = titles.pop()
            header = [f"{a} {b}" for a, b in zip(names, header + [""] * len(names), strict=False)]
    return titles, [header[0].lstrip("# "), *header[1:]]


def _second_header(grid: Grid, date_column: int, header: list[str]) -> int | None:
    """The first row that names the dates as the header does, but not all the other columns."""
    name = "".join(header[date_column : date_column + 1])
    again = as_numpy(pc.equal(grid.column(date_column), name))
    return first_true(again) if shape([name]) == "t" and again.any() else None


def _overflowing(grid: Grid, header: list[str], width: int, separator: str) -> np.ndarray:
    """Which rows have too many cells, as when a number's own comma has split it in two."""
    overflow, n_names = grid.filled_beyond(width), len(shape(header))
    if separator == "," and n_names > 1:
        after = grid.column(n_names)
        overflow |= matches(after, "^[0-9]+$") & matches(grid.column(n_names - 1), "^-?[0-9.]+$")
        longer = grid.counts > max(width, grid.counts.min())
        if longer.any():  # the second half may have moved into a column that is otherwise empty
            last = matches(grid.column(n_names - 1), "^[0-9]")
            overflow |= longer & last & ~last[~longer].any()
    return overflow


def _remarks(grid: Grid, date_column: int, header: list[str]) -> np.ndarray:
    """Which rows are comments, repeats of the header, or a footer such as a total."""
    dates, first_cells = grid.column(date_column), grid.column(0)
    remarks = matches(first_cells, "^#") & ~matches(dates, r"^[0-9]")
    if any(header[date_column:][:1]):
        # Under another header, the columns or the unit may differ. That row stays, to be refused.
        rows = np.flatnonzero(as_numpy(pc.equal(dates, header[date_column])))
        for column, heading in enumerate(header if len(rows) else []):
            rows = rows[as_numpy(pc.equal(grid.column(column).take(rows), heading))]
        remarks[rows] = True
    for row in range(len(dates) - 1, max(0, len(dates) - 1 - _FOOTER_ROWS), -1):
        date, label = dates[row].as_py(), first_cells[row].as_py()
        # A record that closes the file has a tag of its own, and fewer cells.
        is_trailer = date_column > 0 and grid.counts[row] < grid.counts[0] and shape([label]) == "t"
        is_trailer &= label != first_cells[0].as_py() and shape([date]) != "d"
        is_trailer &= first_cells[0] == first_cells[max(row - 1, 0)]
        is_data = date[:1].isdigit() or shape([date]) == "d" or shape([date or label]) != "t"
        if is_data and not is_trailer:
            break
        remarks[row] = True
    return remarks
