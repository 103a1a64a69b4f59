"""What an arc costs at its flow: the BPR delay of a link, or the queue of a station."""

from typing import NamedTuple

import numpy as np

from bss_env.core.compiled import inner
from bss_env.pricing.traffic.network import Delays


class Arcs(NamedTuple):
    flow: np.ndarray
    charge_cost: np.ndarray  # What a charge costs, at a station
    cost: np.ndarray
    derivative: np.ndarray  # Of the cost, by the flow


@inner
def move(delays: Delays, arcs: Arcs, arc: int, vehicles: float) -> float:
    """Add vehicles to an arc. Returns its new cost."""
    flow, per_capacity = arcs.flow[arc] + vehicles, delays.per_capacity[arc]
    ratio, power = max(flow, 0.0) * per_capacity, delays.power[arc]
    rise = delays.congestion[arc]
    if (power == 4) | (power == 1):  # Links and stations alternate, so this is no branch for each.
        rise *= ratio * ratio * ratio * (power == 4) + (power == 1)
    else:
        rise *= ratio ** (power - 1)
    cost = delays.free[arc] + arcs.charge_cost[arc] + rise * ratio
    arcs.flow[arc], arcs.derivative[arc], arcs.cost[arc] = flow, power * rise * per_capacity, cost
    return cost
