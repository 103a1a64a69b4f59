"""`bss_env/Station-v0`."""

from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv
from bss_env.station.simulator import StationSimulator


class StationEnv(SingleEnv):
    """A battery swap station for one day, slot by slot. `docs/station.md` is its specification.

    The agent decides whom to serve, and how to charge and discharge each bay. The reward is the
    slot's profit, and the day ends with the settlement of the batteries' shortfall.
    """

    simulator_type = StationSimulator


class StationVectorEnv(NativeVectorEnv):
    """Many of `StationEnv`, stepped in one compiled call."""

    simulator_type = StationSimulator
