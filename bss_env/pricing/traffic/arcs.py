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


def are_whole(power: np.ndarray) -> bool:
    """Whether `cost_arc` may be told that these powers are `whole`."""
    return bool(np.isin(power, (1, 2, 3, 4)).all())


@inner
def cost_arc(delays: Delays, arcs: Arcs, arc: int, whole: bool) -> None:
    """Set an arc's cost and derivative. A `whole` power, from 1 to 4, takes only products."""
    per_capacity, power = delays.per_capacity[arc], delays.power[arc]
    ratio, rise = max(arcs.flow[arc], 0.0) * per_capacity, delays.congestion[arc]
    if whole:
        rise *= (
            (ratio if power > 1 else 1.0)
            * (ratio if power > 2 else 1.0)
            * (ratio if power > 3 else 1.0)
        )
    else:
        rise *= ratio ** (power - 1)
    arcs.cost[arc] = delays.free[arc] + arcs.charge_cost[arc] + rise * ratio
    arcs.derivative[arc] = power * rise * per_capacity


@inner
def move(delays: Delays, arcs: Arcs, arc: int, vehicles: float) -> float:
    """Add vehicles to an arc. Returns its new cost."""
    arcs.flow[arc] += vehicles
    power = delays.power[arc]
    cost_arc(delays, arcs, arc, (power == 4) | (power == 1) | (power == 3) | (power == 2))
    return arcs.cost[arc]
