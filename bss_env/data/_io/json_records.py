"""Reads the table in a JSON file: a list of records, a record a line, or a list for each column."""

import json
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa

from bss_env.data import _limits
from bss_env.data._io.rows import PADDING, check_size
from bss_env.data._messages import check_limit
from bss_env.data._table import EmptyTableError, Table
from bss_env.errors import InputError

_Columns = dict[str, list[object]]
_DEEPEST = 4
_CELLS_A_VALUE = 4  # A parsed value takes the memory of several cells.


def is_json(content: bytes) -> bool:
    return bool(re.match(rb'\s*(\{\s*["}]|\[\s*[\[\]{"])', content))


def read_json(content: bytes, name: str) -> Table:
    """The largest table in it. Single values beside that, such as a unit, are its title."""
    values = sum(map(content.count, (b",", b"{", b"[")))
    check_limit(name, values, _limits.MAX_CELLS // _CELLS_A_VALUE, "values of JSON")
    document = _parsed(content.decode(), name)
    tables = list(_tables(document, name, 0))
    if not tables:
        if document in ([], {}):
            raise EmptyTableError(f"{name}: there are no records. Check the export.")
        raise InputError(
            f"{name}: this JSON holds no list of records. Give one such as "
            '[{"time": "2024-01-31 08:00", "price": 0.1}].'
        )
    columns = max(tables, key=lambda table: sum(map(len, table.values())))
    n_rows = len(next(iter(columns.values())))
    beside = document.items() if isinstance(document, dict) else ()
    return Table(
        name,
        [" ".join(key.split()) or "value" for key in columns],
        [_text(cells) for cells in columns.values()],
        np.arange(1, n_rows + 1),
        "record",
        has_header="column 1" not in columns,
        title=" ".join(f"{key}: {x[:100]}" for key, x in beside if isinstance(x, str)),
    )


def _parsed(text: str, name: str) -> object:
    """Numbers stay as they are written."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents, blank = [], re.compile(r"\s*")
    at = len(text) - len(text.lstrip())
    try:
        while at < len(text):
            document, end = decoder.raw_decode(text, at)
            documents.append(document)
            at = found.end() if (found := blank.match(text, end)) else end
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON ({error.msg}). "
            "Check that the file is whole."
        ) from None
    except RecursionError:
        raise InputError(f"{name}: this JSON is nested too deeply. Give a list.") from None
    return documents[0] if len(documents) == 1 else documents


def _tables(value: object, name: str, depth: int) -> Iterator[_Columns]:
    if isinstance(value, list) and value:
        check_limit(name, len(value), _limits.MAX_ROWS, "rows")
        if columns := _columns([_fields(record) for record in value], name):
            yield columns
    elif isinstance(value, dict) and depth < _DEEPEST:
        if columns := _parallel(value, name):
            yield columns
        for member in value.values():
            yield from _tables(member, name, depth + 1)


def _fields(record: object) -> dict[str, object]:
    if isinstance(record, dict):
        return record
    cells = record if isinstance(record, list) else [record]
    return {f"column {number}": cell for number, cell in enumerate(cells, 1)}


def _columns(records: list[dict[str, object]], name: str, depth: int = 0) -> _Columns:
    """A record within a record gives columns such as "price total"."""
    keys = dict.fromkeys(chain.from_iterable(records))
    columns: _Columns = {}
    for key in keys:
        check_size(name, len(records), max(len(keys), len(columns)))
        cells = [record.get(key) for record in records]
        if dict not in set(map(type, cells)):
            columns[key] = cells
        elif depth < _DEEPEST:
            inner = _columns([x if isinstance(x, dict) else {} for x in cells], name, depth + 1)
            columns |= {f"{key} {part}": one for part, one in inner.items()}
    return columns


def _parallel(members: dict[str, object], name: str) -> _Columns:
    """Lists of one length, or what pandas writes: for each column, its values by their index."""
    lists = {key: x for key, x in members.items() if isinstance(x, list) and x}
    lists = {key: x for key, x in lists.items() if not isinstance(x[0], dict | list)}
    if len(lists) > 1 and len(lengths := set(map(len, lists.values()))) == 1:
        check_size(name, lengths.pop(), len(lists))
        return lists
    indexed = {key: x for key, x in members.items() if isinstance(x, dict)}
    index = list(next(iter(indexed.values()), ()))
    if not index or not index[0][:1].isdigit() or any(list(x) != index for x in indexed.values()):
        return {}
    check_size(name, len(index), len(indexed))
    label = "index" if len(index[0]) < 8 else "time"
    return {label: index} | {key: list(x.values()) for key, x in indexed.items()}


def _text(cells: list[object]) -> pa.Array:
    text = [
        x.strip(PADDING) if isinstance(x, str) else str(x) if isinstance(x, bool) else ""
        for x in cells
    ]
    try:
        return pa.array(text, pa.string())
    except UnicodeError:  # JSON can spell half of a surrogate pair.
        return pa.array([x.encode(errors="replace").decode() for x in text], pa.string())
