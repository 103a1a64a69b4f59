"""Gymnasium environments for EV battery swapping. Importing this package registers them."""

from importlib import import_module
from typing import TYPE_CHECKING

from bss_env import data
from bss_env.core.registry import register, register_task
from bss_env.errors import DataWarning, InputError
from bss_env.wrappers import DiscreteActions, UniformInfo

if TYPE_CHECKING:
    from bss_env.core.episode_frame import episode_frame
    from bss_env.core.measured_state import MeasuredState
    from bss_env.core.saved_state import SavedState
    from bss_env.core.scenario import Scenario
    from bss_env.core.simulator import Outcome, Simulator
    from bss_env.core.single import SingleEnv
    from bss_env.core.vector import NativeVectorEnv

__version__ = "0.2.0"

__all__ = [
    "DataWarning",
    "DiscreteActions",
    "InputError",
    "MeasuredState",
    "NativeVectorEnv",
    "Outcome",
    "SavedState",
    "Scenario",
    "Simulator",
    "SingleEnv",
    "UniformInfo",
    "data",
    "episode_frame",
    "register",
]

# These need Numba or pydantic, so they are imported when first used.
_MODULES = {
    "MeasuredState": "measured_state",
    "NativeVectorEnv": "vector",
    "Outcome": "simulator",
    "SavedState": "saved_state",
    "Scenario": "scenario",
    "Simulator": "simulator",
    "SingleEnv": "single",
    "episode_frame": "episode_frame",
}

if not TYPE_CHECKING:  # A type checker would take any misspelt name for one of these.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"bss_env.core.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


register("bss_env/Station-v0", "bss_env.station:StationEnv", "bss_env.station:StationVectorEnv")
register(
    "bss_env/Aggregator-v0",
    "bss_env.aggregator:AggregatorEnv",
    "bss_env.aggregator:AggregatorVectorEnv",
)
register(
    "bss_env/Expressway-v0",
    "bss_env.expressway:ExpresswayEnv",
    "bss_env.expressway:ExpresswayVectorEnv",
)
register("bss_env/Pricing-v0", "bss_env.pricing:PricingEnv", "bss_env.pricing:PricingVectorEnv")

_RANKED = {"control": "ranked", "hints": False}
register_task("city", "bss_env/City-v0", "station", scenario="city", **_RANKED)
register_task("motorway", "bss_env/Motorway-v0", "station", scenario="motorway", **_RANKED)
register_task("city-week", "bss_env/CityWeek-v0", "station", scenario="city-week", **_RANKED)
register_task("expressway-ranked", "bss_env/ExpresswayRanked-v0", "expressway", **_RANKED)
register_task("aggregator-full", "bss_env/AggregatorFull-v0", "aggregator", control="full")
register_task("volatile", "bss_env/Volatile-v0", "pricing", scenario="volatile", control="full")
