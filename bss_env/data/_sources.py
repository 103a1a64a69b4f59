"""Turns whatever the user gave, files or pandas objects, into tables."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._delimited import read_delimited
from bss_env.data._files import Paths, expand_paths, read_bytes
from bss_env.data._layout import Row, table_from_rows
from bss_env.data._messages import Repairs, check_limit, quoted
from bss_env.data._table import EmptyTableError, NoDatesError, Table
from bss_env.errors import InputError

Source = Paths | pd.DataFrame | pd.Series

_ROWS_IN_A_SHEET = 1_048_576


def load_tables(source: Source, repairs: Repairs) -> list[Table]:
    """One table for each file. Among several files, empty ones are left out."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return [_from_pandas(source, f"the {type(source).__name__}")]
    tables: list[Table] = []
    empty: list[EmptyTableError] = []
    n_rows = n_cells = 0
    for path in expand_paths(source):
        try:
            table = _from_file(path, repairs)
        except EmptyTableError as error:
            empty.append(error)
            repairs.add(1, "empty file", "left out", path)
            continue
        tables.append(table)
        n_rows += len(table.lines)
        n_cells += len(table.lines) * len(table.header)
        check_limit(path, n_rows, _limits.MAX_ROWS, "rows in all")
        check_limit(path, n_cells, _limits.MAX_CELLS, "cells in all")
    if not tables:
        raise empty[0]
    return tables


def _from_file(path: Path, repairs: Repairs) -> Table:
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, str(path), repairs)
    if content.startswith(b"PAR1"):
        return _from_parquet(content, str(path))
    return read_delimited(content, str(path), repairs)


@contextmanager
def _refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file. The user needs just one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name}: cannot be read as {kind} ({quoted(error)}). Save it again, or as CSV."
        ) from error


def _from_workbook(content: bytes, name: str, repairs: Repairs) -> Table:
    """The first visible sheet that holds a table with dates."""
    import openpyxl

    with _refusing_damage(name, "an xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError(f"{name}: this archive is no xlsx workbook. Unpack it or save as CSV.")
        unpacked = sum(member.file_size for member in members)
        check_limit(name, unpacked, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            refusals = []
            for index, sheet in enumerate(sheets):
                place = f"{name}, sheet {quoted(sheet.title)}" if len(sheets) > 1 else name
                try:
                    table = table_from_rows(_sheet_rows(sheet, place), place, repairs)
                except NoDatesError as error:
                    refusals.append(error)
                    continue
                rest = [other for other in sheets[index + 1 :] if (other.max_row or 2) > 1]
                repairs.add(len(rest), "later sheet", "not read", f"after {place}")
                return table
            raise min(refusals, key=lambda error: isinstance(error, EmptyTableError))


def _sheet_rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    n_cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        n_cells += len(values)
        check_limit(name, number, _ROWS_IN_A_SHEET, "rows")
        check_limit(name, n_cells, _limits.MAX_CELLS, "cells")
        yield number, [_cell_text(value) for value in values]


def _cell_text(value: object) -> str:
    if isinstance(value, dt.timedelta):  # a time of day in a format that allows 24:00
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value).replace("\0", "")


def _from_parquet(content: bytes, name: str) -> Table:
    import pyarrow.parquet as pq

    with _refusing_damage(name, "Parquet"):
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        _check_size(name, facts.num_rows, facts.num_columns)
        groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
        stated = sum(group.total_byte_size for group in groups)
        check_limit(name, stated, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        # A repeated text is stored once, so the stated size says little about the real one.
        batches, unpacked = [], 0
        for batch in file.iter_batches(batch_size=2048):
            unpacked += batch.nbytes
            check_limit(name, unpacked, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
            batches.append(batch)
        return _from_pandas(pa.Table.from_batches(batches, file.schema_arrow).to_pandas(), name)


def _check_size(name: str, n_rows: int, n_columns: int) -> None:
    if not n_rows or not n_columns:
        raise EmptyTableError(f"{name}: there are no rows of data. Check how it was made.")
    check_limit(name, n_rows, _limits.MAX_ROWS, "rows")
    check_limit(name, n_columns, _limits.MAX_COLUMNS, "columns")
    check_limit(name, n_rows * n_columns, _limits.MAX_CELLS, "cells")


def _from_pandas(source: pd.DataFrame | pd.Series, name: str) -> Table:
    frame = source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name or level.dtype.kind not in "iuf"]
    _check_size(name, len(frame), len(levels) + frame.shape[1])
    labels = [level.name or "index" for level in levels] + list(frame.columns)
    columns = [pd.Series(level) for level in levels] + [column for _, column in frame.items()]
    zones = [
        str(column.dt.tz) for column in columns if isinstance(column.dtype, pd.DatetimeTZDtype)
    ]
    return Table(
        name,
        [" ".join(map(str, x)) if isinstance(x, tuple) else str(x).strip() for x in labels],
        [_column_text(column) for column in columns],
        np.arange(1, len(frame) + 1),
        "row",
        zone=next(iter(zones), source.attrs.get("timezone")),
    )


def _column_text(column: pd.Series) -> pa.Array:
    """Arrow writes floats so that they read back exactly, and zoned stamps with their offsets."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind in "iufM":
        text = pa.array(column, from_pandas=True).cast(pa.string())
    else:
        cells = zip(column, column.isna(), strict=True)
        text = pa.array(["" if absent else _cell_text(cell) for cell, absent in cells], pa.string())
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    return pc.utf8_trim_whitespace(text.fill_null(""))
