"""The pricing game of Lu, Yang, Cui, Du, Tian and Hu."""

from typing import TYPE_CHECKING

from bss_env.core.scenario import ScenarioSource
from bss_env.core.types import Control, RenderMode, Split
from bss_env.pricing.day import PricingDay
from bss_env.pricing.env import PricingEnv, PricingVectorEnv
from bss_env.pricing.grid.dispatch import dispatch
from bss_env.pricing.grid.result import Dispatch
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.simulator import Known
from bss_env.pricing.traffic.assignment import Assignment, assign
from bss_env.pricing.traffic.equilibrium import NotConvergedWarning

if TYPE_CHECKING:
    from bss_env.pricing.parallel import PricingParallelEnv

__all__ = [
    "Assignment",
    "Dispatch",
    "Known",
    "NotConvergedWarning",
    "PricingDay",
    "PricingEnv",
    "PricingScenario",
    "PricingVectorEnv",
    "assign",
    "dispatch",
    "parallel_env",
]


def parallel_env(
    scenario: ScenarioSource = "paper",
    *,
    control: Control = "compact",
    split: Split = "train",
    render_mode: RenderMode | None = None,
    **keys: object,
) -> "PricingParallelEnv":
    """Make the PettingZoo environment, in which the DSO and all CNOs act at once.

    Args:
        scenario: A preset's name, the path of a TOML file, or a scenario object.
        control: How every agent's action is read, as in `PricingEnv`.
        split: Which days are drawn: `train`, `validation` or `test`.
        render_mode: `rgb_array`, `human` or None.
        **keys: Any keys of `PricingScenario` but `role`, `operator` and `rivals`.

    Returns:
        A `ParallelEnv` whose agents are `dso`, `cno_0`, `cno_1` …, or with `cooperate=True`, `dso`
        and `cartel`.
    """
    from bss_env.pricing.parallel import PricingParallelEnv

    return PricingParallelEnv(
        scenario, control=control, split=split, render_mode=render_mode, **keys
    )
