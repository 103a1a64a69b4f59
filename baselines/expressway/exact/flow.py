"""The day as an integer flow of batteries over (station, hour, level), and the plan that it means."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pulp

from baselines.expressway.exact.arcs import Arc
from baselines.expressway.exact.lives import NEEDING, POWER, RELEASE, SPARING, SWAP, Supplies
from baselines.expressway.plan import Instance
from baselines.milp import Model, value_of
from bss_env.expressway.control import Wishes
from bss_env.expressway.dynamics import NOBODY

Terms = dict[Any, list[tuple[Any, int]]]


class FlowMilp:
    """A variable counts the batteries on an arc. Those of the first `whole_hours` are integers.

    The arcs themselves keep the limits on range, power and charge (eqs. 6, 8, 13–16, 21–22).
    """

    def __init__(
        self, instance: Instance, supplies: Supplies, arcs: list[Arc], whole_hours: int
    ) -> None:
        self.model = Model("expressway")
        self._instance, self._whole_hours = instance, whole_hours
        self._flows = [(arc, self._variable(number, arc)) for number, arc in enumerate(arcs)]
        self.model.earn(pulp.LpAffineExpression([(flow, -arc.cost) for arc, flow in self._flows]))
        self._use_supplies(supplies)
        self._conserve_batteries()
        self._swap_one_for_one()
        self._release_one_for_one()
        self._never_export()

    def _variable(self, number: int, arc: Arc) -> Any:
        whole = _hour_of(arc) < self._whole_hours
        return (self.model.whole if whole else self.model.amount)(f"flow_{number}", 0, None)

    def _use_supplies(self, supplies: Supplies) -> None:
        """The first stock is all there. An EV may be left out, at its price (eq. 17)."""
        terms: Terms = defaultdict(list)
        for arc, flow in self._flows:
            terms[arc.supply].append((flow, 1))
        for supply, (count, unused_cost) in enumerate(zip(*supplies, strict=True)):
            if math.isfinite(unused_cost):
                unused = self.model.amount(f"unused_{supply}")
                terms[supply].append((unused, 1))
                self.model.earn(-float(unused_cost) * unused)
            self.model.require(pulp.LpAffineExpression(terms[supply]) == float(count))

    def _conserve_batteries(self) -> None:
        terms: Terms = defaultdict(list)
        for arc, flow in self._flows:
            if arc.tail:
                terms[arc.tail].append((flow, -1))
            if arc.head and arc.head.hour < len(self._instance.price):
                terms[arc.head].append((flow, 1))
        self._balance(terms)

    def _swap_one_for_one(self) -> None:
        """Each EV that leaves a battery gets a ready one (eqs. 17 and 20)."""
        terms: Terms = defaultdict(list)
        for arc, flow in self._flows:
            if arc.tail and not arc.head:
                terms[arc.tail.station, arc.tail.hour].append((flow, 1))
            elif arc.head and arc.head.phase == NEEDING and arc.kind != NOBODY:
                terms[arc.head.station, arc.head.hour].append((flow, -1))
        self._balance(terms)

    def _release_one_for_one(self) -> None:
        """Each sparing EV that leaves its battery carries an emptier one on."""
        terms: Terms = defaultdict(list)
        for arc, flow in self._flows:
            if arc.tail and arc.kind != NOBODY:
                terms[arc.tail.station, arc.tail.hour, arc.kind].append((flow, 1))
            elif arc.head and arc.head.phase == SPARING and arc.kind != NOBODY:
                terms[arc.head.station, arc.head.hour, arc.kind].append((flow, -1))
        self._balance(terms)

    def _never_export(self) -> None:
        """What some batteries give, others take (eq. 12)."""
        terms: Terms = defaultdict(list)
        for arc, flow in self._flows:
            if arc.tail and arc.head and arc.tail.phase == POWER:
                power = arc.head.level - arc.tail.level
                terms[arc.tail.station, arc.tail.hour].append((flow, power))
        for row in terms.values():
            if any(power < 0 for _, power in row):
                self.model.require(pulp.LpAffineExpression(row) >= 0)

    def _balance(self, terms: Terms) -> None:
        for row in terms.values():
            self.model.require(pulp.LpAffineExpression(row) == 0)

    def wishes(self) -> Wishes:
        """The whole hours of the solved model, with each battery's moves given to a bay."""
        moves: list[list[Arc]] = [[] for _ in range(self._whole_hours)]
        for arc, flow in self._flows:
            if _hour_of(arc) < self._whole_hours:
                moves[_hour_of(arc)] += [arc] * round(value_of(flow))
        wishes = Wishes.idle(self._whole_hours, self._instance.rules.n_bays)
        level = self._instance.level.astype(np.int64)
        for hour, arcs in enumerate(moves):
            self._place(arcs, level, Wishes(*(array[hour] for array in wishes)))
        return wishes

    def _place(self, arcs: list[Arc], level: np.ndarray, wishes: Wishes) -> None:
        """Write one hour's wishes, and bring `level` to its end."""
        rules, carried = self._instance.rules, []
        for arc, bay in self._in_bays(arcs, RELEASE, level):
            if arc.head and arc.kind != NOBODY:
                wishes.release[bay] = arc.kind
                level[bay] = rules.sparing_level[arc.kind] - rules.distance[rules.station_of[bay]]
                carried.append((bay, arc.head))
        handing_over = defaultdict(list)
        for arc, bay in self._in_bays(arcs, SWAP, level):
            if not arc.head:
                handing_over[int(rules.station_of[bay])].append(bay)
        for bay, node in carried:
            wishes.onward[bay] = serving = handing_over[node.station].pop()
            level[serving] = node.level
        for arc in arcs:
            if not arc.tail and arc.head and arc.head.phase == NEEDING:
                serving = handing_over[arc.head.station].pop()
                wishes.swap[serving], level[serving] = arc.kind, arc.head.level
        for arc, bay in self._in_bays(arcs, POWER, level):
            if arc.head:
                wishes.power[bay] = arc.head.level - level[bay]
        level += wishes.power

    def _in_bays(self, arcs: list[Arc], phase: int, level: np.ndarray) -> Iterator[tuple[Arc, int]]:
        """Pair each move of a phase with a bay of its station that holds its level."""
        bays = defaultdict(list)
        stations = self._instance.rules.station_of.tolist()
        for bay, place in enumerate(zip(stations, level.tolist(), strict=True)):
            bays[place].append(bay)
        for arc in arcs:
            if arc.tail and arc.tail.phase == phase:
                yield arc, bays[arc.tail.station, arc.tail.level].pop()


def _hour_of(arc: Arc) -> int:
    return next(node.hour for node in (arc.tail, arc.head) if node)
