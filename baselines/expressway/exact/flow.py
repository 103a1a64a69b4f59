"""The day as an integer flow of batteries over (station, hour, level)."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pulp

from baselines.expressway.exact.arcs import Arc, Node
from baselines.expressway.exact.lives import NEEDING, POWER, SPARING, Supplies
from baselines.expressway.plan import Instance
from baselines.limits import in_time
from baselines.milp import Model, value_of
from baselines.solution import Settings
from bss_env.expressway.dynamics import NOBODY

Terms = list[tuple[int, int]]
"""Columns, each with its coefficient."""


class Row(NamedTuple):
    terms: Terms
    total: float = 0.0
    or_more: bool = False


class Flow:
    """A column counts the batteries on an arc, and after the arcs, the unused EVs of a supply.

    The arcs themselves keep the limits on range, power and charge (eqs. 6, 8, 13–16, 21–22).
    The arcs' counts are integers: `whole` lists them hour by hour, with discharge last, since
    that can always give way.
    """

    def __init__(self, instance: Instance, supplies: Supplies, arcs: list[Arc]) -> None:
        arcs, joined = _without_needless_stays(arcs)
        self.instance, self.arcs = instance, arcs
        self.whole = np.lexsort(([arc.power < 0 for arc in arcs], [arc.hour for arc in arcs]))
        optional = np.flatnonzero(np.isfinite(supplies.unused_cost))
        self.costs = np.concatenate([[arc.cost for arc in arcs], supplies.unused_cost[optional]])
        self.rows = [
            *_use_supplies(arcs, supplies.batteries, optional),
            *map(Row, _conserve_batteries(arcs, joined, len(instance.price))),
            *map(Row, _swap_one_for_one(arcs)),
            *map(Row, _release_one_for_one(arcs)),
            *_never_export(arcs),
        ]

    @functools.cached_property
    def powers(self) -> dict[tuple[int, int], list[tuple[int, int, int]]]:
        """By station and hour, the column, the level and the power of each arc of that phase."""
        powers = defaultdict(list)
        for column, arc in _numbered(self.arcs):
            if (tail := arc.tail) and tail.phase == POWER:
                powers[tail.station, tail.hour].append((column, tail.level, arc.power))
        return powers

    def model(self) -> tuple[Model, list[pulp.LpVariable]]:
        """For any of PuLP's solvers, with its variables."""
        model = Model("expressway")
        flows = [
            (model.whole if column < len(self.arcs) else model.amount)(f"flow_{column}", 0, None)
            for column in range(len(self.costs))
        ]
        model.earn(
            pulp.lpSum(-cost * flow for cost, flow in zip(self.costs.tolist(), flows, strict=True))
        )
        for terms, total, or_more in self.rows:
            amount = pulp.lpSum(float(by) * flows[column] for column, by in terms)
            model.require(amount >= total if or_more else amount == total)
        return model, flows

    def solve(self, settings: Settings, seconds: float) -> tuple[np.ndarray | None, float]:
        """The best counts found, and a bound on the value of any flow on these arcs."""
        model, flows = self.model()
        value, bound = model.solve(settings.gap / 2, seconds, settings.solver)
        return None if value is None else self.rounded([value_of(one) for one in flows]), bound

    def rounded(self, solution: Iterable[float]) -> np.ndarray:
        counts = np.array(solution)
        counts[self.whole] = counts[self.whole].round()
        return counts


def _numbered(arcs: list[Arc]) -> Iterable[tuple[int, Arc]]:
    return enumerate(in_time(arcs, 4096))


def _without_needless_stays(arcs: list[Arc]) -> tuple[list[Arc], dict[Node, Node]]:
    """The other arcs, and for each node that a dropped one led to, the node whose row it shares.

    An arc that only passes a phase by is needless if it is the one way out of its tail, or into its
    head. Over half of the rows go with them. `arcs` must be in the order of time.
    """
    ways_out, ways_in = Counter(arc.tail for arc in arcs), Counter(arc.head for arc in arcs)
    kept: list[Arc] = []
    joined: dict[Node, Node] = {}
    for _, arc in _numbered(arcs):
        if arc.tail and arc.head and arc.head.hour == arc.tail.hour and arc.kind == NOBODY:
            tail = joined.get(arc.tail, arc.tail)
            if ways_out[tail] == 1 or ways_in[arc.head] == 1:
                joined[arc.head] = tail
                ways_out[tail] += ways_out[arc.head] - 1
                continue
        kept.append(arc)
    return kept, joined


def _use_supplies(arcs: list[Arc], count: np.ndarray, optional: np.ndarray) -> list[Row]:
    """The first stock is all there. An EV may be left out, at its price."""
    rows = [Row([], total) for total in count.tolist()]
    for column, supply in enumerate([*(arc.supply for arc in arcs), *optional.tolist()]):
        if supply != NOBODY:
            rows[supply].terms.append((column, 1))
    return rows


def _conserve_batteries(arcs: list[Arc], joined: dict[Node, Node], hours: int) -> Iterable[Terms]:
    terms = defaultdict(list)
    for column, arc in _numbered(arcs):
        if arc.tail:
            terms[joined.get(arc.tail, arc.tail)].append((column, -1))
        if arc.head and arc.head.hour < hours:
            terms[joined.get(arc.head, arc.head)].append((column, 1))
    return terms.values()


def _swap_one_for_one(arcs: list[Arc]) -> Iterable[Terms]:
    """Each EV that is served leaves a battery and gets a ready one (eqs. 17 and 20)."""
    terms = defaultdict(list)
    for column, arc in _numbered(arcs):
        if arc.tail and not arc.head:
            terms[arc.tail.station, arc.tail.hour].append((column, 1))
        elif arc.head and arc.head.phase == NEEDING and arc.kind != NOBODY:
            terms[arc.head.station, arc.head.hour].append((column, -1))
    return terms.values()


def _release_one_for_one(arcs: list[Arc]) -> Iterable[Terms]:
    """Each sparing EV that leaves its battery carries an emptier one on."""
    terms = defaultdict(list)
    for column, arc in _numbered(arcs):
        if arc.tail and arc.kind != NOBODY:
            terms[arc.tail.station, arc.tail.hour, arc.kind].append((column, 1))
        elif arc.head and arc.head.phase == SPARING and arc.kind != NOBODY:
            terms[arc.head.station, arc.head.hour, arc.kind].append((column, -1))
    return terms.values()


def _never_export(arcs: list[Arc]) -> list[Row]:
    """What some of a station's batteries give, others take (eq. 12)."""
    terms = defaultdict(list)
    for column, arc in _numbered(arcs):
        if arc.tail and arc.power:
            terms[arc.tail.station, arc.tail.hour].append((column, arc.power))
    return [Row(row, or_more=True) for row in terms.values() if any(by < 0 for _, by in row)]
