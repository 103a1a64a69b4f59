"""What a solver is asked, and what it answers."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, TypedDict

import numpy as np

from bss_env.core.compiled import clock
from bss_env.core.notebook import html_table
from bss_env.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_GAP = 1e-3
DEFAULT_TIME_LIMIT = 120.0
NEGLIGIBLE = 1e-6
"""An amount of money that counts as no gap, on a day whose bound is about zero."""
NO_BOUND = math.nan
"""What a heuristic answers in place of a bound."""
_UNNOTICED_SECONDS = 0.5

Status = Literal["optimal", "time_limit", "feasible", "heuristic", "mismatch"]


class ResultWarning(RuntimeWarning):
    """A result is known to be broken or incomplete. The result itself says so too."""


@dataclasses.dataclass(frozen=True)
class Settings:
    """When a solver may stop, and which one solves its MILPs.

    Attributes:
        gap: Stop once (bound − value) / |bound| is proven to be this or less.
        time_limit: In seconds from `started`.
        solver: The name of a PuLP solver, or None for HiGHS.
        write_model: The `.lp` or `.mps` file to write the MILP to, or None.
        started: When the solve began, on a clock that stops while kernels compile.
        stopped_by: Which of `time` and `memory` have cut a step short. Copies share it.
    """

    gap: float = DEFAULT_GAP
    time_limit: float = DEFAULT_TIME_LIMIT
    solver: str | None = None
    write_model: Path | None = None
    started: float = dataclasses.field(default_factory=clock, compare=False)
    stopped_by: set[str] = dataclasses.field(default_factory=set, compare=False)

    def __post_init__(self) -> None:
        if not 0 <= self.gap < 1:
            raise InputError(f"gap is {self.gap}, but it must be a fraction: 0.001 means 0.1%.")
        if not self.time_limit > 0:
            raise InputError(f"time_limit is {self.time_limit}, but it must be above 0 seconds.")

    @property
    def seconds_left(self) -> float:
        """What is left of the time limit. It is negative once that has passed."""
        return self.time_limit - (clock() - self.started)

    def leaving(self, seconds: float) -> "Settings":
        """Return these settings with less time, so that work of `seconds` can follow the search."""
        limit = self.time_limit - max(seconds - _UNNOTICED_SECONDS, 0.0)
        return dataclasses.replace(self, time_limit=max(limit, min(self.time_limit, 1e-3)))

    def closes(self, value: float, bound: float) -> bool:
        """Return whether `bound` proves a plan of this `value` to be within the gap."""
        return relative_gap(value, bound) <= self.gap


class SolverOptions(TypedDict):
    """The arguments of `solve` that a benchmark gives to every solver."""

    gap: float
    time_limit: float
    solver: str | None


def relative_gap(value: float, bound: float) -> float:
    if bound - value <= NEGLIGIBLE:
        return 0.0
    if not math.isfinite(bound):
        return math.inf
    return (bound - value) / max(abs(bound), NEGLIGIBLE)


def tolerance(amount: float, turnover: float) -> float:
    """How far two reckonings of a day's money may differ, since actions are float32.

    `turnover` is the sum of the ledger's lines without their signs.
    """
    return max(1e-4, 1e-5 * abs(amount), 1e-6 * turnover)


def ran_out(seconds: float, time_limit: float) -> bool:
    """A solver may stop a little early, when it has no time left for another round."""
    return seconds >= 0.9 * time_limit


class Plan(Protocol):
    """A whole day's decisions."""

    @property
    def actions(self) -> np.ndarray:
        """One full action for each step."""

    def table(self) -> "pd.DataFrame":
        """The decisions, in their own units."""


@dataclasses.dataclass(frozen=True, eq=False)
class ActionPlan:
    """A plan that is nothing but its full actions."""

    actions: np.ndarray
    names: tuple[str, ...]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.actions, columns=self.names).rename_axis("step").reset_index()


class Answer(NamedTuple):
    """What a method returns.

    Attributes:
        plan: Its best plan, or an array with a row for each step's full action.
        value: The plan's objective value.
        bound: A proven bound on any plan's value, or NaN if the method proves none.
    """

    plan: Plan | np.ndarray
    value: float
    bound: float


@dataclasses.dataclass(frozen=True)
class Solution:
    """One day, solved.

    Attributes:
        method: The method's name.
        value: The plan's objective value. For a robust method, that of the worst case.
        bound: No plan's value is higher. None for a heuristic.
        gap: (bound − value) / |bound|. None for a heuristic.
        status: `optimal` if the gap asked for is proven, `time_limit` if time ran out first,
            `feasible` if the solver could get no closer, and `heuristic` if it proves nothing.
            `mismatch` if the plan does not earn `value`, or earns more than `bound`: `gap` is then
            from what it does earn.
        seconds: The time taken.
        replayed: What the plan earned in the environment.
        ledger: `replayed`, by line.
        plan: Its `actions` are for an environment with `control="full"`. Each problem's plan has
            more, as `baselines.station.StationPlan` does.
        service: The replay's service metrics, such as the customers `served` and `lost`.
        timed_out: Whether the time limit stopped the method. That may also happen to a heuristic.
    """

    method: str
    value: float
    bound: float | None
    gap: float | None
    status: Status
    seconds: float
    replayed: float
    ledger: dict[str, float]
    plan: Plan = dataclasses.field(repr=False)
    service: dict[str, float] = dataclasses.field(default_factory=dict)
    timed_out: bool = False

    def _repr_html_(self) -> str:
        money = {"value": self.value, "bound": self.bound, "replayed": self.replayed, **self.ledger}
        rows = [(name, "none" if one is None else f"{one:,.2f}") for name, one in money.items()]
        rows.insert(2, ("gap", "none" if self.gap is None else f"{self.gap:.3%}"))
        rows += [(name, f"{metric:,.6g}") for name, metric in self.service.items()]
        title = f"Method {self.method}, status {self.status}, in {self.seconds:.2f} s"
        return html_table(title, ("", "This day"), rows, "plan.table() has the decisions.")
