"""The swap station of Zaher, Shaaban, Mokhtar and Zeineldin."""

from bss_env.station.day import StationDay
from bss_env.station.env import StationEnv, StationVectorEnv
from bss_env.station.known import Known
from bss_env.station.measured import StationState
from bss_env.station.scenario import StationScenario

__all__ = [
    "Known",
    "StationDay",
    "StationEnv",
    "StationScenario",
    "StationState",
    "StationVectorEnv",
]
