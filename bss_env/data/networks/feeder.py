"""Reads a radial distribution feeder from a MATPOWER case."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np

from bss_env.data.files import PathLike
from bss_env.data.networks._matlab import COLUMN, COLUMNS, Case
from bss_env.data.networks._text import as_path
from bss_env.errors import DataWarning, InputError

_REFERENCE, _ISOLATED = 3, 4
_POLYNOMIAL = 2
_LARGEST = 1e9
_LAST_NEEDED = {"bus": "VMIN", "gen": "PMIN", "branch": "BR_STATUS"}
_MAY_BE_INFINITE = ("QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "RATE_B", "RATE_C")


class Bus(NamedTuple):
    """The shunt is at 1 p.u. A substation's voltage is fixed: its two limits are the same."""

    number: int
    load_mw: float
    load_mvar: float
    capacitor_mvar: float = 0.0
    min_voltage: float = 0.9
    max_voltage: float = 1.1
    shunt_mw: float = 0.0


class Line(NamedTuple):
    """From the bus `near` the substation to the `far` one. Impedances are per unit."""

    near: int
    far: int
    resistance: float
    reactance: float
    charging: float = 0.0
    rating_mva: float = math.inf
    near_tap: float = 1.0
    far_tap: float = 1.0


class Unit(NamedTuple):
    """A generator. An hour at p MW costs `cost[0]` p² + `cost[1]` p + `cost[2]`."""

    bus: int
    min_mw: float
    max_mw: float
    min_mvar: float
    max_mvar: float
    cost: tuple[float, float, float]
    ramp_mw_per_hour: float = math.inf


@dataclasses.dataclass(frozen=True)
class Feeder:
    """A radial network. A bus that is the `far` end of no line is a substation.

    Attributes:
        base_mva: The power on which per-unit values are based.
        buses: Those that are switched on.
        lines: Those in service, each pointing away from its substation.
        generators: Those that are not at a substation.
    """

    base_mva: float
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    generators: tuple[Unit, ...] = ()


def read_feeder(path: PathLike) -> Feeder:
    """Read a MATPOWER case file (`.m`, version 2) whose branches in service form no loop.

    Its reference buses are the substations, which buy at the wholesale price.

    Args:
        path: The case file.

    Returns:
        The feeder.

    Raises:
        InputError: The file is faulty. The message says where, and what to do.
    """
    case = Case(as_path(path))
    _check_tables(case)
    buses, roots = _read_buses(case)
    live = {number: bus for number, bus in buses.items() if bus is not None}
    lines = _orient(case, _read_lines(case, buses), list(live), list(roots))
    for row, line in lines.items():
        if line.resistance < 0 or not 0.1 <= line.near_tap * line.far_tap <= 10:
            raise InputError(
                f"{case.place('branch', row)}: r is {line.resistance:g} and the ratio is "
                f"{line.near_tap * line.far_tap:g}. Give an r of 0 or more, and a ratio of 0, or "
                "0.1 to 10."
            )
    generators = []
    for row, gen in _rows(case, "gen"):
        if gen["GEN_STATUS"] <= 0 or _bus(case, "gen", row, gen["GEN_BUS"], buses) is None:
            continue
        if gen["GEN_BUS"] in roots:
            roots[int(gen["GEN_BUS"])] = gen["VG"]
        else:
            generators.append(_read_unit(case, row, gen))
    for number, voltage in roots.items():
        if not 0.5 <= voltage <= 1.5:
            raise InputError(
                f"{case.path}: the reference bus {number} is held at {voltage:g}. "
                "Give its voltage per unit, from 0.5 to 1.5."
            )
        live[number] = live[number]._replace(min_voltage=voltage, max_voltage=voltage)
    base_mva = float(case.values["baseMVA"])
    return Feeder(base_mva, tuple(live.values()), tuple(lines.values()), tuple(generators))


def _check_tables(case: Case) -> None:
    for name in ("baseMVA", *_LAST_NEEDED):
        if name not in case.values:
            raise InputError(f"{case.path}: there is no mpc.{name}. Name a MATPOWER case file.")
    if not 1e-6 <= case.values["baseMVA"] <= 1e6:
        raise InputError(f"{case.path}: baseMVA is {case.values['baseMVA']:g}. Give 1e-6 to 1e6.")
    for name, last in _LAST_NEEDED.items():
        if (width := case.values[name].shape[1]) <= COLUMN[last]:
            raise InputError(
                f"{case.place(name, 0)}: {name} has {width} columns, but needs "
                f"{COLUMN[last] + 1}, up to {last}."
            )
        for row, values in _rows(case, name):
            for column, value in values.items():
                if math.isnan(value) or (abs(value) > _LARGEST and column not in _MAY_BE_INFINITE):
                    raise InputError(
                        f"{case.place(name, row)}: {column} is {value:g}. Give one within ±1e9."
                    )


def _rows(case: Case, table: str) -> list[tuple[int, dict[str, float]]]:
    names = COLUMNS[table].split()
    return list(enumerate(dict(zip(names, r, strict=False)) for r in case.values[table].tolist()))


