"""The plain traffic assignment: one period, one kind of vehicle and no stations."""

import dataclasses

import numpy as np

from bss_env.data.networks import Roads
from bss_env.errors import InputError
from bss_env.pricing.traffic.equilibrium import Traffic
from bss_env.pricing.traffic.network import Stops, Travel
from bss_env.pricing.traffic.query import Query


@dataclasses.dataclass(frozen=True, eq=False)
class Assignment:
    """A user equilibrium, in the units of its roads.

    Attributes:
        flow: On each link.
        time: Of each link, at that flow.
        objective: Beckmann's: the sum of the integrals of the links' times.
        relative_gap: The share of all travel time that drivers could save, each alone.
    """

    flow: np.ndarray
    time: np.ndarray
    objective: float
    relative_gap: float


def assign(roads: Roads, *, gap: float = 1e-10) -> Assignment:
    """Send each trip by its quickest route, in one period and with no stations.

    Args:
        roads: A network and its trips, from `bss_env.data.networks.read_roads`.
        gap: Stop once the relative gap is at most this, which must be 1e-14 or more.

    Returns:
        The links' flows and times at the user equilibrium.
    """
    if not isinstance(roads, Roads):
        raise InputError(f"roads must come from read_roads, not be a {type(roads).__name__}.")
    if not 1e-14 <= gap < 1:
        raise InputError(f"gap is {gap}, but it must be a fraction, 1e-14 or more.")
    traffic = Traffic(roads, Stops(), Travel(), search=True)
    traffic.solve(Query(np.ones((1, 2, 1)), np.zeros((1, 0, 1)), np.ones(1, bool), float(gap), 0.0))
    delays, flow = traffic.network.delays, traffic.flows.arc[0]
    delay = delays.congestion * (flow * delays.per_capacity) ** delays.power
    objective = flow @ (delays.free + delay / (delays.power + 1))
    return Assignment(flow, delays.free + delay, float(objective), float(traffic.flows.gap[0]))
