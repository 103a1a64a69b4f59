"""A benchmark's results, and the files that hold them."""

import collections
import dataclasses
import itertools
import json
import os
from pathlib import Path

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring.reporting import leaderboard
from baselines.scoring.scores import About, Picture, Scores
from bss_env.core import files
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
FILES = ("results.csv", "summary.json", "report.html")
_KEY_COLUMNS = ("policy", "run", "day", "day_name", "knows")
_FIRST_COLUMNS = (*_KEY_COLUMNS, "return", "bound", "best_known", "seconds", "decisions")
_TEXT_COLUMNS = ("policy", "day_name", "knows", "status", "error")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Results(Scores):
    """What `benchmark` returns. Printing it shows the leaderboard.

    Attributes:
        table: One row for each policy, training run and day.
        about: The environment, scenario, days and solver settings.
    """

    _picture: Picture | None = None

    @classmethod
    def of(cls, rows: list[dict[str, object]], about: About, picture: Picture) -> "Results":
        """Return the results of these `rows`. `picture` draws their days for the report."""
        table = pd.DataFrame(rows)
        first = [name for name in (*_FIRST_COLUMNS, *about["ledger_lines"]) if name in table]
        table = table[[*first, *table.columns.drop(first)]]
        if "proven_gap" in table:
            table["proven_gap"] = table["proven_gap"].astype(float)
        return cls(table, json.loads(files.to_json(about)), picture)

    def leaderboard(self) -> Table:
        """The summary as text for people."""
        return leaderboard.leaderboard(self)

    def tables(self) -> list[Table]:
        """The leaderboard, and how sure its order is."""
        return [self.leaderboard(), leaderboard.order(self)]

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{one.title}\n{one.frame.to_string(index=False)}\n{one.note}" for one in self.tables()
        )

    def describe(self) -> dict[str, object]:
        """What summary.json holds."""
        found = {
            "policies": self.summary.to_dict(orient="index"),
            "comparisons": self.comparisons,
            "failures": self.failures,
        }
        return {"format": FORMAT, **self.about, **found}

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> Path:
        """Write results.csv, summary.json and report.html.

        Args:
            folder: Where to. It is made if need be.
            force: Whether to overwrite an earlier run's files.

        Returns:
            The report's path.
        """
        from baselines.scoring.reporting.html_report import report

        folder = Path(folder)
        files.claim(folder, FILES, force)
        try:  # The report is slow to draw. An interruption then leaves no half-written run.
            page = report(self, self._picture)
        except Exception:
            self._save_tables(folder)
            raise
        self._save_tables(folder)
        files.write_text(folder / "report.html", page)
        return folder / "report.html"

    def _save_tables(self, folder: Path) -> None:
        files.write_table(folder / "results.csv", self.table)
        files.write_text(folder / "summary.json", files.to_json(self.describe()))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """Return the results that `save` wrote to `folder`."""
        folder = Path(folder)
        try:
            about = json.loads((folder / "summary.json").read_bytes())
            if (stored := about.pop("format")) != FORMAT:
                raise InputError(f"{folder} has format {stored!r}, not {FORMAT}. Upgrade bss-env.")
            table = files.read_table(folder / "results.csv", _TEXT_COLUMNS)
            _check_rows(table, about.pop("policies"), about["days"])
            del about["failures"], about["comparisons"]
        except FileNotFoundError as error:
            raise MissingFileError(
                f"{error.filename} does not exist. Name a benchmark's folder."
            ) from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OSError) as error:
            raise InputError(
                f"{folder}: results.csv or summary.json is not as the benchmark wrote it ({error})."
            ) from None
        return cls(table, about)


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
