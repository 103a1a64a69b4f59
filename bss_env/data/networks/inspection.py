"""Tells a network's files from tables, and sums up what was read from them."""

import re
import warnings
from pathlib import Path

import numpy as np

from bss_env.data.networks.feeder import read_feeder
from bss_env.data.networks.tntp import read_roads
from bss_env.errors import DataWarning, InputError

Summary = dict[str, int | float | str]

_SUFFIXES = {".tntp": "roads", ".m": "feeder"}
_OPENINGS = {
    "roads": rb"(?im)^\W*<(NUMBER OF \w+|END OF METADATA)>",
    "feeder": rb"(?m)^\s*(function\s+\w+\s*=|\w+\.baseMVA\s*=)",
}
_PART = re.compile(r"(.*)(trips|node|flow)s?(?![a-z])(.*)", re.IGNORECASE)


def _opening(file: Path) -> bytes:
    """Its ASCII letters, in any encoding. A pipe is left unread for its reader."""
    try:
        if not file.is_file():
            return b""
        with file.open("rb") as stream:
            return re.sub(rb"[\0\x80-\xff]", b"", stream.read(8192)).replace(b"\r", b"\n")
    except OSError:
        return b""


def network_kind(file: Path) -> str | None:
    """`roads` or `feeder`, by the name or else by the first lines."""
    if kind := _SUFFIXES.get(file.suffix.lower()):
        return kind
    opening = _opening(file)
    return next((kind for kind, mark in _OPENINGS.items() if re.search(mark, opening)), None)


def inspect_network(kind: str, files: list[Path]) -> Summary:
    """Repairs are warned about."""
    return _roads(files) if kind == "roads" else _feeder(files)


def _part(file: Path) -> str:
    opening = _opening(file)
    if re.search(rb"(?im)^\s*origin\s*\d", opening):
        return "trips"
    named = _PART.fullmatch(file.name)
    return named[2].lower() if named and b"<NUMBER OF LINKS>" not in opening.upper() else "net"


def _links_beside(file: Path) -> Path:
    if named := _PART.fullmatch(file.name):
        for word in ("net", "Net", "NET", "network"):
            if (links := file.with_name(named[1] + word + named[3])).is_file():
                return links
    raise InputError(f"{file}: this file has no links. Name NAME_net.tntp too.")


def _roads(files: list[Path]) -> Summary:
    parts: dict[str, Path] = {}
    for file in files:
        if (other := parts.setdefault(_part(file), file)) != file:
            raise InputError(f"{other} and {file} are of two networks. Inspect one at a time.")
    if "flow" in parts:
        warnings.warn(f"{parts['flow']}: a file of flows is left out.", DataWarning, stacklevel=1)
    links = parts.get("net") or _links_beside(files[0])
    roads = read_roads(links, parts.get("trips"), parts.get("node"))
    return {
        "format": "TNTP",
        "nodes": len(roads.nodes),
        "node_numbers": f"{roads.nodes[0]} to {roads.nodes[-1]}",
        "first_thru_node": roads.first_thru_node,
        "nodes_with_place": len(roads.places.keys() & set(roads.nodes.tolist())),
        "links": len(roads.tail),
        "mean_free_time": float(roads.free_time.mean()),
        "mean_capacity": float(roads.capacity.mean()),
        "origins": len(np.unique(roads.origin)),
        "pairs_with_trips": len(roads.trips),
        "trips_per_hour": float(roads.trips.sum()),
    }


def _feeder(files: list[Path]) -> Summary:
    if len(files) > 1:
        raise InputError(f"{files[0]} is a feeder, which is one file. Inspect one at a time.")
    feeder = read_feeder(files[0])
    numbers = [bus.number for bus in feeder.buses]
    substations = sorted(set(numbers) - {line.far for line in feeder.lines})
    return {
        "format": "MATPOWER",
        "base_mva": feeder.base_mva,
        "buses": len(numbers),
        "bus_numbers": f"{min(numbers)} to {max(numbers)}",
        "substations": ", ".join(map(str, substations)),
        "lines": len(feeder.lines),
        "max_resistance_pu": max(line.resistance for line in feeder.lines),
        "load_kw": 1000 * sum(bus.load_mw for bus in feeder.buses),
        "load_kvar": 1000 * sum(bus.load_mvar for bus in feeder.buses),
        "generators": len(feeder.generators),
        "max_generation_kw": 1000.0 * sum(unit.max_mw for unit in feeder.generators),
    }
