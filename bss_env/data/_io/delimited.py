"""Splits a text file into rows, whatever its separator and quoting."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice, product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._io.layout import SAMPLE_ROWS, find_table, shape
from bss_env.data._io.rows import Block, Grid
from bss_env.data._messages import Repairs, check_limit
from bss_env.data._table import Table, as_numpy, matches
from bss_env.errors import InputError

_ONE_COLUMN = "\x1f"
# The comma comes late because it also stands inside numbers.
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, " ")
_ROW_IN_ONE_CELL = re.compile(r'"((?:[^"]|"")*+)"[;,\t]*\n?')
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\])]{0,30}[\])]| [AaPp][Mm]\b)?)')
_END = "\x00end"  # no text holds a NUL
_SNIFFED_CELLS = 40
_BLOCK_BYTES = 1_000_000
_BLOCK_ROWS = 500


def read_delimited(content: bytes, name: str, repairs: Repairs) -> Table:
    """The table in text that `as_utf8` has decoded."""
    if re.match(rb"\s*<[!?a-zA-Z]", content):
        raise InputError(f"{name}: this is HTML or XML, not a table. Export the data as CSV.")
    check_limit(name, content.count(b"\n"), _limits.MAX_ROWS, "rows")
    separator, wrapped = _dialect(content, name)
    check_limit(name, _count_separators(content, separator), _limits.MAX_CELLS, "cells")
    grid = Grid.collect(_blocks(content, separator, wrapped, name), name)
    return find_table(grid, name, repairs, separator)


def _count_separators(content: bytes, separator: str) -> int:
    if separator != " ":
        return content.count(separator.encode())
    codes, count = np.frombuffer(content, np.uint8), 0
    for start in range(0, len(codes), _BLOCK_BYTES):
        spaces = codes[start : start + _BLOCK_BYTES] == ord(" ")
        count += int(np.count_nonzero(spaces[1:] > spaces[:-1]))  # a run of spaces counts once
    return count


def _blocks(content: bytes, separator: str, wrapped: bool, name: str) -> Iterator[Block]:
    """Arrow splits the lines while they are plain. From the first that is not, `csv` takes over."""
    start, line = 0, 1
    while start < len(content) and separator != " " and not wrapped:
        end = content.rfind(b"\n", start, start + _BLOCK_BYTES)
        if end < 0 or not (block := _plain_block(content[start:end], separator, line)):
            break
        yield block
        start, line = end + 1, line + len(block.lines)
    rows = _rows(_lines(content, name, start, line), separator, wrapped, name, line)
    while batch := list(islice(rows, _BLOCK_ROWS)):
        numbers, cells = zip(*batch, strict=True)
        flat = pa.array(list(chain.from_iterable(cells)), pa.string())
        yield Block(flat, np.array(list(map(len, cells))), np.array(numbers))


def _plain_block(text: bytes, separator: str, first_line: int) -> Block | None:
    """The rows, unless a line is too long or a quoted cell holds a separator or a quote."""
    lines = pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
    if pc.max(pc.binary_length(lines)).as_py() > _limits.MAX_LINE_CHARACTERS:
        return None
    if b'"' in text:
        cell = f'(?:"[^"{separator}]*"|[^"{separator}]*)'
        if not matches(lines, f"^{cell}(?:[{separator}]{cell})*$").all():
            return None
        lines = pc.replace_substring(lines, '"', "")
    rows = pc.split_pattern(lines, separator)
    return Block(rows.flatten(), as_numpy(rows.value_lengths()), first_line + np.arange(len(rows)))


def _lines(content: bytes, name: str, start: int = 0, first_line: int = 1) -> Iterator[str]:
    longest = _limits.MAX_LINE_CHARACTERS
    raw = io.BytesIO(content)
    raw.seek(start)
    stream = io.TextIOWrapper(raw, "utf-8", newline="\n")
    for number, line in enumerate(iter(partial(stream.readline, longest + 1), ""), first_line):
        if len(line) > longest:
            check_limit(f"{name}, line {number}", len(line), longest, "characters in a line")
        yield line


def _dialect(content: bytes, name: str) -> tuple[str, bool]:
    """The separator that sets dates apart in most rows, and whether each row is one quoted cell."""
    sample = list(islice((x for x in _lines(content, name) if x.strip(' \t\n,;"')), SAMPLE_ROWS))
    text = "".join(sample)
    separators = [s for s in _SEPARATORS if s in text or s == _ONE_COLUMN]
    wrappings = (False, True) if any(map(_ROW_IN_ONE_CELL.fullmatch, sample)) else (False,)
    dialects = [(s, wrapped) for wrapped, s in product(wrappings, separators)]
    dialects.sort(key=lambda dialect: dialect[0] == " ")
    stamps, serials = ([_dated_rows(sample, *d, flag) for d in dialects] for flag in (False, True))
    scores = serials if max(serials) > 2 * max(stamps) else stamps
    for (separator, wrapped), score in zip(dialects, scores, strict=True):
        # Spaces also set apart a date in a title, so they must do so in most rows.
        if 2 * score > max(scores) and (separator in "\t;|," or 2 * score >= len(sample)):
            return separator, wrapped
    # Without dates, it is the one that stands in most rows of numbers.
    rows = [line for line in sample[len(sample) // 2 :] if re.search("[0-9]", line)]
    wrapped = bool(rows) and all(map(_ROW_IN_ONE_CELL.fullmatch, rows))
    rows = [_unwrapped(row) if wrapped else row for row in rows]
    for separator in separators if not any(stamps[:-1]) or len(sample) > 4 else ():
        if 2 * sum(len(next(_split([row], separator), [])) > 1 for row in rows) > len(rows):
            return separator, wrapped
    return max((s for s in separators if s != " "), key=text.count), False


def _dated_rows(sample: list[str], separator: str, wrapped: bool, serials: bool) -> int:
    count = 0
    for line in sample:
        cells = next(_split([_unwrapped(line) if wrapped else line], separator), [])
        is_split = len(cells) > 1 or separator == _ONE_COLUMN
        count += is_split and any(shape([c], serials) == "d" for c in cells[:_SNIFFED_CELLS])
    return count


def _unwrapped(line: str) -> str:
    """A row that a spreadsheet saved as one quoted cell, as it was before."""
    found = _ROW_IN_ONE_CELL.fullmatch(line)
    return found[1].replace('""', '"') + "\n" if found else line


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        return ([a or b for a, b in _SPACED_CELL.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(
    lines: Iterable[str], separator: str, wrapped: bool, name: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    reader = _split(chain(map(_unwrapped, lines) if wrapped else lines, [_END]), separator)
    line = first_line
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                break
            yield line, cells
            # A quoted cell may span lines.
            line = first_line + getattr(reader, "line_num", line + 1 - first_line)
    except csv.Error:
        pass  # the open cell outgrew the csv module's limit
    raise InputError(f"{name}, line {line}: a quotation mark is never closed. Close or remove it.")
