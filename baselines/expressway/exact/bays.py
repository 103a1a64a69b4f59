"""Turns a flow, which counts batteries, into decisions, which name bays."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from baselines.expressway.exact.arcs import Arc
from baselines.expressway.exact.lives import NEEDING, POWER, RELEASE, SWAP
from baselines.expressway.plan import Instance
from bss_env.expressway.control import Decisions
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Params


def decisions_of(instance: Instance, arcs: list[Arc], counts: np.ndarray) -> Decisions:
    hours = len(instance.price)
    moves: dict[int, list[Arc]] = defaultdict(list)
    for arc, count in zip(arcs, counts.tolist(), strict=False):
        if count > 0.5:
            moves[arc.hour] += [arc] * round(count)
    decisions, level = (
        Decisions.idle(hours, instance.params.n_bays),
        instance.level.astype(np.int64),
    )
    for hour in range(hours):
        _place(
            instance.params, moves[hour], level, Decisions._make(array[hour] for array in decisions)
        )
    return decisions


def _place(params: Params, arcs: list[Arc], level: np.ndarray, decisions: Decisions) -> None:
    """Write one hour's decisions, and bring `level` to its end."""
    carried = []
    for arc, bay in _in_bays(params, arcs, RELEASE, level):
        if arc.head and arc.kind != NOBODY:
            decisions.release[bay] = arc.kind
            level[bay] = params.sparing_level[arc.kind] - params.distance[params.station_of[bay]]
            carried.append((bay, arc.head))
    handing_over = defaultdict(list)
    for arc, bay in _in_bays(params, arcs, SWAP, level):
        if not arc.head:
            handing_over[int(params.station_of[bay])].append(bay)
    for bay, node in carried:
        decisions.onward[bay] = serving = handing_over[node.station].pop()
        level[serving] = node.level
    for arc in arcs:
        if not arc.tail and arc.head and arc.head.phase == NEEDING:
            serving = handing_over[arc.head.station].pop()
            decisions.swap[serving], level[serving] = arc.kind, arc.head.level
    for arc, bay in _in_bays(params, arcs, POWER, level):
        decisions.power[bay] = arc.power
    level += decisions.power


def _in_bays(
    params: Params, arcs: list[Arc], phase: int, level: np.ndarray
) -> Iterator[tuple[Arc, int]]:
    """Pair each move of a phase with a bay of its station that holds its level."""
    bays = defaultdict(list)
    stations = params.station_of.tolist()
    for bay, place in enumerate(zip(stations, level.tolist(), strict=True)):
        bays[place].append(bay)
    for arc in arcs:
        if arc.tail and arc.tail.phase == phase:
            yield arc, bays[arc.tail.station, arc.tail.level].pop()
