"""Results go to standard output, and progress to standard error.

Commands write their files before they print, so that a closed pipe loses nothing.
"""

import codecs
import contextlib
import io
import json
import sys
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from baselines.exhibits import Exhibits, Table

_MOST_ROWS, _FIRST_ROWS = 60, 10
_IN_ASCII = {"−": "-", "–": "-", "…": "...", "×": "x", "≤": "<=", "≥": ">=", "±": "+/-", "→": "->"}


def spell_out_the_unprintable() -> None:
    """Redirected output may be in an encoding such as cp1252, which has no ε."""
    codecs.register_error("bss_spell_out", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bss_spell_out")


def _spelt_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    if "\udc80" <= letter <= "\udcff":  # A byte of a file's name that was not text
        return letter.encode(errors="surrogateescape"), error.start + 1
    name = unicodedata.name(letter, "")
    greek = name.split()[-1].lower() if name.startswith("GREEK SMALL LETTER") else ""
    escaped = letter.encode("ascii", "backslashreplace").decode()
    return _IN_ASCII.get(letter) or greek or escaped, error.start + 1


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_file(text: str) -> None:
    """Redirected, it is UTF-8 whatever the system's encoding, so that no name in it changes."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    print(text, end="")


def print_json(value: object) -> None:
    from bss_env.core.files import to_json

    print(to_json(value), end="")


def print_table(shown: "Table") -> None:
    """No number is cut to fit the terminal, and no cell is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    columns = [
        [_cell(value) for value in column] for _, column in shown.frame.astype(object).items()
    ]
    for name, cells in zip(shown.frame.columns, columns, strict=True):
        is_words = any(
            word.isalpha() and word != "to"
            for cell in cells
            for word in cell.replace("_", " ").split()
        )
        table.add_column(Text(str(name)), justify="left" if is_words else "right")
    rows = list(zip(*columns, strict=True))
    hidden = len(rows) - _FIRST_ROWS if len(rows) > _MOST_ROWS else 0
    for row in rows[: len(rows) - hidden]:
        table.add_row(*map(Text, row))
    console = Console(highlight=False)
    console.print(Text(shown.title, style="bold"))
    Console(width=max(console.width, 200), highlight=False).print(table)
    if hidden:
        console.print(f"and {hidden:,} more rows. --json and --out have them all.")
    if shown.note:
        console.print(Text(shown.note))
    console.print()


def _cell(value: object) -> str:
    import pandas as pd

    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value + 0.0:,.2f}" if abs(value) >= 1 or value == 0 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) and abs(value) >= 10_000 else str(value)


def print_exhibits(exhibits: "Exhibits") -> None:
    print(exhibits.title, end="\n\n")
    for table in exhibits.tables:
        print_table(table)
    for note in exhibits.notes:
        print(note)


def describe_exhibits(exhibits: "Exhibits") -> dict[str, object]:
    tables = {table.name: table.frame.to_dict(orient="records") for table in exhibits.tables}
    notes = [table.note for table in exhibits.tables if table.note] + exhibits.notes
    return {"tables": tables, "notes": notes}


def write_exhibits(
    exhibits: "Exhibits", index: Path, result: dict[str, object], force: bool
) -> None:
    """Write `result` to `index` and the exhibits beside it, in place of an earlier run's."""
    from bss_env.core import files

    folder = index.parent
    names = [f"{one.name}.csv" for one in exhibits.tables]
    names += [f"{one.name}.png" for one in exhibits.plots]
    with files.reserved(folder, [index.name, *names], force), files.together():
        for name in listed_in(index, "files"):
            files.remove(folder / name)
        for table in exhibits.tables:
            files.write_table(folder / f"{table.name}.csv", table.frame)
        for plot in exhibits.plots:
            with files.whole_file(folder / f"{plot.name}.png") as draft:
                plot.figure.savefig(draft)
        files.write_text(index, files.to_json(result | {"files": names}))


def listed_in(index: Path, key: str) -> list[str]:
    """The files or folders that an earlier run's JSON says that it wrote beside itself."""
    try:
        names = json.loads(index.read_bytes())[key]
        return [name for name in names if name == Path(name).name and name.strip(".")]
    except (OSError, ValueError, LookupError, TypeError):
        return []


@contextlib.contextmanager
def stoppable(resumes: bool) -> Iterator[None]:
    from typer import Exit

    try:
        yield
    except KeyboardInterrupt:
        say("Stopped." + " The same command goes on from here." * resumes)
        raise Exit(130) from None


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int, str], None]]:
    """Yields a function of (done, total, remark). Without a terminal it prints every tenth.

    What a policy or Ray prints meanwhile goes to standard error, and so leaves JSON whole.
    """
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    bar = progress.Progress(
        progress.TextColumn(title, markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        refresh_per_second=4,
        disable=not console.is_terminal,
    )
    task, tenths = bar.add_task("", total=None), 0

    def update(done: int, total: int, remark: str) -> None:
        nonlocal tenths
        bar.update(task, completed=done, total=total, description=remark)
        if bar.disable and 10 * done // total > tenths:
            tenths = 10 * done // total
            say(f"{title}: {done:,} of {total:,}{', ' * bool(remark)}{remark}")

    with contextlib.redirect_stdout(sys.stderr), contextlib.nullcontext() if bar.disable else bar:
        yield update
