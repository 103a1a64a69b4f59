"""What a problem gives `baselines.plan`."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bss_env.core.single import SingleEnv


@dataclasses.dataclass(frozen=True)
class PlanningModel:
    """A problem's decisions and days, in an operator's units. Its simulator needs a `state_type`.

    Attributes:
        decision: From an environment that has played one step, what it did, as a table's columns.
        schedule: From one that has played its day, each quantity by step.
        labels: By quantity, words for its axis.
        counts: The quantities that add up over slots. The others are levels.
        futures: From an environment at its start, days drawn for it and a generator, days that are
            as likely as the state makes them. Without it, the drawn days are played.
    """

    decision: Callable[[SingleEnv], Mapping[str, ArrayLike]]
    schedule: Callable[[SingleEnv], Mapping[str, np.ndarray]]
    labels: Mapping[str, str]
    counts: tuple[str, ...] = ("served", "lost")
    futures: Callable[[SingleEnv, Sequence[Any], np.random.Generator], Sequence[Any]] | None = None
