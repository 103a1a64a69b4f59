"""A benchmark's results, and the files that hold them."""

import collections
import dataclasses
import itertools
import json
import math
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring.caveats import ASSUMED, warn_of
from baselines.scoring.reporting import leaderboard
from baselines.scoring.reporting.export import Printable
from baselines.scoring.reporting.markup import Sheet
from baselines.scoring.scores import About, Picture, Scores
from baselines.scoring.storage.summaries import check_checksum, read_summary, reading, with_checksum
from baselines.solution import ResultWarning
from bss_env.core import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
FILES = ("results.csv", "summary.json", "report.html")
_KEY_COLUMNS = ("policy", "run", "day", "day_name", "knows")
_FIRST_COLUMNS = (*_KEY_COLUMNS, "return", "bound", "best_known", "seconds", "decisions")
TEXT_COLUMNS = ("policy", "day_name", "knows", "status", "error", ASSUMED)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Results(Printable, Scores):
    """What `benchmark` returns. Printing it shows the leaderboard.

    Attributes:
        table: One row for each policy, training run and day.
        about: The environment, scenario, days and solver settings.
    """

    _picture: Picture | None = None

    @classmethod
    def of(cls, rows: list[dict[str, object]], about: About, picture: Picture) -> "Results":
        """Return the results of these `rows`. `picture` draws their days for the report."""
        table = table_of(rows, about["ledger_lines"])
        return cls(table, json.loads(files.to_json(about)), picture)

    def leaderboard(self) -> Table:
        """The summary as text for people."""
        return leaderboard.leaderboard(self)

    def tables(self) -> list[Table]:
        """The leaderboard, and how sure its order is."""
        return [self.leaderboard(), leaderboard.order(self)]

    def _sheet(self) -> Sheet:
        return leaderboard.sheet(self)

    def charts(self) -> "dict[str, Figure]":
        """Those of the report: `gaps`, `daily`, `losses`, and if any, `split` and `curves`."""
        from baselines.scoring.reporting.html_report import summary_charts

        return summary_charts(self)

    def warn(self) -> None:
        """Give a `ResultWarning` for each of `failures` and `caveats`."""
        warn_of(self.failures, self.caveats)

    def describe(self) -> dict[str, object]:
        """What summary.json holds, but for its checksum."""
        found = {
            "policies": self.summary.to_dict(orient="index"),
            "comparisons": self.comparisons,
            "failures": self.failures,
            "caveats": [caveat._asdict() for caveat in self.caveats],
        }
        return {"format": FORMAT, **self.about, **found}

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> Path:
        """Write results.csv, summary.json and report.html: all of them, or none.

        Args:
            folder: Where to. It is made if need be.
            force: Whether to overwrite an earlier run's files.

        Returns:
            The report's path.
        """
        from baselines.scoring.reporting.html_report import report

        folder = Path(folder)
        with files.reserved(folder, FILES, force):
            try:
                page = report(self, self._picture)
            except Exception:
                self._write(folder, None)
                raise
            self._write(folder, page)
        return folder / "report.html"

    def _write(self, folder: Path, page: str | None) -> None:
        rows = files.to_csv(self.table)
        with files.together():
            files.write_text(folder / "results.csv", rows)
            files.write_text(folder / "summary.json", with_checksum(self.describe(), rows))
            if page is None:
                files.remove(folder / "report.html")
            else:
                files.write_text(folder / "report.html", page)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """Return the results that `save` wrote to `folder`.

        Raises:
            InputError: If its files were changed since. A return above its bound only warns.
        """
        folder = Path(folder)
        with reading(folder, "benchmark", "results.csv or summary.json"):
            about = read_summary(folder / "summary.json", FORMAT)
            table = files.read_table(folder / "results.csv", TEXT_COLUMNS)
            _check_rows(table, about["policies"], about["days"])
            if has_checksum := bool(about.get("checksum")):
                check_checksum(about, folder / "results.csv")
            policies = about.pop("policies")
            for name in ("caveats", "checksum"):
                about.pop(name, None)
            del about["format"], about["failures"], about["comparisons"]
            results = cls(table, about)
            if not has_checksum:
                _check_means(results.summary, policies)
        for caveat in results.caveats:
            if caveat.is_broken:
                warnings.warn(f"{folder}: {caveat.sentence}", ResultWarning, stacklevel=2)
        return results


def table_of(rows: list[dict[str, object]], ledger_lines: Sequence[str]) -> pd.DataFrame:
    """A collector's rows, with the columns in their usual order."""
    table = pd.DataFrame(rows)
    first = [name for name in (*_FIRST_COLUMNS, *ledger_lines) if name in table]
    table = table[[*first, *table.columns.drop(first)]]
    if "status" in table:
        table["proven_gap"] = table.reindex(columns=["proven_gap"])["proven_gap"].astype(float)
    return table


def _check_rows(table: pd.DataFrame, policies: dict[str, dict[str, int]], days: int) -> None:
    """A file that was cut short, or saved again with other numbers, must not pass for whole."""
    for column in ("run", "day", "return", "bound", "seconds", "decisions"):
        if not pd.api.types.is_numeric_dtype(table[column]):
            raise ValueError(f'"{column}" holds text')
    found = collections.Counter(zip(table["policy"], table["run"], table["day"], strict=True))
    last_run = table.groupby("policy")["run"].max()
    wanted = collections.Counter(
        row
        for name, summary in policies.items()
        for row in itertools.product(
            [name], range(max(summary["runs"], last_run.get(name, 0) + 1)), range(days)
        )
    )
    if found != wanted:
        raise ValueError("it has not one row for each policy, run and day")


def _check_means(summary: pd.DataFrame, policies: dict[str, dict[str, float]]) -> None:
    """For results that have no checksum."""
    for (name, stored), column in itertools.product(policies.items(), ("return", "gap")):
        if stored.get(column) is not None:
            found = summary[column][name]
            if not math.isclose(found, stored[column], rel_tol=1e-6, abs_tol=1e-6):
                raise ValueError(
                    f'the rows give "{name}" a {column} of {found:.7g}, not {stored[column]:.7g}'
                )
