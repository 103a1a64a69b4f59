"""The expressway of Zeng, Chen, Zhong, Xiong and Tian."""

from bss_env.expressway.day import ExpresswayDay
from bss_env.expressway.env import ExpresswayEnv, ExpresswayVectorEnv
from bss_env.expressway.measured import ExpresswayState
from bss_env.expressway.scenario import ExpresswayScenario
from bss_env.expressway.simulator import Known

__all__ = [
    "ExpresswayDay",
    "ExpresswayEnv",
    "ExpresswayScenario",
    "ExpresswayState",
    "ExpresswayVectorEnv",
    "Known",
]
