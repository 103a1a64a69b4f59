"""The `bss` command. Its modules import the packages late, so that `--help` answers at once."""

import contextlib
import errno
import functools
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from . import (
    algorithms,
    benchmark,
    causal,
    demo,
    episode,
    export,
    inspection,
    laws,
    listing,
    options,
    output,
    plan,
    report,
    reproduce,
    scenario,
    shadowing,
    solve,
    speed,
    suite,
    sweep,
    train,
)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    help="Train agents for EV battery swapping, and score them against the proven optimum.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from bss_env import __version__

        print(f"bss-env {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


app.command("demo")(demo.demo)
app.command("list")(listing.listing)
app.command("scenario")(scenario.scenario)
app.command("solve")(solve.solve)
app.command("plan")(plan.plan)
app.command("train")(train.train)
app.command("export")(export.export)
app.command("benchmark")(benchmark.benchmark)
app.command("sweep")(sweep.sweep)
app.command("algorithms")(algorithms.algorithms)
app.command("report")(report.report)
app.command("episode")(episode.episode)
app.command("suite")(suite.suite)
app.command("causal-bounds")(causal.causal_bounds)
app.command("reproduce")(reproduce.reproduce)
app.command("laws")(laws.laws)
app.command("inspect")(inspection.inspect)
app.command("speed")(speed.speed)


def main(arguments: Sequence[str] | None = None) -> None:
    """A user's mistake gets a plain line on standard error, and exit status 2."""
    arguments = _repeat_arrivals(sys.argv[1:] if arguments is None else arguments)
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    output.spell_out_the_unprintable()
    with _leaving_highs_behind(), warnings.catch_warnings(), options.HELD:
        warnings.showwarning = functools.partial(_show_warning, set())
        try:
            shadowing.check_packages()
            app(arguments, prog_name="bss")
        except (ValueError, OSError) as error:
            from bss_env import InputError

            if not isinstance(error, InputError | OSError):
                raise
            print(f"Error: {_explained(error)}", file=sys.stderr)
            sys.exit(2)


@contextlib.contextmanager
def _leaving_highs_behind() -> Iterator[None]:
    """After Ctrl-C, Python would wait at its exit for as long as HiGHS takes to stop."""
    try:
        yield
    except SystemExit as stop:
        highs = sys.modules.get("baselines.highs")
        if isinstance(stop.code, int) and highs and highs.is_winding_down():
            sys.stdout.flush()
            os._exit(stop.code)
        raise


def _explained(error: Exception) -> str:
    if not (isinstance(error, OSError) and error.filename):
        return str(error)
    way_out = " Make room, and give the same command again." * (error.errno in _NO_ROOM)
    return f"{error.filename}: {error.strerror}.{way_out}"


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    """Once, although each environment that is made warns again."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Note: {message}", file=sys.stderr)


def _repeat_arrivals(arguments: Sequence[str]) -> list[str]:
    """Lets `--arrivals` take all the files that a shell makes of a pattern."""
    repeated: list[str] = []
    for word in arguments:
        is_path = any(sign in word for sign in f"./*?{os.sep}") or Path(word[:200]).exists()
        if repeated[-2:-1] == ["--arrivals"] and is_path and not word.startswith("-"):
            repeated.append("--arrivals")
        repeated.append(word)
    return repeated
