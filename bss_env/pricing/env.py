"""`bss_env/Pricing-v0`."""

from bss_env.core.single import SingleEnv
from bss_env.core.vector import NativeVectorEnv
from bss_env.pricing.simulator import PricingSimulator


class PricingEnv(SingleEnv):
    """One day of the pricing game, round by round. `docs/pricing.md` is its specification.

    In each round the agent posts a whole day's prices, as one CNO, the cartel or the DSO. Drivers
    settle on their routes and times, and the reward is the agent's profit.
    """

    simulator_type = PricingSimulator


class PricingVectorEnv(NativeVectorEnv):
    """Many of `PricingEnv`, whose equilibria are solved in one compiled call."""

    simulator_type = PricingSimulator
