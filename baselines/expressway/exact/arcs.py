"""The arcs of the flow that a good plan can use.

Under any multipliers, a plan costs at least the bound plus the *regret* of each of its lives: what
the life costs beyond the best one from its supply. So a plan within `slack` of the bound has no
life with more regret than that, and the arcs that only such lives use can be left out.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.expressway.exact.lives import (
    POWER,
    RELEASE,
    SWAP,
    ToGo,
    cheapest,
    fill_to_go,
)
from baselines.expressway.exact.master import Master
from baselines.limits import check_memory, in_time
from bss_env.expressway.dynamics import NOBODY
from bss_env.expressway.params import drive_wear, may_trade

MAX_ARCS = 1_000_000
_ROUNDING = 1e-9
_BYTES_AN_ARC = 600  # Its terms in the rows, and its column in HiGHS, then take as much again.


class Node(NamedTuple):
    hour: int
    phase: int
    station: int
    level: int


class Arc(NamedTuple):
    """With no tail, batteries come from a supply. With no head, they are handed over."""

    tail: Node | None
    head: Node | None
    cost: float
    kind: int = NOBODY  # Of the EV that brings the battery, or carries it on
    supply: int = NOBODY
    power: int = 0

    @property
    def hour(self) -> int:
        return self.tail.hour if self.tail else self.head.hour if self.head else 0


class Network:
    """Lists arcs by the multipliers that `master` has found.

    Arcs between nodes that its LP uses are always listed, so that no list has a worse LP.
    """

    def __init__(self, master: Master) -> None:
        self._master, self._instance, self._multipliers = (
            master,
            master.instance,
            master.multipliers,
        )
        self._to_go = ToGo.empty(master.instance)
        fill_to_go(master.instance, master.multipliers, self._to_go)
        self._before = self._to_go.before_release, self._to_go.before_swap, self._to_go.before_power
        self._used = _used_nodes(master)

    def within(self, slack: float) -> list[Arc] | None:
        """The arcs of all lives with at most this regret, or None if there are over `MAX_ARCS`."""
        arcs: list[Arc] = []
        regrets: dict[tuple[int, int], dict[Node, float]] = defaultdict(dict)

        def keep(offers: Iterator[tuple[Arc, float]], so_far: float) -> None:
            for arc, regret in offers:
                if so_far + regret <= slack + _ROUNDING or self._joins_used_nodes(arc):
                    arcs.append(arc)
                    if len(arcs) % 1024 == 0:
                        check_memory(1024 * _BYTES_AN_ARC, len(arcs) * _BYTES_AN_ARC)
                    if arc.head:
                        layer = regrets[arc.head[:2]]
                        layer[arc.head] = min(layer.get(arc.head, slack), so_far + regret)

        keep(in_time(self._starts(), 1024), 0.0)
        for hour in range(len(self._instance.price)):
            for phase, ways in enumerate((self._releases, self._swaps, self._powers)):
                for node, so_far in in_time(regrets.pop((hour, phase), {}).items(), 16):
                    keep(ways(node, slack - so_far), so_far)
                    if len(arcs) > MAX_ARCS:
                        return None
        return arcs

    def _joins_used_nodes(self, arc: Arc) -> bool:
        return (not arc.tail or self._used[arc.tail]) and (not arc.head or self._used[arc.head])

    def _cost_from(self, node: Node) -> float:
        return self._before[node.phase][node.station, node.hour, node.level]

    def _starts(self) -> Iterator[tuple[Arc, float]]:
        starts = self._master.starts
        costs, least = cheapest(starts, self._master.supplies, self._multipliers, self._to_go)
        columns = (column.tolist() for column in (*starts, costs - least[starts.supply]))
        for origin, supply, station, hour, level, kind, wear, regret in zip(*columns, strict=True):
            yield Arc(None, Node(hour, origin, station, level), wear, kind, supply), regret

    def _releases(self, node: Node, _: float) -> Iterator[tuple[Arc, float]]:
        params, multipliers, best = self._instance.params, self._multipliers, self._cost_from(node)
        hour, _, station, level = node
        stays = node._replace(phase=SWAP)
        yield Arc(node, stays, 0.0), self._cost_from(stays) - best
        for onward in range(station + 1, params.n_stations if params.may_release else 0):
            arriving = level - int(params.distance[onward] - params.distance[station])
            if arriving < 0:
                return
            head = Node(hour, POWER, onward, arriving)
            wear = drive_wear(params, station, onward, arriving)
            there = wear + multipliers.hand_over[onward, hour] + self._cost_from(head)
            for kind, count in enumerate(self._instance.sparing[hour].tolist()):
                if count and may_trade(params, kind, station, level, onward):
                    multiplier = multipliers.release[station, hour, kind]
                    yield Arc(node, head, wear, kind), there - multiplier - best

    def _swaps(self, node: Node, _: float) -> Iterator[tuple[Arc, float]]:
        stays, best = node._replace(phase=POWER), self._cost_from(node)
        yield Arc(node, stays, 0.0), self._cost_from(stays) - best
        if node.level >= self._instance.params.ready:
            yield Arc(node, None, 0.0), -self._multipliers.hand_over[node.station, node.hour] - best

    def _powers(self, node: Node, slack: float) -> Iterator[tuple[Arc, float]]:
        """The arcs of the last hour bear the shortfall.

        Where a station is on the edge of export, rounding needs arcs that draw a little more, or
        give less, whatever their regret.
        """
        instance, params = self._instance, self._instance.params
        hour, _, station, level = node
        power = np.arange(-min(params.deepest, level), min(params.fastest, params.top - level) + 1)
        cost = params.wear[level, params.deepest + power]
        cost = cost + instance.price[hour] * params.step_kwh * power
        later = self._to_go.before_release[station, hour + 1, level + power]
        regret = (
            cost + later - self._multipliers.export[station, hour] * power - self._cost_from(node)
        )
        if hour + 1 == len(instance.price):
            cost += later
        if self._multipliers.export[station, hour] > 0:
            best = self._to_go.power[station, hour, level]
            ways_out = (power > best) & (power <= max(best + 1, 0))
            regret[ways_out] = np.minimum(regret[ways_out], slack)
        used = self._used[node] & self._used[hour + 1, RELEASE, station, level + power]
        for at in np.flatnonzero((regret <= slack + _ROUNDING) | used):
            head = Node(hour + 1, RELEASE, station, level + int(power[at]))
            yield Arc(node, head, float(cost[at]), power=head.level - level), regret[at]


def _used_nodes(master: Master) -> np.ndarray:
    """Flags, by `Node`."""
    params, starts, lives = master.instance.params, master.starts, master.used_lives()
    hours = len(master.instance.price)
    used = np.zeros((hours + 1, POWER + 1, params.n_stations, params.top + 1), dtype=bool)
    for start, end, _, stations, powers, _ in in_time(zip(*lives, strict=True), 64):
        phase, station, level = starts.origin[start], starts.station[start], starts.level[start]
        for hour in range(starts.hour[start], end):
            if stations[hour] != station:
                used[hour, RELEASE, station, level] = True
                level -= params.distance[stations[hour]] - params.distance[station]
                phase, station = POWER, stations[hour]
            used[hour, phase:, station, level] = True
            phase, level = RELEASE, level + powers[hour]
        used[end, phase:POWER, station, level] = True
    return used
