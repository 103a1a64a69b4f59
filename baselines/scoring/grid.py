"""A sweep's grid: the keys that vary, their values, and the points that these make."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TypedDict

import numpy as np

from bss_env.core.keys import as_text
from bss_env.errors import InputError

MAX_POINTS = 1000
_LONGEST_LABEL = 24

Vary = Mapping[str, Iterable[object]]
Point = Sequence[int]
"""For each axis, the place of one of its values."""
Cell = float | str
"""A key's value as a table holds it."""


class Axis(TypedDict):
    """One key, or several that vary together."""

    keys: list[str]
    values: list[list[Cell]]  # [place, key]
    unit: str
    changes_days: list[str]  # The parts of a day that differ along it


class Grid:
    """Every combination of the axes' values. The last axis changes fastest."""

    def __init__(self, vary: Vary) -> None:
        if not (isinstance(vary, Mapping) and vary):
            raise InputError('Say what to vary, as in {"n_batteries": [10, 14, 18]}.')
        self._changes = [_changes_of(name, values) for name, values in vary.items()]
        self.axes = list(map(_axis_of, self._changes))
        self.keys = [key.strip() for name in vary for key in name.split(",")]
        if twice := [key for key in self.keys if self.keys.count(key) > 1]:
            raise InputError(f"{twice[0]} is varied twice. Give all its values at once.")
        if (size := math.prod(map(len, self._changes))) > MAX_POINTS:
            raise InputError(
                f"The grid has {size:,} points, but the limit is {MAX_POINTS:,}. Take fewer values."
            )
        self.points = list(itertools.product(*(range(len(one)) for one in self._changes)))

    def changes(self, point: Point) -> dict[str, object]:
        """The keys' values at a point, as they were given."""
        chosen = (axis[at] for axis, at in zip(self._changes, point, strict=True))
        return {key: value for changes in chosen for key, value in changes.items()}


def _changes_of(name: str, values: Iterable[object]) -> list[dict[str, object]]:
    keys = [key.strip() for key in name.split(",")] if isinstance(name, str) else [""]
    if not all(keys):
        raise InputError(f'{name!r} is no key. Name one, or several as "key,other_key".')
    if not isinstance(values, Iterable) or isinstance(values, str | Mapping):
        raise InputError(f"{name} is varied over {values!r:.60}. Give a list of values.")
    changes = []
    for value in itertools.islice(values, MAX_POINTS + 1):
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        each = value if len(keys) > 1 and isinstance(value, list | tuple) else [value] * len(keys)
        if len(each) != len(keys):
            raise InputError(f"{name} has the entry {value!r:.60}. Give one value for each key.")
        changes.append(dict(zip(keys, each, strict=True)))
    if not changes:
        raise InputError(f"{name} is varied over no values. Give some.")
    return changes


def _axis_of(changes: list[dict[str, object]]) -> Axis:
    keys = list(changes[0])
    columns = [_cells([one[key] for one in changes]) for key in keys]
    values = [list(cells) for cells in zip(*columns, strict=True)]
    axis = Axis(keys=keys, values=values, unit="", changes_days=[])
    for at, cells in enumerate(values):
        if cells in values[:at]:
            raise InputError(f"{setting([axis], [at])} is given twice. Leave one out.")
    return axis


def _cells(values: list[object]) -> list[Cell]:
    """Numbers, if they all are. Else text."""
    numbers: list[Cell] = [v for v in values if isinstance(v, int | float) and type(v) is not bool]
    if len(numbers) == len(values):
        return numbers
    return [_as_cell(value, at) for at, value in enumerate(values)]


def _as_cell(value: object, at: int) -> str:
    if hasattr(value, "to_csv"):
        return f"table {at + 1}"
    return str(value) if isinstance(value, str | os.PathLike) else as_text(value)


def labels(axis: Axis, at: int) -> list[str]:
    """Each key's value at a place of the axis. One that is cut short is numbered."""
    texts = (cell if isinstance(cell, str) else as_text(cell) for cell in axis["values"][at])
    half = _LONGEST_LABEL // 2 - 3
    return [
        text if len(text) <= _LONGEST_LABEL else f"{at + 1}: {text[:half]}…{text[-half:]}"
        for text in texts
    ]


def setting(axes: Sequence[Axis], point: Point) -> str:
    """Such as "n_batteries=10, grid_limit_kw=200"."""
    return ", ".join(
        f"{key}={label}"
        for axis, at in zip(axes, point, strict=True)
        for key, label in zip(axis["keys"], labels(axis, at), strict=True)
    )


def lines_along(axis: int, points: Sequence[Point]) -> dict[tuple[int, ...], list[int]]:
    """By the other axes' places, the numbers of the points that differ only along this axis."""
    lines: dict[tuple[int, ...], list[int]] = {}
    for number, point in enumerate(points):
        lines.setdefault((*point[:axis], *point[axis + 1 :]), []).append(number)
    return lines
