"""Branch and price: dives find plans, and a best-first tree lowers the bound."""

import heapq
import itertools
import math
from collections.abc import Sequence

from baselines.solution import NEGLIGIBLE, Answer, Settings
from baselines.station.exact import branching
from baselines.station.exact.instance import Instance, Route
from baselines.station.exact.master import Mix
from baselines.station.exact.relaxation import Relaxation, Relaxed
from baselines.station.exact.stay_milp import StayMilp

_FIRST_SHARE = 0.25  # Of the fractions that a dive rounds in one go
_NODES_BETWEEN_DIVES = 8


def polish(
    instance: Instance, routes: Sequence[Route], gap: float, seconds: float
) -> Answer | None:
    """The best powers for known swaps. The plan leans on the tolerance only if it must."""
    for slack_kwh in (0.0, instance.params.tolerance_kwh / 2):
        milp = StayMilp(instance, slack_kwh, routes)
        value = milp.model.solve(gap, seconds).value
        if value is not None:
            return Answer(instance.plan(milp.stays()), value, math.inf)
    return None


class Search:
    """`best` always holds the best plan so far and a proven bound."""

    def __init__(self, instance: Instance, settings: Settings, start: Answer) -> None:
        self._instance, self._settings = instance, settings
        self._relaxation = Relaxation(instance, settings)
        self._customer = self._relaxation.kinds.customer
        self._precision = settings.gap / 10
        self._root = self._relaxation.root()
        self._polished: set[tuple[Route, ...]] = set()
        self.best = start._replace(bound=self._root.bound)

    def bound_root(self) -> None:
        self._root = self._relaxation.solve(self._root.node, self._root, -math.inf, self._precision)
        self.best = self.best._replace(bound=self._root.bound)

    def run(self, most_nodes: float) -> None:
        """Search until the gap is closed, time is up, or no branching can lower the bound."""
        self.bound_root()
        ties = itertools.count()
        tree = [(-self._root.bound, next(ties), self._root)]
        nodes = 0
        while nodes < most_nodes and self._unfinished():
            relaxed = heapq.heappop(tree)[2]
            if relaxed.mix is None:
                return
            if nodes % _NODES_BETWEEN_DIVES == 0:
                self._dive(relaxed)
            if self._try(relaxed.mix) or not self._unfinished():
                return
            nodes += 1
            for node in branching.split(relaxed.node, relaxed.mix.flow, self._customer):
                child = self._relaxation.solve(node, relaxed, self.best.value, self._precision)
                heapq.heappush(tree, (-child.bound, -next(ties), child))
            self.best = self.best._replace(bound=max(-tree[0][0], self.best.value))

    def _unfinished(self) -> bool:
        closed = self._settings.closes(self.best.value, self.best.bound)
        return not closed and self._settings.seconds_left > 0

    def _dive(self, relaxed: Relaxed) -> None:
        """Round fractions until the plan is whole. A step that costs much is taken smaller."""
        share = _FIRST_SHARE
        dear = self._settings.gap * abs(relaxed.bound) / 4 + NEGLIGIBLE
        while relaxed.mix is not None and not self._try(relaxed.mix):
            up, down = branching.round_up(relaxed.node, relaxed.mix.flow, self._customer, share)
            child = self._relaxation.solve(up, relaxed, self.best.value, self._precision)
            if _value(child) >= relaxed.mix.value - dear:
                share = min(2 * share, _FIRST_SHARE) or _FIRST_SHARE / 8
            elif share > 0:
                share = share / 4 if share > _FIRST_SHARE / 8 else 0.0
                continue
            else:
                cutoff = max(self.best.value, _value(child))
                child = max(
                    child,
                    self._relaxation.solve(down, relaxed, cutoff, self._precision),
                    key=_value,
                )
            relaxed = child

    def _try(self, mix: Mix) -> bool:
        """If the mix is whole, make a plan of it and say so."""
        routes = branching.routes(mix.flow, self._customer)
        if routes is None:
            return False
        if (
            mix.missing < 1e-6
            and mix.value > self.best.value
            and tuple(routes) not in self._polished
        ):
            self._polished.add(tuple(routes))
            found = polish(
                self._instance, routes, self._precision, max(self._settings.seconds_left, 1)
            )
            if found and found.value > self.best.value:
                self.best = found._replace(bound=self.best.bound)
        return True


def _value(relaxed: Relaxed) -> float:
    return -math.inf if relaxed.mix is None else relaxed.mix.value
