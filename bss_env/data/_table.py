"""A table of text that remembers where each row came from. Every source is read into one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bss_env.data._messages import listed, quoted
from bss_env.data._patterns import NO_VALUE, SERIAL, STAMP, words
from bss_env.errors import InputError

_SAMPLE_CELLS = 60


class NoDatesError(InputError):
    """A source has no dates. In a workbook, the next sheet may."""


class EmptyTableError(NoDatesError):
    """A source has no rows. Among several arrival logs, that is a day without customers."""


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]  # "column 1", "column 2" … where the source has none
    columns: list[pa.Array]  # trimmed text, never null
    lines: np.ndarray  # the source's own number for each row
    line_word: str = "line"
    has_header: bool = True
    title: str = ""  # whatever stands above the header
    separator: str | None = None  # None where the source holds numbers as numbers
    zone: str | None = None  # the clock of the stamps, where the source states it
    currency: str | None = None  # of an earlier result
    date: str | None = None  # the one date in the title
    has_periods: bool = False  # the rows were made from a tariff's periods
    _samples: dict[int, list[str]] = field(default_factory=dict, init=False, repr=False)

    def place(self, row: int) -> str:
        return f"{self.name}, {self.line_word} {self.lines[row]}"

    def refusal(self, row: int, column: int, cause: str, way_out: str) -> InputError:
        cell = self.columns[column][int(row)].as_py()
        return InputError(
            f"{self.place(row)}: {quoted(cell) if cell else 'an empty cell'} {cause} "
            f"(column {quoted(self.header[column])}). {way_out}"
        )

    def text(self, column: int) -> pa.Array:
        """A column as the patterns expect it: in lower case, with ordinary spaces."""
        cells = self.columns[column]
        if pc.all(pc.string_is_ascii(cells)).as_py():
            return pc.ascii_lower(cells)
        if matches(cells, "[０-９]").any():  # typed on an East Asian keyboard
            cells = pc.utf8_normalize(cells, "NFKC")
        return pc.replace_substring_regex(pc.utf8_lower(cells), r"\p{Zs}", " ")

    def sample(self, column: int) -> list[str]:
        """Some cells that hold a value, from all over a column."""
        if column not in self._samples:
            for stride in (max(1, len(self.lines) // _SAMPLE_CELLS) | 1, 1):
                cells = pc.utf8_lower(self.columns[column][::stride])
                cells = cells.filter(pc.invert(is_among(cells, (*NO_VALUE, "n/a"))))
                if len(cells):
                    break
            chosen = cells[: 2 * _SAMPLE_CELLS].to_pylist()
            self._samples[column] = [" ".join(cell[:200].split()) for cell in chosen]
        return self._samples[column]

    def looks_like(self, column: int, pattern: str) -> bool:
        """Whether at least half of a column's values match."""
        sample = self.sample(column)
        return 2 * sum(bool(re.match(pattern, cell)) for cell in sample) >= max(1, len(sample))

    def may_have_dates(self) -> bool:
        return any(self.looks_like(c, f"{STAMP}|{SERIAL}") for c in range(len(self.header)))

    def repeats(self, columns: Iterable[int]) -> bool:
        """Whether rows often agree in all of these columns."""
        keys = pc.binary_join_element_wise(*(self.columns[column] for column in columns), " ")
        return len(pc.unique(keys)) < 0.75 * len(keys)

    def named(self, pattern: str, among: Sequence[int]) -> list[int]:
        """Those of the columns whose name, as plain words, matches."""
        return [column for column in among if re.search(pattern, words(self.header[column]))]

    def names(self, columns: Sequence[int]) -> str:
        return listed([self.header[column] for column in columns])


def is_among(cells: pa.Array, choices: Sequence[str]) -> pa.Array:
    return pc.is_in(cells, pa.array(choices, cells.type))


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return as_numpy(pc.match_substring_regex(cells, pattern))


def as_numpy(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False)


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """A column's different values in order of appearance, and which of them each row holds."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), as_numpy(encoded.indices)


def first_true(flags: np.ndarray) -> int:
    return int(np.argmax(flags))
