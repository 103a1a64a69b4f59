"""Bounds what any causal policy can expect to earn from the start of an environment's day."""

import dataclasses
import math
import pkgutil

from baselines.catalog import catalog_of, clone, require_whole_day, unwrapped
from baselines.causal_model import CausalModel
from baselines.solution import DEFAULT_TIME_LIMIT, Settings
from baselines.solving import check_options
from bss_env.core.compiled import clock
from bss_env.core.single import SingleEnv
from bss_env.core.types import Env
from bss_env.errors import UnsupportedError


@dataclasses.dataclass(frozen=True)
class CausalBound:
    """A proven limit on the expected return of every causal policy, from one day's start.

    A single day's return can lie above it, by luck.

    Attributes:
        bound: The limit, in the sign of the return.
        method: How it was proven.
        seconds: The time taken.
        finished: False if the time limit stopped the method. The bound then holds, but is looser.
    """

    bound: float
    method: str
    seconds: float
    finished: bool


def causal_bound(
    env: Env, *, time_limit: float = DEFAULT_TIME_LIMIT, **options: object
) -> CausalBound:
    """Bound the expected return of every causal policy. `env` is left as it is.

    The expectation is over the futures that the scenario draws, given what is known at the start
    of the environment's present day, such as its prices. That day's own future plays no part.

    Args:
        env: An environment that has been reset.
        time_limit: Stop after about this many seconds, with the best bound so far.
        **options: The method's own options.

    Returns:
        The bound, how it was proven, and the time taken.

    Raises:
        InputError: If the scenario has no distribution of futures, as with recorded arrivals, or
            no method covers it.
    """
    inner = unwrapped(env)
    require_whole_day(inner)
    model, day = causal_model_of(inner), inner.day
    check_options("causal_bound", model.bound, options)
    settings = Settings(time_limit=time_limit)
    answer = model.bound(inner.scenario, start_of(inner, day), settings, **options)
    if not math.isfinite(answer.bound):
        raise RuntimeError(f'The causal bound by "{answer.method}" is {answer.bound}.')
    seconds = clock() - settings.started
    return CausalBound(float(answer.bound), answer.method, seconds, bool(answer.finished))


def causal_model_of(env: SingleEnv) -> CausalModel:
    model = catalog_of(env).causal_bound
    if model is None:
        raise UnsupportedError(
            f"The {env.simulator_type.problem} problem has no method for a causal bound."
        )
    return pkgutil.resolve_name(model) if isinstance(model, str) else model


def start_of(env: SingleEnv, day: object) -> object:
    """The day with one fixed future in place of its own, which a bound therefore cannot read."""
    other = clone(env, env.control)
    other.reset(seed=0)
    return causal_model_of(env).with_future(day, other.day)
