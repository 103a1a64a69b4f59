"""Plans and bounds for a day with so many customers that a search would be slow.

With that many batteries, rounding the LP costs little, so no branching is needed to come close.
"""

from collections.abc import Iterator

import numpy as np

from baselines.solution import Answer, Settings
from baselines.station.exact.following import follow
from baselines.station.exact.instance import Instance
from baselines.station.exact.level_flow import LevelFlow, energy_levels
from baselines.station.exact.master import Node
from baselines.station.exact.polishing import as_played
from baselines.station.exact.relaxation import Relaxation, Relaxed
from baselines.station.exact.shared_limits import Prices
from baselines.station.exact.simple_plan import better

_MANY_CUSTOMERS = 250
_NODES_A_CUSTOMER = 15  # With more, the flow's own rows cost more time than they save.
_LP_SHARE_OF_GAP = 0.25
_WHOLE = 1e-5


def is_busy(instance: Instance) -> bool:
    customers = len(instance.day.arrival_slot)
    if customers < _MANY_CUSTOMERS:
        return False
    return len(energy_levels(instance)) * len(instance.hours) <= _NODES_A_CUSTOMER * customers


def by_levels(
    instance: Instance, settings: Settings, best: Answer
) -> Iterator[tuple[Answer, Prices]]:
    """Ever better answers, each with the prices that prove its bound, until the gap is closed."""
    relaxation = Relaxation(instance, settings, LevelFlow)
    lp = relaxation.master
    assert isinstance(lp, LevelFlow)
    for relaxed in _stages(instance, settings, relaxation):
        yield best._replace(bound=relaxed.bound), relaxed.prices
        if lp.flow:
            best = better(best, as_played(instance, follow(instance, lp.flow)))
        yield best._replace(bound=relaxed.bound), relaxed.prices
        if settings.closes(best.value, relaxed.bound) or settings.seconds_left <= 0:
            return


def _stages(instance: Instance, settings: Settings, relaxation: Relaxation) -> Iterator[Relaxed]:
    """Solve the LP on the levels alone, then with the stays that it lacks, then for whole swaps."""
    lp, root = relaxation.master, relaxation.root()
    assert isinstance(lp, LevelFlow)
    lp.restrict(root.node)
    if solved := lp.solve(settings.seconds_left):
        root = min(root, relaxation.root(solved[1]), key=lambda one: one.bound)
    yield root
    if not solved:
        return
    root = relaxation.solve(root.node, root, -np.inf, _LP_SHARE_OF_GAP * settings.gap)
    yield root
    node: Node | None = root.node
    while root.mix and node and lp.flow and (node := _rounded(node, lp.flow.served)):
        lp.restrict(node)
        if not lp.solve(settings.seconds_left):
            return
        yield root


def _rounded(node: Node, served: np.ndarray) -> Node | None:
    """Allow whole swaps only, and by no time more than the LP has made. None if it is whole."""
    whole = np.floor(served + _WHOLE)
    parts = np.where(served - whole > _WHOLE, served - whole, 0.0)
    if not parts.any():
        return None
    most = node.most.copy()
    most[: len(served)] = whole + np.diff(np.floor(parts.cumsum()), prepend=0)
    return node._replace(most=most)
