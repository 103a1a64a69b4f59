"""Reads the table in an xlsx workbook."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bss_env.data import _limits
from bss_env.data._io.layout import find_table
from bss_env.data._io.rows import Block, Grid
from bss_env.data._messages import Repairs, check_limit, quoted
from bss_env.data._table import EmptyTableError, NoDatesError, Table

_BLOCK_CELLS = 20_000
_CHUNK_BYTES = 1_000_000
_FAR_CELL = re.compile(rb'r="[A-Z](?:[A-Z]|[0-9]{7})')
_FILLED_CELL = re.compile(rb'r="([A-Z]+)([0-9]{1,20})"[^>]{0,200}+(?<!/)>')


def read_workbook(content: bytes, name: str, repairs: Repairs) -> Table:
    """The first visible sheet that holds a table with dates, or else the longest table."""
    _check_size(content, name)
    with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
        titles = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]
        refusals: list[NoDatesError] = []
        found: list[tuple[Table, Repairs, int]] = []
        for index, title in enumerate(titles):
            place = f"{name}, sheet {quoted(title)}" if len(titles) > 1 else name
            grid = Grid.collect(_blocks(book.get_sheet_by_name(title)), place)
            try:
                found.append((find_table(grid, place, own := Repairs()), own, index))
            except NoDatesError as error:
                refusals.append(error)
                continue
            if found[-1][0].may_have_dates():
                break
        if found:
            table, own, index = max(found, key=lambda x: (x[0].may_have_dates(), len(x[0].lines)))
            rest = [other for other in titles[index + 1 :] if book.get_sheet_by_name(other).height]
            repairs.extend(own)
            repairs.add(len(rest), "later sheet", "not read", f"after {table.name}")
            return table
    refusals.append(EmptyTableError(f"{name}: no sheet is visible. Show the one with the data."))
    raise min(refusals, key=lambda error: isinstance(error, EmptyTableError))


def _check_size(content: bytes, name: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far out can take all the memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        check_limit(name, unpacked, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        for member in members:
            if "sheet" in member.filename and any(map(_FAR_CELL.search, _chunks(archive, member))):
                n_rows = n_columns = 0
                for chunk in _chunks(archive, member):
                    cells = _FILLED_CELL.findall(chunk)
                    n_rows = max([n_rows, *(int(row) for _, row in cells)])
                    n_columns = max([n_columns, *map(_column_number, {x for x, _ in cells})])
                    check_limit(name, n_columns, _limits.MAX_COLUMNS, "columns")
                    check_limit(name, n_rows * n_columns, _limits.MAX_CELLS, "cells")


def _chunks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member in pieces that overlap by more than a cell's tag."""
    with archive.open(member) as stream:
        tail = b""
        while chunk := stream.read(_CHUNK_BYTES):
            yield tail + chunk
            tail = chunk[-256:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8])))


def _blocks(sheet: CalamineSheet) -> Iterator[Block]:
    if not sheet.height:
        return
    rows, line = sheet.iter_rows(), 1
    while batch := list(islice(rows, max(100, _BLOCK_CELLS // sheet.width))):
        columns = [_as_text(column) for column in zip(*batch, strict=True)]
        by_row = np.arange(len(columns) * len(batch)).reshape(len(columns), -1).T.ravel()
        cells = pa.concat_arrays(columns).take(by_row)
        yield Block(cells, np.full(len(batch), len(columns)), line + np.arange(len(batch)))
        line += len(batch)


def _as_text(cells: tuple[object, ...]) -> pa.Array:
    """Arrow writes a column of one kind several times faster than `str` does."""
    kinds = set(map(type, cells))
    # Larger numbers, such as Unix times, would get an exponent.
    if kinds == {float} and max(cast(tuple[float, ...], cells)) < 1e10:
        return pa.array(cells, pa.float64()).cast(pa.string())
    if kinds <= {dt.datetime, dt.date}:
        dates = cast(tuple[dt.date, ...], cells)
        stamps = [x if type(x) is dt.datetime else dt.datetime.combine(x, dt.time()) for x in dates]
        return pa.array(stamps, pa.timestamp("ms")).cast(pa.string())
    text = [f"{x} 00:00:00" if type(x) is dt.date else str(x) for x in cells]
    return pc.replace_substring_regex(pa.array(text, pa.string()), r"^(-?[0-9]+)\.0$", r"\1")
