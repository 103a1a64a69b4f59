"""`bss inspect`."""

from typing import Annotated, Any

from typer import Argument, Option

from . import options, output, scenario

# A scenario's keys that say how a file is read: the kind of file, and the reader's argument
_KEYS = {
    "price_column": ("prices", "column"),
    "price_unit": ("prices", "unit"),
    "price_timezone": ("prices", "source_timezone"),
    "load_column": ("load", "column"),
    "load_unit": ("load", "unit"),
    "arrival_column": ("arrivals", "column"),
    "arrival_timezone": ("arrivals", "source_timezone"),
    "soc_column": ("arrivals", "soc_column"),
    "count_column": ("arrivals", "count_column"),
    "dayfirst": (None, "dayfirst"),
    "timezone": (None, "timezone"),
}


def inspect(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or patterns.")],
    column: options.Column = None,
    unit: options.Unit = None,
    dayfirst: options.Dayfirst = None,
    timezone: options.Timezone = None,
    kind: Annotated[
        str | None, Option(help="prices, load, arrivals, or a scenario's ENV. [default: found]")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help=f"A scenario's key: {', '.join(_KEYS)}."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Say how a data or network file is read, or check a scenario's TOML file and its data."""
    if scenario.is_scenario(files):
        scenario.check(files, kind, settings, json, column, unit, dayfirst, timezone)
        return
    from bss_env import InputError, data
    from bss_env.core.validation import suggest

    given: dict[str, Any] = {"column": column, "unit": unit, "kind": kind}
    given |= {"dayfirst": dayfirst, "timezone": timezone}
    for key, value in options.read_pairs("--set", settings).items():
        if key not in _KEYS:
            raise InputError(f'No key "{key}" says how a file is read. {suggest(key, _KEYS)}')
        meant, argument = _KEYS[key]
        if meant and given["kind"] not in (None, meant):
            raise InputError(f"{key} is for {meant}, not for {given['kind']}. Leave one out.")
        given |= {argument: value, "kind": meant or given["kind"]}

    found = data.inspect(files, **given)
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
    text = f"{value:.7g}" if isinstance(value, float) else str(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)
