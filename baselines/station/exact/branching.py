"""Ways to narrow a node whose LP uses parts of batteries."""

import numpy as np

from baselines.station.exact.instance import Route
from baselines.station.exact.kinds import Kinds
from baselines.station.exact.master import Node

_WHOLE = 1e-5


def _parts(amount: np.ndarray) -> np.ndarray:
    """The fractional part, or zero where the amount is whole."""
    return np.where(np.abs(amount - np.rint(amount)) > _WHOLE, amount % 1, 0.0)


def routes(flow: np.ndarray, kinds: Kinds) -> list[Route] | None:
    """Every battery's route, if the flow is whole."""
    if _parts(flow).any():
        return None
    count = np.rint(flow).astype(int)
    return [
        (int(kinds.origin[kind]), int(exit))
        for kind, exit in zip(*np.nonzero(count), strict=True)
        for _ in range(count[kind, exit])
    ]


def split(node: Node, flow: np.ndarray, kinds: Kinds) -> tuple[Node, Node]:
    """Two nodes that hold all whole plans and not this flow. Whom to serve is settled first."""
    count = flow.sum(axis=1)
    doubt = np.minimum(_parts(count), 1 - _parts(count))
    low, high = node.copy(), node.copy()
    for candidates in (doubt * (kinds.origin >= 0), doubt):
        if candidates.any():
            kind = candidates.argmax()
            low.most[kind], high.least[kind] = np.floor(count[kind]), np.ceil(count[kind])
            return low, high
    gone = np.cumsum(flow, axis=1) * _parts(flow).any(axis=1, keepdims=True)
    kind, exit = np.unravel_index(np.abs(gone - 0.5).argmin(), gone.shape)
    low.open_exits[kind, exit + 1 :] = high.open_exits[kind, : exit + 1] = False
    return low, high


def round_up(node: Node, flow: np.ndarray, kinds: Kinds, share: float) -> tuple[Node, Node]:
    """Settle this share of the fractions, the largest first, and at least one.

    The second node rules out the first of those choices instead.
    """
    up, down = node.copy(), node.copy()
    served = _parts(flow.sum(axis=1)) * (kinds.origin >= 0)
    if served.any():
        largest = np.argsort(-served)[: max(1, int(share * np.count_nonzero(served)))]
        down.most[largest[0]] = 0
        largest = largest[served[largest] >= min(served.max(), 0.5)]
        up.least[largest[np.unique(kinds.customer[largest], return_index=True)[1]]] = 1
        return up, down
    part = _parts(flow)
    wanted = max(1, int(share * np.count_nonzero(part.any(axis=1))))
    used: set[int] = set()
    for at in np.argsort(-part, axis=None)[:wanted]:
        kind, exit = np.unravel_index(at, part.shape)
        if used and (part[kind, exit] <= 0.5 or exit in used):
            continue
        if kinds.pooled_exit[kind] >= 0:
            up.least[kind] = np.ceil(flow[kind, exit])
            down.most[kind] = down.most[kind] if used else np.floor(flow[kind, exit])
        else:
            up.least[kind], up.open_exits[kind] = 1, np.arange(part.shape[1]) == exit
            down.open_exits[kind, exit] &= bool(used)
        used.add(int(exit))
    return up, down
