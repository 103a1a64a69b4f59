"""Reads the text files of the Transportation Networks for Research collection."""

import dataclasses
import math
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bss_env.data._messages import Repairs, quoted
from bss_env.data.files import PathLike, read_text
from bss_env.data.networks._text import as_path, number, plain_number
from bss_env.errors import DataWarning, InputError, MissingFileError

MAX_LINKS = 100_000
MAX_PAIRS = 1_000_000
_LINK_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power")
_TOLL_COLUMN = 8
_LARGEST = 1e15
_TAG = re.compile(r"<([^<>]{1,80})>(.*)")


@dataclasses.dataclass(frozen=True, eq=False)
class Roads:
    """One-way links, and the trips between their nodes. Nodes keep the file's numbers.

    A link takes `free_time` × (1 + `b` × (flow / `capacity`) ^ `power`) + `extra_time`.

    Attributes:
        tail: The node at which each link starts.
        head: The node at which it ends.
        capacity: In vehicles an hour.
        free_time: The time on an empty link, in the file's unit.
        b: The factor of congestion.
        power: Its exponent.
        extra_time: The toll and the length, weighed by the file's factors. It is 0 without them.
        origin: The node at which each pair's trips start.
        destination: The node at which they end.
        trips: Vehicles an hour from each `origin` to its `destination`.
        first_thru_node: No route passes through a node with a lower number.
        places: The nodes' coordinates, if there are any.
    """

    tail: np.ndarray
    head: np.ndarray
    capacity: np.ndarray
    free_time: np.ndarray
    b: np.ndarray
    power: np.ndarray
    extra_time: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    trips: np.ndarray
    first_thru_node: int = 1
    places: dict[int, tuple[float, float]] = dataclasses.field(default_factory=dict, repr=False)

    @property
    def nodes(self) -> np.ndarray:
        """The numbers of the nodes that any link touches, in order."""
        return np.union1d(self.tail, self.head)


class _File(NamedTuple):
    tags: dict[str, tuple[str, str]]  # Each tag's place and text
    rows: list[tuple[str, str]]

    def tag(self, name: str, default: float) -> float:
        if name not in self.tags:
            return default
        place, text = self.tags[name]
        return _amount(text, f"<{name}>", place)


def read_roads(
    path: PathLike, trips: PathLike | None = None, nodes: PathLike | None = None
) -> Roads:
    """Read a TNTP network.

    Args:
        path: The file of links, such as `SiouxFalls_net.tntp`.
        trips: The trip table. The default is `SiouxFalls_trips.tntp` beside it.
        nodes: The coordinates, for pictures. The default is `SiouxFalls_node.tntp`, if it exists.

    Returns:
        The network and its trips.

    Raises:
        InputError: A file is faulty. The message says where, and what to do.
    """
    path = as_path(path)
    file = _split(path)
    repairs = Repairs()
    links = _read_links(path, file, repairs)
    tail, head = links[:, :2].T.astype(np.int64)
    trips = _beside(path, "trips") if trips is None else as_path(trips)
    if trips is None:
        raise MissingFileError(
            f"{path}: there is no trip table beside it (NAME_trips.tntp for NAME_net.tntp). "
            "Name one with trips."
        )
    table = _read_trips(trips, {*tail.tolist(), *head.tolist()}, repairs)
    repairs.warn()
    nodes = _beside(path, "node") if nodes is None else as_path(nodes)
    _, _, capacity, length, free_time, b, power, toll = links.T.copy()
    origin, destination = np.array(list(table), dtype=np.int64).T.copy()
    return Roads(
        *(tail, head, capacity, free_time, b, power),
        file.tag("TOLL FACTOR", 0) * toll + file.tag("DISTANCE FACTOR", 0) * length,
        *(origin, destination, np.array(list(table.values()))),
        first_thru_node=int(file.tag("FIRST THRU NODE", 0)),
        places={} if nodes is None else _read_places(nodes),
    )


def companions(path: Path) -> list[Path]:
    """The files that are read with this one: a road network's trips and nodes, if it is one."""
    return [found for kind in ("trips", "node") if (found := _beside(path, kind))]


def _beside(path: Path, kind: str) -> Path | None:
    if not (parts := re.fullmatch(r"(.*)net(?:work)?(.*)", path.name, re.IGNORECASE)):
        return None
    for word in (kind, kind.title(), kind.upper(), f"{kind}s"):
        if os.path.isfile(sibling := path.with_name(parts[1] + word + parts[2])):  # noqa: PTH113
            return sibling
    return None


def _split(path: Path) -> _File:
    file = _File({}, [])
    for count, line in enumerate(read_text(path).split("\n"), start=1):
        place, line = f"{path}, line {count}", line.partition("~")[0].strip().lstrip("\ufeff")
        if tag := _TAG.match(line):
            file.tags[" ".join(tag[1].upper().split())] = (place, tag[2].strip().rstrip("; \t"))
        elif line.strip("; \t"):
            file.rows.append((place, line))
    return file


def _amount(text: str, name: str, place: str) -> float:
    if not 0 <= (value := number(text, name, place)) <= _LARGEST:
        raise InputError(f"{place}: {name} is {quoted(text)}. Give a number from 0 to 1e15.")
    return value


def _node(text: str, name: str, place: str) -> int:
    if (value := _amount(text, name, place)) % 1:
        raise InputError(f"{place}: {name} is {quoted(text)}, but a node is a whole number.")
    return int(value)


