"""What a problem offers so that the expected return of its causal policies can be bounded."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bss_env.core.scenario import ScenarioT
from bss_env.core.types import DayT


class CausalAnswer(NamedTuple):
    """What a problem's causal bound function returns.

    Attributes:
        bound: A proven, finite limit on the expected return of every causal policy, in the sign of
            the return.
        method: A few words on how it was proven, such as "stochastic dynamic program".
        finished: False if the time limit stopped the method, which only loosens the bound.
    """

    bound: float
    method: str
    finished: bool = True


@dataclasses.dataclass(frozen=True)
class CausalModel(Generic[ScenarioT, DayT]):
    """A problem's causal bound, and how to score against it: its `Catalog.causal_bound`.

    A day has a *start*, which the bound is conditional on, and a *future*, over which it takes the
    expectation. The start holds all that a causal policy knows before its first step. It may hold
    more, since telling a policy more keeps the bound valid.

    Attributes:
        bound: From a scenario, a day and `Settings`, a `CausalAnswer`. It reads only the day's
            start, and stops with a looser bound when `Settings.seconds_left` runs out. Its
            keyword-only parameters are its own options. Where the scenario has no distribution of
            futures, or no method, it raises `bss_env.errors.UnsupportedError` (an `InputError`)
            that names the key.
        with_future: From a day and another that was drawn independently from the same scenario,
            a day with the start of the first and the future of the second. Its results must be
            distributed as the scenario's days with that start are. Two days share their start if
            it makes the same day of both.
        reference: The causal policy against which others are paired, as `bss benchmark --policy`
            names it: a baseline, or `pretrained`. The nearer it is to the best, the narrower the
            intervals are. It plays `futures` days for each start, so it must be fast. An agent
            plays them as one batch. A baseline plays them one after another, so one that solves
            something as a day begins should keep that for the next day with the same start.
        futures: The number of futures from which the reference's expected return is estimated.
        control_variates: Optional. From a scenario and a day, a few numbers whose expectation,
            given the day's start, is exactly zero, such as the day's customers less their mean.
            The reference's returns are regressed on them, so far fewer futures are enough.
        reference_returns: Optional, for speed. From a scenario and days that share their start,
            what `reference` earns on each. It is compared with the policy on the first few.
    """

    bound: Callable[..., CausalAnswer]
    with_future: Callable[[DayT, DayT], DayT]
    reference: str = "greedy"
    futures: int = 1000
    control_variates: Callable[[ScenarioT, DayT], ArrayLike] | None = None
    reference_returns: Callable[[ScenarioT, Sequence[DayT]], np.ndarray] | None = None
