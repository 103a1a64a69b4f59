"""Rows of any length, held as one Arrow array: a tenth of the memory of Python's strings."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data import _limits
from bss_env.data._messages import check_limit
from bss_env.data._table import as_numpy

PADDING = " \t\n\r\xa0\u2009\u202f\u200b\u3000\ufeff'"


class Block(NamedTuple):
    """Some rows, as they come from a source."""

    cells: pa.Array  # row after row
    counts: np.ndarray  # of the cells in each row
    lines: np.ndarray  # the source's own number for each row


@dataclass(frozen=True)
class Grid:
    cells: pa.Array  # trimmed. The last one is empty, and pads short rows.
    starts: np.ndarray
    counts: np.ndarray
    lines: np.ndarray

    @classmethod
    def collect(cls, blocks: Iterable[Block], name: str) -> "Grid":
        """The rows that hold anything."""
        arrays, rows, n_rows, n_cells = [], [np.empty((3, 0), np.int64)], 0, 0
        for cells, counts, lines in blocks:
            check_limit(name, counts.max(), _limits.MAX_COLUMNS, "columns")
            arrays.append(pc.utf8_trim(cells, PADDING))
            starts = np.cumsum(counts) - counts
            filled = _any_filled(arrays[-1], starts, starts + counts)
            rows.append(np.array([starts + n_cells, counts, lines])[:, filled])
            n_rows, n_cells = n_rows + int(filled.sum()), n_cells + len(cells)
            check_limit(name, n_rows, _limits.MAX_ROWS, "rows")
            check_limit(name, n_cells, _limits.MAX_CELLS, "cells")
        return cls(pa.concat_arrays([*arrays, pa.array([""])]), *np.hstack(rows))

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: slice | np.ndarray) -> "Grid":
        return Grid(self.cells, self.starts[rows], self.counts[rows], self.lines[rows])

    def row(self, row: int) -> list[str]:
        return self.cells.slice(self.starts[row], self.counts[row]).to_pylist()

    def column(self, column: int) -> pa.Array:
        padding = len(self.cells) - 1
        return self.cells.take(np.where(column < self.counts, self.starts + column, padding))

    def filled_beyond(self, width: int) -> np.ndarray:
        if self.counts.max() <= width:
            return np.zeros(len(self), bool)
        ends = self.starts + self.counts
        return _any_filled(self.cells, np.minimum(self.starts + width, ends), ends)


def check_size(name: str, n_rows: int, n_columns: int) -> None:
    check_limit(name, n_rows, _limits.MAX_ROWS, "rows")
    check_limit(name, n_columns, _limits.MAX_COLUMNS, "columns")
    check_limit(name, n_rows * n_columns, _limits.MAX_CELLS, "cells")


def _any_filled(cells: pa.Array, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    bytes_before = np.zeros(len(cells) + 1, np.int32)
    np.cumsum(as_numpy(pc.binary_length(cells)), out=bytes_before[1:])
    return bytes_before[ends] > bytes_before[starts]
