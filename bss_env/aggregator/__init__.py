"""The aggregator of swap stations of Zhang, Yu, Yu, Li, Li and Muyeen."""

from bss_env.aggregator.day import AggregatorDay
from bss_env.aggregator.env import AggregatorEnv, AggregatorVectorEnv
from bss_env.aggregator.measured import AggregatorState
from bss_env.aggregator.scenario import AggregatorScenario
from bss_env.aggregator.simulator import Known

__all__ = [
    "AggregatorDay",
    "AggregatorEnv",
    "AggregatorScenario",
    "AggregatorState",
    "AggregatorVectorEnv",
    "Known",
]
