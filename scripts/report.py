"""`bss report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import options, output


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A benchmark's or a sweep's folder.")],
    formats: Annotated[
        list[str] | None,
        Option(
            "--format",
            metavar="F,...",
            help="latex or markdown for the table, and pdf, svg or png for the charts. "
            "[default: all but png]",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write to. [default: DIR]")
    ] = None,
    force: options.Force = False,
) -> None:
    """Write stored results for a paper: the table with its intervals, and the charts."""
    from baselines import Results, Sweep
    from baselines.scoring.reporting.export import USUAL_FORMATS
    from bss_env import InputError
    from bss_env.core import files

    asked = [one.strip().lower() for text in formats or () for one in text.split(",")]
    folder = folder.parent if folder.is_file() else folder
    is_sweep, is_benchmark = ((folder / name).exists() for name in ("sweep.json", "summary.json"))
    if is_sweep == is_benchmark:
        holds = "both a benchmark and" if is_sweep else "neither a benchmark nor"
        raise InputError(f"{folder} holds {holds} a sweep. Name a folder with one of them.")
    names = output.listed_in(folder / "summary.json", "scenarios") or [""]  # Of a whole suite
    stored = {name: (Sweep if is_sweep else Results).load(folder / name) for name in names}
    with files.together():
        written = [
            path
            for name, results in stored.items()
            for path in results.export((out or folder) / name, asked or USUAL_FORMATS, force)
        ]
    print(*written, sep="\n")
