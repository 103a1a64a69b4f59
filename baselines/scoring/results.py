"""A benchmark's results, and the files that hold them."""

import collections
import csv
import dataclasses
import io
import itertools
import json
import math
import os
import warnings
from pathlib import Path

import pandas as pd

from baselines.exhibits import Table
from baselines.scoring.caveats import ASSUMED
from baselines.scoring.reporting import leaderboard
from baselines.scoring.scores import About, Picture, Scores
from baselines.scoring.storage.fingerprints import fingerprint
from baselines.solution import ResultWarning
from bss_env.core import files
from bss_env.core.notebook import html_table
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
FILES = ("results.csv", "summary.json", "report.html")
_KEY_COLUMNS = ("policy", "run", "day", "day_name", "knows")
_FIRST_COLUMNS = (*_KEY_COLUMNS, "return", "bound", "best_known", "seconds", "decisions")
_TEXT_COLUMNS = ("policy", "day_name", "knows", "status", "error", ASSUMED)
_FLAGS = ("true", "false")  # A spreadsheet writes them in capitals.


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

    def _repr_html_(self) -> str:
        return "".join(
            html_table(one.title, one.frame.columns, one.frame.to_numpy(), one.note)
            for one in self.tables()
        )

    def warn(self) -> None:
        """Give a `ResultWarning` for each of `failures` and `caveats`."""
        # A guess has had its warning before the first day.
        caveats = (caveat.sentence for caveat in self.caveats if caveat.label != ASSUMED)
        for sentence in (*self.failures, *caveats):
            warnings.warn(sentence, ResultWarning, stacklevel=3)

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
        rows, summary = files.to_csv(self.table), json.loads(files.to_json(self.describe()))
        summary["checksum"] = _checksum(rows, summary)
        with files.together():
            files.write_text(folder / "results.csv", rows)
            files.write_text(folder / "summary.json", files.to_json(summary))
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
        try:
            about = json.loads((folder / "summary.json").read_bytes())
            if (stored := about["format"]) != FORMAT:
                raise InputError(f"{folder} has format {stored!r}, not {FORMAT}. Upgrade bss-env.")
            table = files.read_table(folder / "results.csv", _TEXT_COLUMNS)
            _check_rows(table, about["policies"], about["days"])
            rows = (folder / "results.csv").read_text(encoding="utf-8")
            if (checksum := about.pop("checksum", None)) and checksum != _checksum(rows, about):
                raise ValueError("they do not match their checksum")
            policies = about.pop("policies")
            about.pop("caveats", None)
            del about["format"], about["failures"], about["comparisons"]
            results = cls(table, about)
            if not checksum:
                _check_means(results.summary, policies)
        except FileNotFoundError as error:
            raise MissingFileError(
                f"{error.filename} does not exist. Name a benchmark's folder."
            ) from None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OSError, csv.Error) as error:
            raise InputError(
                f"{folder}: results.csv or summary.json is not as the benchmark wrote it ({error})."
            ) from None
        for caveat in results.caveats:
            if caveat.is_broken:
                warnings.warn(f"{folder}: {caveat.sentence}", ResultWarning, stacklevel=2)
        return results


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


def _checksum(rows: str, summary: dict[str, object]) -> str:
    """Of the cells, not the bytes, so that a change of line ends or quotes does not count."""

    def plain(cell: str) -> str:
        try:
            return f"{float(cell) + 0.0:.9g}"
        except ValueError:
            return " ".join(cell.lower().split() if cell.lower() in _FLAGS else cell.split())

    lines = csv.reader(io.StringIO(rows.removeprefix("\ufeff"), newline=""))
    return fingerprint([list(map(plain, line)) for line in lines if line], summary)[:16]


def _check_means(summary: pd.DataFrame, policies: dict[str, dict[str, float]]) -> None:
    """For results that have no checksum."""
    for (name, stored), column in itertools.product(policies.items(), ("return", "gap")):
        if stored.get(column) is not None:
            found = summary[column][name]
            if not math.isclose(found, stored[column], rel_tol=1e-6, abs_tol=1e-6):
                raise ValueError(
                    f'the rows give "{name}" a {column} of {found:.7g}, not {stored[column]:.7g}'
                )
