"""The pricing game of Lu, Yang, Cui, Du, Tian and Hu."""

from typing import TYPE_CHECKING, Any

from bss_env.pricing.day import PricingDay
from bss_env.pricing.env import PricingEnv, PricingVectorEnv
from bss_env.pricing.grid.dispatch import dispatch
from bss_env.pricing.grid.result import Dispatch
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.traffic.assignment import Assignment, assign
from bss_env.pricing.traffic.equilibrium import NotConvergedWarning

if TYPE_CHECKING:
    from bss_env.pricing.parallel import PricingParallelEnv

__all__ = [
    "Assignment",
    "Dispatch",
    "NotConvergedWarning",
    "PricingDay",
    "PricingEnv",
    "PricingScenario",
    "PricingVectorEnv",
    "assign",
    "dispatch",
    "parallel_env",
]


def parallel_env(scenario: Any = "paper", **arguments: Any) -> "PricingParallelEnv":
    """The PettingZoo environment, in which the DSO and all CNOs act. See `PricingEnv`."""
    from bss_env.pricing.parallel import PricingParallelEnv

    return PricingParallelEnv(scenario, **arguments)
