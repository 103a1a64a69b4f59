"""A sweep's rows, and the statistics that follow from them."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import TypedDict

import numpy as np
import pandas as pd

from baselines.scoring import statistics
from baselines.scoring.caveats import ASSUMED, Caveat, find_caveats, find_failures
from baselines.scoring.grid import Axis, lines_along, setting
from baselines.solution import SolverOptions
from bss_env.errors import InputError

RENAMED = "_result"
"""Ends the name of a column of results that would be the same as a varied key's."""
_NOT_MEANS = ("point", "run", "day", "bound", "best_known", "seconds", "decisions", "proven_gap")


class SweepAbout(TypedDict):
    """How a sweep was run."""

    version: str
    environment: str
    split: str
    days: int
    seed: int
    reference: str | None  # None if no optimum was solved
    solver: SolverOptions
    ledger_lines: list[str]
    scenario: dict[str, object]  # The keys that do not vary
    axes: list[Axis]
    points: list[list[int]]  # For each that was played, its place on each axis
    left_out: list[str]


def day_notes(axes: Sequence[Axis]) -> list[str]:
    """A sentence for each axis along which the days are not the same."""
    return [
        f"The days themselves change with {' and '.join(axis['keys'])} (in "
        f"{', '.join(axis['changes_days'])}). They still come from the same seeds."
        for axis in axes
        if axis["changes_days"]
    ]


@dataclasses.dataclass(frozen=True, eq=False)
class SweepScores:
    """The figures of a `Sweep`, from which its tables and charts are made.

    Attributes:
        rows: A benchmark's rows for each `point`, which counts from 0.
        about: The environment, the grid, the days and the solver settings.
    """

    rows: pd.DataFrame
    about: SweepAbout

    @property
    def keys(self) -> list[str]:
        """Those that vary."""
        return [key for axis in self.about["axes"] for key in axis["keys"]]

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """One row for each point, policy, training run and day, with a column for each key."""
        return self._with_keys(self.rows)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each point and policy, with a column for each key.

        `return`, `service_level`, `change` and any `gap` have 95% intervals, from `…_low` to
        `…_high`. `change` is the return less that of the policy's first point, paired by day.
        `best` marks the highest causal and hindsight returns. The rest are means for a day.
        """
        return self._with_keys(self.means)

    @functools.cached_property
    def means(self) -> pd.DataFrame:
        """`summary` without the keys' columns."""
        lines, firsts = [], dict[object, int]()
        for (point, name), rows in self._by_point_and_policy.items():
            done = statistics.judged(rows)
            line = {"point": point, "policy": name, "knows": rows["knows"].iloc[0]}
            line |= {"days": done["day"].nunique(), "runs": done["run"].nunique()}
            if not done.empty:
                line |= self._estimates(done, name, point, firsts.setdefault(name, point))
            lines.append(line)
        means = pd.DataFrame(lines)
        return means.assign(best=statistics.is_best(means, self.about["days"]))

    def _estimates(self, done: pd.DataFrame, name: str, point: int, first: int) -> dict[str, float]:
        found = statistics.mean_of(done, "return") | self.change(name, point, first)
        if "service_level" in done:
            level = statistics.mean_of(done, "service_level")
            found |= {end: float(np.clip(share, 0, 1)) for end, share in level.items()}
        if self.about["reference"]:
            gap = statistics.mean_gap(done, statistics.yardstick(done))
            found |= dict(zip(("gap", "gap_low", "gap_high"), gap, strict=True))
        others = done.select_dtypes("number").drop(columns=[*_NOT_MEANS, *found], errors="ignore")
        return found | {str(column): mean for column, mean in others.mean().items()}

    def change(self, policy: str, point: int, other: int) -> dict[str, float]:
        """Pair two points by day and training run.

        Args:
            policy: A policy's name.
            point: A `point` of the table.
            other: The one to set it against.

        Returns:
            How much more the policy earns at `point`, as `change`, with its 95% interval from
            `change_low` to `change_high`.
        """
        for one in (point, other):
            if (one, policy) not in self._by_point_and_policy:
                raise InputError(f'"{policy}" has no rows at a point {one!r}. See `summary`.')
        here, there = (
            self._by_point_and_policy[one, policy].set_index(["policy", "run", "day"])["return"]
            for one in (point, other)
        )
        done = statistics.judged((here - there).reset_index())
        if done.empty:
            return dict.fromkeys(("change", "change_low", "change_high"), np.nan)
        return statistics.mean_of(done.rename(columns={"return": "change"}), "change")

    @functools.cached_property
    def _by_point_and_policy(self) -> dict[tuple[int, str], pd.DataFrame]:
        groups = (rows for _, rows in self.rows.groupby(["point", "policy"], sort=False))
        return {(int(rows["point"].iloc[0]), rows["policy"].iloc[0]): rows for rows in groups}

    def _with_keys(self, frame: pd.DataFrame) -> pd.DataFrame:
        axes = self.about["axes"]
        cells = [
            [cell for axis, at in zip(axes, point, strict=True) for cell in axis["values"][at]]
            for point in self.about["points"]
        ]
        keys = pd.DataFrame(cells, columns=self.keys).loc[frame["point"]].set_index(frame.index)
        return keys.join(frame.rename(columns={key: key + RENAMED for key in self.keys}))

    def _points(self) -> Iterator[tuple[str, pd.DataFrame]]:
        for number, point in enumerate(self.about["points"]):
            yield setting(self.about["axes"], point), self.rows[self.rows["point"] == number]

    @functools.cached_property
    def failures(self) -> list[str]:
        """A sentence for each point and policy that raised an error."""
        return [
            f"At {where}: {sentence}"
            for where, rows in self._points()
            for sentence in find_failures(rows, self.about["days"])
        ]

    @functools.cached_property
    def caveats(self) -> list[Caveat]:
        """As a benchmark's, for each point. What was guessed of a policy is said once."""
        reference, lines = self.about["reference"] or "", self.about["ledger_lines"]
        found = (
            one if one.label == ASSUMED else one._replace(sentence=f"At {where}: {one.sentence}")
            for where, rows in self._points()
            for one in find_caveats(rows, reference, lines)
        )
        return list(dict.fromkeys(found))

    @functools.cached_property
    def notes(self) -> list[str]:
        """What was left out, which keys change the days, and which made no difference."""
        returns = self.rows.pivot(index="point", columns=["policy", "run", "day"], values="return")
        notes = [*self.about["left_out"], *day_notes(self.about["axes"])]
        for at, axis in enumerate(self.about["axes"]):
            lines = [one for one in lines_along(at, self.about["points"]).values() if len(one) > 1]
            grids = [returns.loc[line].dropna(axis="columns").to_numpy() for line in lines]
            if any(one.size for one in grids) and all(np.allclose(g, g[0], 1e-9) for g in grids):
                notes.append(
                    f"These values of {' and '.join(axis['keys'])} made no difference to any "
                    "return. Another limit may bind first, or the policies may not use it."
                )
        return notes
