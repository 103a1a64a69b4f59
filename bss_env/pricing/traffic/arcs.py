"""What an arc costs at its flow: the BPR delay of a link, or the queue of a station."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.network import Delays


class Arcs(NamedTuple):
    flow: np.ndarray
    toll: np.ndarray  # What a charge costs, at a station
    cost: np.ndarray
    slope: np.ndarray  # Of the cost, by the flow


@inner
def move(delays: Delays, arcs: Arcs, arc: int, vehicles: float) -> float:
    """Add vehicles to an arc. Returns its new cost."""
    arcs.flow[arc] += vehicles
    ratio, power = max(arcs.flow[arc], 0.0) * delays.per_capacity[arc], delays.power[arc]
    rise = delays.steep[arc]
    if power == 4:
        rise *= ratio * ratio * ratio
    elif power != 1:
        rise *= ratio ** (power - 1)
    arcs.slope[arc] = power * rise * delays.per_capacity[arc]
    arcs.cost[arc] = delays.free[arc] + arcs.toll[arc] + rise * ratio
    return arcs.cost[arc]
