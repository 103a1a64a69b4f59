"""A benchmark's rows, and the statistics that follow from them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, NotRequired, TypedDict

import pandas as pd

from baselines.scoring import statistics
from baselines.scoring.causal_gaps import CausalAbout, causal_caveats, causal_gaps
from baselines.scoring.caveats import Caveat, find_caveats, find_failures
from baselines.scoring.statistics import Comparison, Lead
from baselines.solution import SolverOptions
from bss_env.core.validation import suggest
from bss_env.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Picture = Callable[[str, int, int], "Figure"]
"""Draws a policy's run on a day."""


class SuiteAbout(TypedDict):
    """Which part of which suite gave the days."""

    name: str
    preset: str
    days: int
    gap: float
    checksum: str


class SolvedDays(TypedDict):
    """The validation days that were solved during training, and the agent's returns on them."""

    kind: str
    mean: float
    greedy: float
    curve: list[list[float]]


class TrainingRun(TypedDict):
    """What a trained agent says of itself. A curve has pairs of steps and mean return."""

    run: int
    algo: str | None
    seed: int | None
    steps: int | None
    curve: list[list[float]]
    optimum: SolvedDays | None


class About(TypedDict):
    """How a benchmark was run."""

    version: str
    environment: str
    suite: SuiteAbout | None
    split: str
    days: int
    seed: int
    reference: str
    solver: SolverOptions
    ledger_lines: list[str]
    scenario: dict[str, object]
    training: dict[str, list[TrainingRun]]
    control: NotRequired[str]  # The environment's. Version 0.1.0 stored neither this nor the next.
    # By policy, baselines apart: the controls and observation keys that its runs had instead
    own_settings: NotRequired[dict[str, list[dict[str, object]]]]
    causal: NotRequired[CausalAbout]  # Where the suite has causal bounds


@dataclasses.dataclass(frozen=True, eq=False)
class Scores:
    """The figures of `Results`, from which its tables and report are made.

    Attributes:
        table: One row for each policy, training run and day.
        about: The environment, scenario, days and solver settings.
    """

    table: pd.DataFrame
    about: About

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each policy, the best first. Gaps and shares are fractions."""
        summary, causal = statistics.summarise(self.table), self.about.get("causal")
        return summary.join(causal_gaps(self.table, causal)) if causal else summary

    @property
    def failures(self) -> list[str]:
        """A sentence for each policy that raised an error."""
        return find_failures(self.table, self.about["days"])

    @functools.cached_property
    def caveats(self) -> list[Caveat]:
        """Solvers that stopped short, plans off their value, returns above a bound, and guesses."""
        found = find_caveats(self.table, self.about["reference"], self.about["ledger_lines"])
        return found + (causal_caveats(self.summary) if self.about.get("causal") else [])

    def compare(self, one: str, other: str) -> Lead:
        """Pair two policies by day.

        Args:
            one: A policy's name.
            other: The name of the policy to set it against.

        Returns:
            `one`'s mean `lead` in money, its 95% interval from `lead_low` to `lead_high`, and its
            share of `days_ahead`.
        """
        for name in (one, other):
            if name not in self.summary.index:
                raise InputError(
                    f'There is no policy "{name}". {suggest(name, self.summary.index)}'
                )
        return statistics.compare(self.table, one, other)

    @functools.cached_property
    def comparisons(self) -> list[Comparison]:
        """`compare` for every pair, as `policy` and `other`, in the order of the leaderboard."""
        names = list(self.summary.index[self.summary["days"] > 0])
        return statistics.compare_all(self.table, names)