def _read_buses(case: Case) -> tuple[dict[int, Bus | None], dict[int, float]]:
    """The buses, with None for one that is switched off, and the reference buses' voltages."""
    buses: dict[int, Bus | None] = {}
    roots = {}
    for row, bus in _rows(case, "bus"):
        place, number = case.place("bus", row), int(bus["BUS_I"])
        if number != bus["BUS_I"] or number in buses:
            raise InputError(f"{place}: the bus is {bus['BUS_I']:g}. Give each a new whole number.")
        if not 0 <= bus["VMIN"] <= bus["VMAX"]:
            raise InputError(
                f"{place}: VMAX is {bus['VMAX']:g} and VMIN is {bus['VMIN']:g}. "
                "Give them in that order, both 0 or more."
            )
        figures = (bus[name] for name in ("PD", "QD", "BS", "VMIN", "VMAX", "GS"))
        buses[number] = None if bus["BUS_TYPE"] == _ISOLATED else Bus(number, *figures)
        if bus["BUS_TYPE"] == _REFERENCE:
            roots[number] = bus["VM"]
    if not roots:
        raise InputError(f"{case.path}: there is no reference bus. Give the substation type 3.")
    return buses, roots


def _bus(
    case: Case, table: str, row: int, number: float, buses: dict[int, Bus | None]
) -> Bus | None:
    if number not in buses:
        raise InputError(f"{case.place(table, row)}: there is no bus {number:g}. Correct it.")
    return buses[int(number)]


def _read_unit(case: Case, row: int, gen: dict[str, float]) -> Unit:
    limits = np.clip([gen[name] for name in ("PMIN", "PMAX", "QMIN", "QMAX")], -1e4, 1e4).tolist()
    if limits[0] > limits[1] or limits[2] > limits[3]:
        raise InputError(f"{case.place('gen', row)}: a lower limit is above its upper. Swap them.")
    ramps = (2 * gen.get("RAMP_30", 0), 6 * gen.get("RAMP_10", 0), math.inf)
    ramp = next(ramp for ramp in ramps if ramp > 0)
    return Unit._make([int(gen["GEN_BUS"]), *limits, _read_cost(case, row), ramp])


def _read_cost(case: Case, row: int) -> tuple[float, float, float]:
    if row >= len(case.values.get("gencost", ())):
        message = f"{case.place('gen', row)}: the generator has no gencost, so it runs for free."
        warnings.warn(message, DataWarning, stacklevel=4)
        return 0.0, 0.0, 0.0
    padded: list[float] = case.values["gencost"][row].tolist() + [math.nan] * 7
    model, _, _, count, *terms = padded
    if model == _POLYNOMIAL and count in (1, 2, 3):
        square, linear, fixed = [0.0, 0.0, *terms[: int(count)]][-3:]
        if square >= 0 and all(abs(term) <= _LARGEST for term in (square, linear, fixed)):
            return square, linear, fixed
    raise InputError(
        f"{case.place('gencost', row)}: the cost is not a convex polynomial of degree 2 or less. "
        "Give it as model 2, with at most three terms."
    )


def _read_lines(case: Case, buses: dict[int, Bus | None]) -> dict[int, Line]:
    lines = {}
    for row, branch in _rows(case, "branch"):
        ends = [_bus(case, "branch", row, branch[end], buses) for end in ("F_BUS", "T_BUS")]
        if branch["BR_STATUS"] <= 0 or None in ends:
            continue
        tap = branch["TAP"] or 1.0
        rating = branch["RATE_A"] if 0 < branch["RATE_A"] <= _LARGEST else math.inf
        near, far = int(branch["F_BUS"]), int(branch["T_BUS"])
        lines[row] = Line(near, far, branch["BR_R"], branch["BR_X"], branch["BR_B"], rating, tap)
    if not lines:
        raise InputError(f"{case.path}: no branch is in service. Set the status of some to 1.")
    return lines


def _orient(
    case: Case, lines: dict[int, Line], buses: list[int], roots: list[int]
) -> dict[int, Line]:
    """Turn each line away from its substation, or name one that closes a loop."""
    joined = {bus: roots[0] if bus in roots else bus for bus in buses}
    touching: dict[int, list[int]] = {bus: [] for bus in buses}

    def top(bus: int) -> int:
        while joined[bus] != bus:
            joined[bus] = joined[joined[bus]]
            bus = joined[bus]
        return bus

    for row, line in lines.items():
        if top(line.near) == top(line.far):
            raise InputError(
                f"{case.place('branch', row)}: the network is not radial: the branch from bus "
                f"{line.near} to bus {line.far} closes a loop. Set its status to 0, or merge "
                "parallel branches."
            )
        joined[top(line.near)] = top(line.far)
        touching[line.near].append(row)
        touching[line.far].append(row)
    for bus in buses:
        if top(bus) != top(roots[0]):
            raise InputError(
                f"{case.path}: no branch in service leads from a reference bus to bus {bus}. "
                "Connect it, or give it type 4."
            )
    turned, reached = {}, list(roots)
    for bus in reached:
        for row in touching[bus]:
            if row not in turned:
                line = lines[row]
                back = line._replace(near=bus, far=line.near, near_tap=1.0, far_tap=line.near_tap)
                turned[row] = line if line.near == bus else back
                reached.append(turned[row].far)
    return {row: turned[row] for row in lines}
