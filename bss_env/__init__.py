"""Gymnasium environments for EV battery swapping. Importing this package registers them."""

from bss_env import data
from bss_env.core.registry import register
from bss_env.errors import DataWarning, InputError
from bss_env.wrappers import DiscreteActions

__all__ = ["DataWarning", "DiscreteActions", "InputError", "data", "register"]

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
