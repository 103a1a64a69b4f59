"""`bss inspect`."""

from typing import Annotated

from typer import Argument

from . import options, output


def inspect(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or patterns.")],
    column: options.Column = None,
    unit: options.Unit = None,
    dayfirst: options.Dayfirst = None,
    timezone: options.Timezone = None,
    json: options.Json = False,
) -> None:
    """Say how a data or network file is read: its kind, column, unit, dates and repairs."""
    from bss_env import data

    found = data.inspect(files, column, unit, dayfirst=dayfirst, timezone=timezone)
    dates = [date.isoformat() for date in found.dates]
    about: dict[str, object] = {"kind": found.kind, "column": found.column, "unit": found.unit}
    if json:
        output.print_json(
            about | {"dates": dates, "repairs": found.repairs, "summary": found.summary}
        )
        return
    for name, value in (about | {"dates": " to ".join(dates) or None} | found.summary).items():
        if value is not None:
            print(f"{name.replace('_', ' '):<20}{_shown(value)}")
    for repair in found.repairs or ["none"]:
        print(f"{'repair':<20}{repair}")


def _shown(value: object) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)