def _cells(rows: list[tuple[str, str]]) -> Iterator[tuple[str, list[str]]]:
    """The rows as cells, without a first one of names that lacks its `~`."""
    for index, (place, line) in enumerate(rows):
        if index > 0 or any(character.isdigit() for character in line):
            yield place, line.replace(";", " ").split()


def _read_links(path: Path, file: _File, repairs: Repairs) -> np.ndarray:
    if file.rows and file.rows[0][1].lower().startswith("origin"):
        raise InputError(f"{path}: this is a trip table. Name the file of links, NAME_net.tntp.")
    if len(file.rows) > MAX_LINKS:
        raise InputError(f"{path}: more than {MAX_LINKS:,} links, the limit. Take a part of it.")
    links, width, closed = [], None, 0
    for place, cells in _cells(file.rows):
        if len(cells) < len(_LINK_COLUMNS):
            raise InputError(
                f"{place}: a link needs {', '.join(_LINK_COLUMNS)}, with spaces or tabs between "
                f"them, but this line has {len(cells)} value(s). Start a comment with ~."
            )
        if len(cells) != (width := width or len(cells)):
            raise InputError(
                f"{place}: there are {len(cells)} values, but the first link has {width}. "
                "Fill in every column, one link to a line."
            )
        if plain_number(cells[_LINK_COLUMNS.index("free_flow_time")]) == math.inf:
            closed += 1
            repairs.add(1, "link", "with an infinite time left out", place)
        else:
            links.append(_read_link(place, cells))
    if not links:
        raise InputError(f"{path}: there are no links. Name a TNTP network, NAME_net.tntp.")
    count = len(links) + closed
    if (stated := file.tag("NUMBER OF LINKS", count)) != count:
        raise InputError(
            f"{path}: <NUMBER OF LINKS> is {stated:g}, but there are {count}. "
            "Check that the file is whole, and correct the number."
        )
    return np.array(links)


def _read_link(place: str, cells: list[str]) -> list[float]:
    named = list(zip(cells, _LINK_COLUMNS, strict=False))
    ends = [_node(*cell, place) for cell in named[:2]]
    capacity, length, free_time, b, power = (_amount(*cell, place) for cell in named[2:])
    if b * free_time > 0 and capacity < 1e-9:
        raise InputError(f"{place}: capacity is 0. Give one, or remove the link.")
    if b * free_time > 0 and not (power == 0 or 1 <= power <= 20):
        raise InputError(f"{place}: power is {power:g}. Give 0, or a number from 1 to 20.")
    toll = _amount(cells[_TOLL_COLUMN], "toll", place) if len(cells) > _TOLL_COLUMN else 0.0
    return [*ends, capacity, length, free_time, b, power, toll]


def _entries(file: _File) -> Iterator[tuple[str, int, int, float]]:
    origin = None
    for place, line in file.rows:
        if start := re.match(r"origin\s*([^\s;:]*):?", line, re.IGNORECASE):
            origin, line = _node(start[1], "the origin", place), line[start.end() :]
        words = line.replace(":", " : ").replace(";", " ").split()
        if origin is None or len(words) % 3 or set(words[1::3]) - {":"}:
            raise InputError(
                f'{place}: expected "Origin 1", and after it entries such as "2 : 100.0;", '
                f"but found {quoted(line)}."
            )
        for node, count in zip(words[::3], words[2::3], strict=True):
            destination = _node(node, "a destination", place)
            yield place, origin, destination, _amount(count, "a number of trips", place)


def _read_trips(path: Path, nodes: set[int], repairs: Repairs) -> dict[tuple[int, int], float]:
    file = _split(path)
    table: dict[tuple[int, int], float] = {}
    total = 0.0
    for place, origin, destination, trips in _entries(file):
        total += trips
        if trips == 0:
            continue
        if origin == destination:
            repairs.add(1, "zone", "had trips that never leave it, which are left out", place)
            continue
        if missing := {origin, destination} - nodes:
            raise InputError(
                f"{place}: there are trips from {origin} to {destination}, but no link touches "
                f"node {min(missing)}. Check that the table belongs to this network."
            )
        if (origin, destination) in table:
            raise InputError(f"{place}: {origin} to {destination} is given twice. Keep one.")
        if len(table) == MAX_PAIRS:
            raise InputError(f"{path}: more than {MAX_PAIRS:,} pairs, the limit. Merge zones.")
        table[origin, destination] = trips
    if not table:
        raise InputError(f"{path}: there are no trips. Name a TNTP table, NAME_trips.tntp.")
    if not math.isclose(stated := file.tag("TOTAL OD FLOW", total), total, rel_tol=1e-4):
        message = f"{path}: <TOTAL OD FLOW> is {stated:g}, but the trips add up to {total:g}."
        warnings.warn(f"{message} Check that the file is whole.", DataWarning, stacklevel=3)
    return table


def _read_places(path: Path) -> dict[int, tuple[float, float]]:
    places = {}
    for place, cells in _cells(_split(path).rows):
        if len(cells) < 3:
            raise InputError(f"{place}: expected a node, its X and its Y.")
        x, y = number(cells[1], "X", place), number(cells[2], "Y", place)
        if not max(abs(x), abs(y)) <= _LARGEST:
            raise InputError(f"{place}: X and Y must be finite numbers, within ±1e15.")
        places[_node(cells[0], "the node", place)] = (x, y)
    return places
