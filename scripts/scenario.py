"""`bss scenario`, and what `bss inspect` says of a scenario's file."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from . import listing, options, output

if TYPE_CHECKING:
    from bss_env import Scenario

_MOST_FILES = 3


@options.with_scenario
def scenario(
    env: options.Env,
    choice: options.Choice,
    currency: Annotated[
        str | None,
        Option(
            metavar="CODE=RATE",
            help="Convert the amounts that you do not set, as in CNY=7.2 for 7.2 yuan to a dollar.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it here, with paths relative to it.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite the file in --out.")] = False,
) -> None:
    """Print a scenario as a TOML file, with each key's value, unit and description."""
    from bss_env import InputError
    from bss_env.core import files
    from bss_env.core.registry import resolve_id

    if "control" in choice.keys:
        raise InputError("control is no key of a scenario. Give it to the command that plays it.")
    if out and out.is_dir():
        raise InputError(f"{out} is a folder. Name a file, such as {out / 'scenario.toml'}.")
    if out and out.exists() and not force:
        raise InputError(f"{out} exists. Name another file, or overwrite it with --force.")
    env_id = resolve_id(env)
    made = _tried(env_id, choice, _adapted(env_id, choice, currency))
    text = made.to_toml(
        choice.scenario if choice.scenario in made.presets else None,
        folder=out.parent if out else None,
        patterns=_patterns(made, choice),
    )
    if out is None:
        output.print_file(text)
        return
    options.reserve(out.parent, [out.name], force)
    files.write_text(out, text)
    output.say(f"Wrote {out}")


def _patterns(made: "Scenario", choice: options.Choice) -> dict[str, object]:
    """The keys that name files, as the user gave them: a folder of logs stays a folder."""
    from bss_env.core.scenario_files import files_of

    given = dict(choice.keys)
    if choice.scenario and choice.scenario not in made.presets:
        given = made._read(Path(choice.scenario).expanduser()) | given
    patterns: dict[str, object] = {}
    for key in files_of(made).keys() & given.keys() & {*made.path_keys}:
        paths = [Path(one) for one in (given[key] if type(given[key]) is list else [given[key]])]
        patterns[key] = paths if len(paths) > 1 else paths[0]
    return {key: one for key, one in patterns.items() if isinstance(getattr(made, key), tuple)}


def _adapted(env_id: str, choice: options.Choice, currency: str | None) -> dict[str, object]:
    """Changes that suit a preset to the user's money and tariff. The user's own keys stand."""
    from bss_env import InputError
    from bss_env.core.keys import as_text
    from bss_env.core.money import converted
    from bss_env.core.sources import price_dates
    from bss_env.data.every_day import EVERY_DAY

    made, changes = choice.arguments(env_id)["scenario"], {}
    if currency:
        if not (stated := re.fullmatch(r"(\w+)=(0*\.0*[1-9]\d*|0*[1-9]\d*\.?\d*)", currency)):
            raise InputError(
                f'--currency takes a code and a rate, as in CNY=7.2, not "{currency}".'
            )
        changes = converted(made, float(stated[2])) | {"currency": stated[1]}
    tariff = {
        key: value
        for key, value in getattr(made, "tariff_keys", {}).items()
        if key not in choice.keys and getattr(made, key) != value
    }
    changes = {key: value for key, value in changes.items() if key not in choice.keys}
    if tariff and "prices" in choice.keys and price_dates(made.replace(**changes)) == [EVERY_DAY]:
        listed = " and ".join(f"{key} is {as_text(value)}" for key, value in tariff.items())
        output.say(f"Note: The prices are a tariff, so {listed}. --set changes that.")
        changes |= tariff
    return changes


def _tried(
    env_id: str, choice: options.Choice, changes: Mapping[str, object] | None = None
) -> "Scenario":
    """Making an environment reads the scenario's data, and so finds their faults now."""
    import gymnasium as gym

    from bss_env import DataWarning
    from bss_env.core.episode_frame import slot_minutes
    from bss_env.core.sources import is_inline

    arguments = choice.arguments(env_id, changes)
    gym.make(env_id, **arguments)
    made = arguments["scenario"]
    minutes, prices = slot_minutes(made) or 60, getattr(made, "prices", None)
    if minutes < 60 and isinstance(prices, tuple) and is_inline(prices) and len(prices) == 24:
        warnings.warn(
            f"The 24 prices are one for each slot of {minutes:g} minutes, so the day lasts "
            f"{24 * minutes / 60:g} hours. If they are hourly, set slot_minutes=60, or give them "
            "as a file with the columns hour and price.",
            DataWarning,
            stacklevel=1,
        )
    return made


