"""Turns a flow, which counts batteries, into wishes, which name bays."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from baselines.expressway.exact.arcs import Arc
from baselines.expressway.exact.lives import NEEDING, POWER, RELEASE, SWAP
from baselines.expressway.plan import Instance
from bss_env.expressway.control import Wishes
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import Rules


def wishes_of(instance: Instance, arcs: list[Arc], counts: np.ndarray) -> Wishes:
    hours = len(instance.price)
    moves: dict[int, list[Arc]] = defaultdict(list)
    for arc, count in zip(arcs, counts.tolist(), strict=False):
        if count > 0.5:
            moves[arc.hour] += [arc] * round(count)
    wishes, level = Wishes.idle(hours, instance.rules.n_bays), instance.level.astype(np.int64)
    for hour in range(hours):
        _place(instance.rules, moves[hour], level, Wishes._make(array[hour] for array in wishes))
    return wishes


def _place(rules: Rules, arcs: list[Arc], level: np.ndarray, wishes: Wishes) -> None:
    """Write one hour's wishes, and bring `level` to its end."""
    carried = []
    for arc, bay in _in_bays(rules, arcs, RELEASE, level):
        if arc.head and arc.kind != NOBODY:
            wishes.release[bay] = arc.kind
            level[bay] = rules.sparing_level[arc.kind] - rules.distance[rules.station_of[bay]]
            carried.append((bay, arc.head))
    handing_over = defaultdict(list)
    for arc, bay in _in_bays(rules, arcs, SWAP, level):
        if not arc.head:
            handing_over[int(rules.station_of[bay])].append(bay)
    for bay, node in carried:
        wishes.onward[bay] = serving = handing_over[node.station].pop()
        level[serving] = node.level
    for arc in arcs:
        if not arc.tail and arc.head and arc.head.phase == NEEDING:
            serving = handing_over[arc.head.station].pop()
            wishes.swap[serving], level[serving] = arc.kind, arc.head.level
    for arc, bay in _in_bays(rules, arcs, POWER, level):
        wishes.power[bay] = arc.power
    level += wishes.power


def _in_bays(
    rules: Rules, arcs: list[Arc], phase: int, level: np.ndarray
) -> Iterator[tuple[Arc, int]]:
    """Pair each move of a phase with a bay of its station that holds its level."""
    bays = defaultdict(list)
    stations = rules.station_of.tolist()
    for bay, place in enumerate(zip(stations, level.tolist(), strict=True)):
        bays[place].append(bay)
    for arc in arcs:
        if arc.tail and arc.tail.phase == phase:
            yield arc, bays[arc.tail.station, arc.tail.level].pop()
