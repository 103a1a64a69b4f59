"""Branch and price: dives find plans, and a best-first tree lowers the bound."""

import heapq
import itertools
import math

from baselines.solution import NEGLIGIBLE, Answer, Settings
from baselines.station.exact import branching
from baselines.station.exact.instance import Instance, Route
from baselines.station.exact.master import Mix, Node
from baselines.station.exact.polishing import as_played, polish
from baselines.station.exact.relaxation import Relaxation, Relaxed
from baselines.station.exact.shared_limits import Prices
from baselines.station.plan import StationPlan

_FIRST_SHARE = 0.25  # Of the fractions that a dive rounds in one go
_NODES_BETWEEN_DIVES = 8
_LONG_EPISODE_HOURS, _SHORT_STAY_HOURS = 36, 7


def is_long(instance: Instance) -> bool:
    return instance.params.operating and instance.hours.sum() > _LONG_EPISODE_HOURS


class Search:
    """`best` always holds the best plan so far and a proven bound."""

    def __init__(
        self, instance: Instance, settings: Settings, start: Answer, prices: Prices | None = None
    ) -> None:
        self._instance, self._settings = instance, settings
        self._relaxation = Relaxation(instance, settings)
        self._kinds = self._relaxation.kinds
        self._precision = settings.gap / 10
        self._root = self._relaxation.root(prices)
        is_seeded = instance.params.operating or prices is not None
        if is_seeded and isinstance(start.plan, StationPlan):
            self._relaxation.add_stays(instance.stays(start.plan))
        self._polished: set[tuple[Route, ...]] = set()
        self.best = start._replace(bound=self._root.bound)

    @property
    def prices(self) -> Prices:
        """Those that prove the root's bound."""
        return self._root.prices

    def bound_and_dive(self) -> None:
        self.bound_root()
        self._dive(self._root)

    def bound_root(self, cutoff: float = -math.inf) -> None:
        """Lower the bound on all plans as far as the LP can, or to `cutoff`."""
        root, instance = self._root, self._instance
        if instance.params.operating and instance.hours.sum() > 2 * _SHORT_STAY_HOURS:
            short = self._relaxation.solve(self._short_stays(), root, cutoff, 2 * self._precision)
            root = root._replace(prices=short.prices, mix=short.mix)
        self._root = self._relaxation.solve(root.node, root, cutoff, self._precision)
        self.best = self.best._replace(bound=min(self._root.bound, root.bound))

    def _short_stays(self) -> Node:
        """Long stays make the LP dense and are seldom needed, so the LP first does without."""
        instance, node = self._instance, self._root.node
        hour = instance.edges * instance.params.slot_hours
        lasts = hour[instance.exit_period] - hour[self._kinds.start_period][:, None]
        is_short = lasts <= _SHORT_STAY_HOURS
        if isinstance(self.best.plan, StationPlan):  # So that some plan is left
            for stay in instance.stays(self.best.plan):
                is_short[self._kinds.of_route(stay.origin, stay.exit), stay.exit] = True
        open_exits = node.open_exits & is_short
        return Node(node.least, node.most * open_exits.any(axis=1), open_exits)

    def run(self, most_nodes: float) -> None:
        """Search until the gap is closed, time is up, or no branching can lower the bound."""
        if not is_long(self._instance):
            self.bound_root()
        elif self._unfinished():  # It starts from a good plan, so a lower bound may be enough.
            self.bound_root(self.best.value + 0.95 * self._settings.gap * abs(self.best.value))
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
            for node in branching.split(relaxed.node, relaxed.mix.flow, self._kinds):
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
            up, down = branching.round_up(relaxed.node, relaxed.mix.flow, self._kinds, share)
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
        routes = branching.routes(mix.flow, self._kinds)
        if routes is None:
            return False
        if (
            mix.missing < 1e-6
            and mix.value > self.best.value
            and tuple(routes) not in self._polished
        ):
            self._polished.add(tuple(routes))
            if self._relaxation.mixes_are_plans:
                plan = self._instance.plan(self._relaxation.mean_stays(mix))
                self._keep(as_played(self._instance, plan))
            if (
                self.best.value < mix.value - self._precision * abs(mix.value)
                or not self._relaxation.mixes_are_plans
            ):
                seconds = max(self._settings.seconds_left, 1)
                self._keep(polish(self._instance, routes, self._precision, seconds))
        return True

    def _keep(self, found: Answer | None) -> None:
        if found and found.value > self.best.value:
            self.best = found._replace(bound=self.best.bound)


def _value(relaxed: Relaxed) -> float:
    return -math.inf if relaxed.mix is None else relaxed.mix.value
