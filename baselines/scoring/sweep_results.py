"""A sweep's results, and the files that hold them."""

import dataclasses
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.exhibits import Table
from baselines.scoring.caveats import warn_of
from baselines.scoring.reporting import sweep_tables
from baselines.scoring.reporting.export import Printable
from baselines.scoring.reporting.markup import Sheet
from baselines.scoring.results import TEXT_COLUMNS, table_of
from baselines.scoring.storage.summaries import check_checksum, read_summary, reading, with_checksum
from baselines.scoring.sweep_scores import RENAMED, SweepAbout, SweepScores
from bss_env.core import files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
FILES = ("sweep.csv", "days.csv", "sweep.json", "sweep.png")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Sweep(Printable, SweepScores):
    """What `sweep` returns. Printing it shows its `summary`, and `table` has every day.

    Attributes:
        rows: `table` without the keys' columns.
        about: The environment, the grid, the days and the solver settings.
    """

    @classmethod
    def of(cls, points: list[list[dict[str, object]]], about: SweepAbout) -> "Sweep":
        """Return the sweep whose `points` have these rows."""
        table = table_of([row for rows in points for row in rows], about["ledger_lines"])
        table.insert(0, "point", [number for number, rows in enumerate(points) for _ in rows])
        return cls(table, json.loads(files.to_json(about)))

    def tables(self) -> list[Table]:
        """The summary as text for people."""
        return [sweep_tables.overview(self)]

    def _sheet(self) -> Sheet:
        return sweep_tables.sheet(self)

    def charts(self) -> "dict[str, Figure]":
        """For each varied key, as `by_KEY`: the return, its paired change, and the service."""
        from baselines.scoring.reporting.sweep_charts import against

        axes = enumerate(self.about["axes"])
        return {f"by_{'_'.join(axis['keys'])}": against(self, [at]) for at, axis in axes}

    def warn(self) -> None:
        """Give a `ResultWarning` for each of `failures` and `caveats`."""
        warn_of(self.failures, self.caveats)

    def describe(self) -> dict[str, object]:
        """What sweep.json holds, but for its checksum."""
        found = {
            "summary": self.summary.to_dict(orient="records"),
            "notes": self.notes,
            "failures": self.failures,
            "caveats": [caveat._asdict() for caveat in self.caveats],
        }
        return {"format": FORMAT, **self.about, **found}

    def save(self, folder: str | os.PathLike[str], force: bool = False) -> Path:
        """Write sweep.csv (`summary`), days.csv (`table`), sweep.json and sweep.png, or none.

        Args:
            folder: Where to. It is made if need be.
            force: Whether to overwrite an earlier run's files.

        Returns:
            The path of sweep.csv.
        """
        from baselines.scoring.reporting.sweep_charts import against
        from bss_env.core.plotting import save_figure

        folder, rows = Path(folder).expanduser(), files.to_csv(self.table)
        with files.reserved(folder, FILES, force), files.together():
            files.write_table(folder / "sweep.csv", self.summary)
            files.write_text(folder / "days.csv", rows)
            files.write_text(folder / "sweep.json", with_checksum(self.describe(), rows))
            save_figure(against(self, range(len(self.about["axes"]))), folder / "sweep.png")
        return folder / "sweep.csv"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Sweep":
        """Return the sweep that `save` wrote to `folder`.

        Raises:
            InputError: If days.csv or sweep.json was changed since.
        """
        folder = Path(folder).expanduser()
        with reading(folder, "sweep", "days.csv or sweep.json"):
            about = read_summary(folder / "sweep.json", FORMAT)
            check_checksum(about, folder / "days.csv")
            for name in ("format", "checksum", "summary", "notes", "failures", "caveats"):
                del about[name]
            keys = [key for axis in about["axes"] for key in axis["keys"]]
            table = files.read_table(folder / "days.csv", TEXT_COLUMNS).drop(columns=keys)
            return cls(table.rename(columns={key + RENAMED: key for key in keys}), about)
