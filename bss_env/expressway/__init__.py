"""The expressway of Zeng, Chen, Zhong, Xiong and Tian."""

from bss_env.expressway.day import ExpresswayDay
from bss_env.expressway.env import ExpresswayEnv, ExpresswayVectorEnv
from bss_env.expressway.scenario import ExpresswayScenario

__all__ = ["ExpresswayDay", "ExpresswayEnv", "ExpresswayScenario", "ExpresswayVectorEnv"]
