"""What a problem offers so that the laws can be tried on it."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from bss_env.core.single import SingleEnv

_Choice = TypeVar("_Choice")


@dataclasses.dataclass(frozen=True)
class Trials:
    """A problem's random scenarios, for `bss laws`.

    Attributes:
        scenario: From a NumPy generator and `tiny`, the keys of a small scenario, as values that
            TOML can hold. A tiny one is small enough for `optima`.
        other_future: From a day, a step and a generator, a day that differs in nothing that is
            known when that step is decided, and in as much else as it can.
        optima: From an environment, each solver's optimum of its day, by a search that shares no
            code with the solvers.
        solvers: The hindsight methods that prove a bound.
        valued_on: For a solver that does not value a plan on the day that was drawn: from an
            environment that has played some actions, the day on which it values them. Where that
            depends on the actions, it must be their worst of a fixed set of days. `solve` checks
            such a solver's value on that day.
        causal_scenario: For the fourth law. From a generator, the keys of a scenario whose future
            is drawn, which has a causal bound, and which is tiny enough for `causal_optimum`.
        causal_optimum: From an environment, the best expected return of a causal policy given its
            day's start, found over the whole scenario tree by code that the bound does not share.
    """

    scenario: Callable[[np.random.Generator, bool], Mapping[str, object]]
    other_future: Callable[[Any, int, np.random.Generator], object]
    optima: Callable[[SingleEnv], Mapping[str, float]] | None = None
    solvers: tuple[str, ...] = ("optimal",)
    valued_on: Mapping[str, Callable[[SingleEnv], object]] = dataclasses.field(default_factory=dict)
    causal_scenario: Callable[[np.random.Generator], Mapping[str, object]] | None = None
    causal_optimum: Callable[[SingleEnv], float] | None = None


def one_of(random: np.random.Generator, *choices: _Choice) -> _Choice:
    """Unlike `random.choice`, it leaves each choice its type."""
    return choices[random.integers(len(choices))]


def seldom(random: np.random.Generator, usual: _Choice, *extremes: _Choice) -> _Choice:
    """One time in eight, one of the extremes."""
    return one_of(random, *extremes) if random.random() < 1 / 8 else usual


def wild_prices(random: np.random.Generator, slots: int) -> list[float]:
    """Some are negative, spike or repeat. On a few days all are negative, or zero."""
    prices = random.normal(0.06, 0.06, slots)
    prices += (random.random(slots) < 0.1) * one_of(random, 0.5, 1, 10) * random.random(slots)
    prices = np.repeat(prices, random.integers(1, 3))[:slots]
    return seldom(random, prices, -np.abs(prices), np.zeros(slots), prices.round(1)).tolist()