def is_scenario(names: list[str]) -> bool:
    return any(name.lower().endswith(".toml") for name in names)


def check(
    names: list[str], env: str | None, settings: list[str] | None, json: bool, *flags: object
) -> None:
    """Load a scenario's file and its data, and say what it changes. `flags` are for data files."""
    from bss_env import DataWarning, InputError
    from bss_env.core.keys import as_text
    from bss_env.core.registry import resolve_id

    if len(names) > 1:
        raise InputError("A scenario is checked alone. Name one file.")
    if any(flag is not None for flag in flags):
        raise InputError("That option is for data files. Change a scenario's keys with --set.")
    path = Path(names[0]).expanduser()
    choice = options.Choice(scenario=str(path), settings=settings)
    fitting = [env] if env else _problems_of(choice)
    env_id = resolve_id(fitting[0])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        made = _tried(env_id, choice)
    about = _described(made, path)
    notes = list(dict.fromkeys(str(one.message) for one in caught))
    if json:
        output.print_json({"kind": "scenario", "environments": fitting, **about, "notes": notes})
        return
    also = f" (its keys also fit {', '.join(fitting[1:])})" * (len(fitting) > 1)
    lines = [("kind", "scenario"), ("environment", fitting[0] + also), ("preset", about["preset"])]
    if about["slots"]:
        slots, minutes = about["slots"], about["slot_minutes"]
        lines.append(("episode", f"{slots} slots of {minutes:g} minutes"))
    for key, value in about["changed"].items():
        if paths := about["files"].get(key):
            more = f" and {len(paths) - _MOST_FILES:,} more" * (len(paths) > _MOST_FILES)
            lines.append((key, ", ".join(paths[:_MOST_FILES]) + more))
        else:
            text = as_text(value)
            lines.append((key, text if len(text) <= 78 else f"{text[:77]}…"))
    for name, text in [*lines, *(("note", note) for note in notes or ["none"])]:
        print(f"{name:<19} {''.join(one if one.isprintable() else ' ' for one in text)}")


def _described(made: "Scenario", path: Path) -> Mapping[str, Any]:
    from bss_env.core.episode_frame import slot_minutes
    from bss_env.core.scenario_files import files_of
    from bss_env.core.scenario_toml import PRESET, direct, read_entries

    named = read_entries(path).get(PRESET) if PRESET not in type(made).model_fields else None
    preset, minutes = str(named or next(iter(made.presets))), slot_minutes(made)
    return {
        "preset": preset,
        "slots": getattr(made, "n_slots", None) if minutes else None,
        "slot_minutes": minutes,
        "changed": made.changes_from(preset),
        "files": {
            key: [str(direct(one)) for one in paths] for key, paths in files_of(made).items()
        },
    }


def _problems_of(choice: options.Choice) -> list[str]:
    """Those that take the file. If none does, the error is of the one that knows most of it."""
    from bss_env import InputError
    from bss_env.core.scenario_toml import PRESET, UNSET, read_entries

    path = Path(str(choice.scenario))
    entries = read_entries(path)
    keys = entries.keys() - {PRESET, UNSET}
    kinds = {name: one.scenario_type for name, one in listing.simulator_types().items()}
    faults = {}
    for name, kind in kinds.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                kind.load(path, **choice.keys)
        except InputError as error:
            faults[name] = error
    if len(faults) < len(kinds):
        return [name for name in kinds if name not in faults]
    nearest = max(
        kinds,
        key=lambda name: (
            len(keys & kinds[name].model_fields.keys()),
            str(entries.get(PRESET)) in kinds[name].presets,
        ),
    )
    raise InputError(f"{faults[nearest]} (Read as for {nearest}. For another, give --kind ENV.)")
