"""The check of the fourth law: no causal policy's expected return is above the causal bound."""

from baselines.causal import causal_bound
from baselines.laws.checks import BrokenLaw
from bss_env.core.single import SingleEnv

_UNDER_OPTIMUM = 1e-6  # Of the optimum, or of one unit of money if that is more


def check_causal_bound(env: SingleEnv, optimum: float, time_limit: float) -> None:
    """The bound is not below the exact causal `optimum` of the environment's day."""
    found = causal_bound(env, time_limit=time_limit)
    if not found.bound >= optimum - _UNDER_OPTIMUM * max(abs(optimum), 1):
        raise BrokenLaw(
            f"With a time limit of {time_limit:g} s the causal bound is {found.bound:.10g}, but "
            f"the best policy over the whole scenario tree expects {optimum:.10g}."
        )
