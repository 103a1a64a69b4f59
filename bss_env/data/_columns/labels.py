"""Finds the columns that tell apart the rows of one time, such as a zone and a kind of price."""

import numpy as np
import pyarrow.compute as pc

from bss_env.data._columns.time import TimeColumns
from bss_env.data._patterns import ID_NAMES, NUMBER, words
from bss_env.data._table import Table, as_numpy, distinct

_AREA_NAMES = (
    r"zone|area|region|node|name|location|country|market|hub|point|bzn|gebiet|sequence|provider"
)
_MOST_LABELS = 20_000
_LEAST_GAIN = 1.25


def label_columns(table: Table, time: TimeColumns, others: list[int]) -> list[int]:
    """The fewest that leave one row for each time. None if there is one already."""
    texts = [column for column in others if not table.looks_like(column, NUMBER)]
    ids = [
        c
        for c in table.named(f"{ID_NAMES}|^(month|season)$", others)
        if table.looks_like(c, r"\d+$")
    ]
    areas, n_rows = table.named(_AREA_NAMES, texts), len(table.lines)
    codes = {}
    for column in texts + ids:
        code = _codes(table, [column])
        if 0 < code.max() < (_MOST_LABELS if column in areas else min(_MOST_LABELS, n_rows // 2)):
            codes[column] = code
    chosen: list[int] = []
    groups = _codes(table, sorted(time.used())) if codes else np.arange(n_rows)
    while codes and groups.max() + 1 < 0.75 * n_rows:
        finer = {
            column: np.unique(groups * _MOST_LABELS + code, return_inverse=True)[1]
            for column, code in codes.items()
        }
        best = max(codes, key=lambda c: (finer[c].max(), c in areas, c in texts, -codes[c].max()))
        if finer[best].max() + 1 < _LEAST_GAIN * (groups.max() + 1):
            break
        groups, _ = finer[best], codes.pop(best)
        chosen.append(best)
    return sorted(chosen)


def with_named_label(table: Table, labels: list[int], others: list[int], wanted: str) -> list[int]:
    """The user may name rows by a column that tells no more apart, such as a node's number."""
    texts = [column for column in others if not table.looks_like(column, NUMBER)]
    for column in dict.fromkeys(labels + texts + table.named(ID_NAMES, others)):
        cells = table.columns[column].unique()
        if len(cells) < _MOST_LABELS and words(wanted) in map(words, cells.to_pylist()):
            return sorted({*labels, column})
    return labels


def area_columns(table: Table, others: list[int]) -> list[int]:
    """Those that name the one area of a table."""
    named = [c for c in table.named(_AREA_NAMES, others) if not table.looks_like(c, NUMBER)]
    return [column for column in named if len(set(table.sample(column))) == 1]


def labels_of(table: Table, columns: list[int]) -> tuple[list[str], np.ndarray]:
    """The different labels in these columns, and which of them each row has."""
    return distinct(pc.binary_join_element_wise(*(table.columns[c] for c in columns), " "))


def _codes(table: Table, columns: list[int]) -> np.ndarray:
    cells = pc.binary_join_element_wise(*(table.columns[c] for c in columns), " ")
    return as_numpy(cells.dictionary_encode().indices).astype(np.int64)
