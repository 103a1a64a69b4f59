"""A benchmark's results, and the files that hold them."""

import collections
import dataclasses
import functools
import itertools
import json
import os
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring import statistics
from bss_env.core import files
from bss_env.core.scenario import suggest
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
FILES = ("results.csv", "summary.json", "report.html")
_FIRST_COLUMNS = ("policy", "day", "knows", "return", "bound", "best_known", "seconds")
_TEXT_COLUMNS = ("policy", "knows", "status", "error")


@dataclasses.dataclass(frozen=True, eq=False)
class Results:
    """Printing it shows the leaderboard.

    Attributes:
        table: One row for each policy and day.
        about: The environment, scenario, days and solver settings.
    """

    table: pd.DataFrame
    about: dict[str, Any]
    _picture: Callable[[str, int], Any] | None = None

    @classmethod
    def of(cls, rows: list[dict[str, Any]], about: dict[str, Any], picture: Any) -> "Results":
        table = pd.DataFrame(rows)
        first = [name for name in (*_FIRST_COLUMNS, *about["ledger_lines"]) if name in table]
        table = table[[*first, *table.columns.drop(first)]]
        if "proven_gap" in table:
            table["proven_gap"] = table["proven_gap"].astype(float)
        return cls(table, {"version": _version(), **about}, picture)

    @functools.cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each policy, the best first. Gaps and shares are fractions."""
        return statistics.summarise(self.table)

    @property
    def failures(self) -> list[str]:
        """A sentence for each policy that raised an error."""
        if "error" not in self.table:
            return []
        return [
            f'"{name}" failed on {len(rows)} of {self.about["days"]} days, first on day '
            f"{rows['day'].iloc[0]}. {rows['error'].iloc[0]}"
            for name, rows in self.table[self.table["error"].notna()].groupby("policy")
        ]

    def compare(self, one: str, other: str) -> dict[str, float]:
        """`one`'s mean `lead` on the same days, its 95% interval, and its share of `days_ahead`."""
        for name in (one, other):
            if name not in self.summary.index:
                raise InputError(
                    f'There is no policy "{name}". {suggest(name, self.summary.index)}'
                )
        return statistics.compare(self.table, one, other)

    def leaderboard(self) -> Table:
        """The summary as text for people."""
        from baselines.scoring.leaderboard import leaderboard

        return leaderboard(self)

    def __repr__(self) -> str:
        board = self.leaderboard()
        return f"{board.title}\n{board.frame.to_string(index=False)}\n{board.note}"

    def describe(self) -> dict[str, Any]:
        """What summary.json holds."""
        policies = self.summary.to_dict(orient="index")
        return {"format": FORMAT, **self.about, "policies": policies, "failures": self.failures}

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> Path:
        """Write results.csv, summary.json and report.html. Returns the report's path."""
        from baselines.scoring.report import report

        folder = Path(folder)
        files.claim(folder, FILES, force)
        files.write_table(folder / "results.csv", self.table)
        files.write_text(folder / "summary.json", files.to_json(self.describe()))
        files.write_text(folder / "report.html", report(self, self._picture))
        return folder / "report.html"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Results":
        """The results that `save` wrote."""
        folder = Path(folder)
        try:
            about = json.loads((folder / "summary.json").read_bytes())
            if (version := about.pop("format")) != FORMAT:
                raise InputError(f"{folder} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
            table = files.read_table(folder / "results.csv", _TEXT_COLUMNS)
            _check_rows(table, about.pop("policies"), about["days"])
            del about["failures"]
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


def _check_rows(table: pd.DataFrame, policies: dict[str, Any], days: int) -> None:
    """A file that was cut short, or saved again with other numbers, must not pass for whole."""
    for column in ("day", "return", "bound", "seconds"):
        if not pd.api.types.is_numeric_dtype(table[column]):
            raise ValueError(f'"{column}" holds text')
    found = collections.Counter(zip(table["policy"], table["day"], strict=True))
    if found != collections.Counter(itertools.product(policies, range(days))):
        raise ValueError("it has not one row for each policy and day")


def _version() -> str:
    try:
        return metadata.version("bss-env")
    except metadata.PackageNotFoundError:
        return "not installed"
