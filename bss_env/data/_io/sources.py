"""Turns whatever the user gave, files or pandas objects, into tables."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._io.archives import Unpacker
from bss_env.data._io.delimited import read_delimited
from bss_env.data._io.json_records import is_json, read_json
from bss_env.data._io.rows import check_size
from bss_env.data._io.workbooks import read_workbook
from bss_env.data._messages import Repairs, check_limit, refusing_damage
from bss_env.data._table import EmptyTableError, Table
from bss_env.data.files import Source, as_utf8, expand_paths, read_bytes


def load_tables(source: Source, repairs: Repairs) -> list[Table]:
    """One table for each file. Among several files, empty ones are left out."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return [_from_pandas(source, f"the {type(source).__name__}")]
    tables: list[Table] = []
    empty: list[EmptyTableError] = []
    n_rows = n_cells = 0
    unpacker = Unpacker(repairs)
    paths = expand_paths(source)
    for content, name in (x for path in paths for x in unpacker.files(read_bytes(path), str(path))):
        try:
            table = _from_file(content, name, repairs)
        except EmptyTableError as error:
            empty.append(error)
            repairs.add(1, "empty file", "left out", name)
            continue
        tables.append(table)
        n_rows += len(table.lines)
        n_cells += len(table.lines) * len(table.header)
        check_limit(name, n_rows, _limits.MAX_ROWS, "rows in all")
        check_limit(name, n_cells, _limits.MAX_CELLS, "cells in all")
    if not tables:
        raise empty[0]
    return tables


def _from_file(content: bytes, name: str, repairs: Repairs) -> Table:
    if content.startswith(b"PK\x03\x04"):
        with refusing_damage(name, "an xlsx workbook"):
            return read_workbook(content, name, repairs)
    if content.startswith(b"PAR1"):
        return _from_parquet(content, name)
    content = as_utf8(content, name)
    return read_json(content, name) if is_json(content) else read_delimited(content, name, repairs)


def _from_parquet(content: bytes, name: str) -> Table:
    import pyarrow.parquet as pq

    with refusing_damage(name, "Parquet"):
        file = pq.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        _check_some(name, facts.num_rows, facts.num_columns)
        groups = [facts.row_group(i) for i in range(facts.num_row_groups)]
        stated = sum(group.total_byte_size for group in groups)
        check_limit(name, stated, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        # A repeated text is stored once, so the stated size says little about the real one.
        texts = [column.path for column in file.schema if column.physical_type == "BYTE_ARRAY"]
        packed = pq.ParquetFile(io.BytesIO(content), read_dictionary=texts).read(use_threads=False)
        unpacked = sum(_unpacked_bytes(part) for column in packed.columns for part in column.chunks)
        check_limit(name, unpacked, _limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        return _from_pandas(packed.to_pandas(), name)


def _unpacked_bytes(cells: pa.Array) -> int:
    if not pa.types.is_dictionary(cells.type):
        return int(cells.nbytes)
    return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0


def _check_some(name: str, n_rows: int, n_columns: int) -> None:
    if not n_rows or not n_columns:
        raise EmptyTableError(f"{name}: there are no rows of data. Check how it was made.")
    check_size(name, n_rows, n_columns)


def _from_pandas(source: pd.DataFrame | pd.Series, name: str) -> Table:
    frame = source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name or level.dtype.kind not in "iuf"]
    _check_some(name, len(frame), len(levels) + frame.shape[1])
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
        currency=source.attrs.get("currency"),
    )


def _column_text(column: pd.Series) -> pa.Array:
    """Arrow writes floats so that they read back exactly, and zoned stamps with their offsets."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if isinstance(column.dtype, pd.CategoricalDtype):
        names = _column_text(pd.Series(column.cat.categories))
        codes = column.cat.codes.to_numpy()
        return names.take(pa.array(codes, mask=codes < 0)).fill_null("")
    if column.dtype.kind == "m":  # times of day
        seconds = column.dt.total_seconds().round()
        column = seconds.map(
            lambda s: f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:02.0f}", "ignore"
        )
    if column.dtype.kind in "iufM" or isinstance(column.dtype, pd.StringDtype):
        text = pa.array(column, from_pandas=True).cast(pa.string())
    else:
        cells = zip(column, column.isna(), strict=True)
        text = pa.array(["" if absent else str(cell) for cell, absent in cells], pa.string())
    if isinstance(text, pa.ChunkedArray):
        text = text.combine_chunks()
    return pc.utf8_trim_whitespace(text.fill_null(""))
