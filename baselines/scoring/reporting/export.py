"""What a benchmark's and a sweep's results share: how they print, and their files for a paper."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.exhibits import Table
from baselines.scoring.reporting import markup
from bss_env.core import files
from bss_env.core.notebook import html_table
from bss_env.core.validation import check_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLE_FILES = {"latex": "table.tex", "markdown": "table.md"}
CHART_FORMATS = ("pdf", "svg", "png")
USUAL_FORMATS = ("latex", "markdown", "pdf", "svg")
_PAPER_INCHES = 8.0  # Shrunk to a page's text, the charts' letters are still about 8 points.


class Printable(ABC):
    """Results that have tables and charts."""

    @abstractmethod
    def tables(self) -> list[Table]:
        """What printing shows."""

    @abstractmethod
    def charts(self) -> "dict[str, Figure]":
        """Matplotlib figures, by the name of their file."""

    @abstractmethod
    def _sheet(self) -> markup.Sheet: ...

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{one.title}\n{one.frame.to_string(index=False)}\n{one.note}" for one in self.tables()
        )

    def _repr_html_(self) -> str:
        return "".join(
            html_table(one.title, one.frame.columns, one.frame.to_numpy(), one.note)
            for one in self.tables()
        )

    def to_latex(self) -> str:
        """Return the table, with 95% intervals and the best causal and hindsight rows in bold.

        It needs the packages booktabs and graphicx.
        """
        return markup.latex(self._sheet())

    def to_markdown(self) -> str:
        """Return the table of `to_latex`, in GitHub's Markdown."""
        return markup.markdown(self._sheet())

    def export(
        self,
        folder: str | os.PathLike[str],
        formats: str | Iterable[str] = USUAL_FORMATS,
        force: bool = False,
    ) -> list[Path]:
        """Write the table and the charts for a paper: all of these files, or none.

        Args:
            folder: Where to. It is made if need be.
            formats: Any of `latex` and `markdown` for the table, and of `pdf`, `svg` and `png` for
                the charts.
            force: Whether to overwrite earlier files.

        Returns:
            The files' paths.
        """
        from bss_env.core.plotting import save_figure

        folder = Path(folder).expanduser()
        formats = [formats] if isinstance(formats, str) else list(dict.fromkeys(formats))
        for one in formats:
            check_choice("A format", one, [*TABLE_FILES, *CHART_FORMATS])
        writers = {"latex": self.to_latex, "markdown": self.to_markdown}
        texts = {TABLE_FILES[one]: writers[one]() for one in formats if one in writers}
        kinds = [one for one in formats if one in CHART_FORMATS]
        charts = self.charts() if kinds else {}
        figures = {f"{name}.{kind}": chart for name, chart in charts.items() for kind in kinds}
        with files.reserved(folder, [*texts, *figures], force), files.together():
            for name, text in texts.items():
                files.write_text(folder / name, text)
            for name, figure in figures.items():
                figure.set_figwidth(_PAPER_INCHES)
                save_figure(figure, folder / name, dpi=300)
        return [folder / name for name in (*texts, *figures)]
