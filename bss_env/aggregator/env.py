"""`bss_env/Aggregator-v0`."""

from bss_env.aggregator.simulator import AggregatorSimulator
from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv


class AggregatorEnv(SingleEnv):
    """Alike swap stations for one day, hour by hour. `docs/aggregator.md` is its specification.

    Before it sees the hour's demand, the agent decides how many batteries begin to charge or to
    discharge, and what the store of retired batteries does. The reward is the hour's income of all
    stations, and the day ends with the settlement of the service level and of two balances.
    """

    simulator_type = AggregatorSimulator


class AggregatorVectorEnv(NativeVectorEnv):
    """Many of `AggregatorEnv`, stepped in one compiled call."""

    simulator_type = AggregatorSimulator
