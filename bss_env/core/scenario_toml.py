"""A scenario's keys as the text of a TOML file, and that text as keys again."""

import datetime as dt
import json
import os
import re
import textwrap
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pydantic
import pydantic_core

from bss_env.core.keys import KeyInfo
from bss_env.data.files import read_text
from bss_env.errors import InputError

FORMAT = 1
PRESET, UNSET = "preset", "unset"
"""A file's entries that are no keys. TOML has no null, so `unset` lists the keys that are None."""

_WIDTH = 100


def read_entries(path: Path) -> dict[str, Any]:
    """Return all that the file at `path` sets, but for its format."""
    text = read_text(path)
    try:
        entries = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.{toml_hint(text, error)}") from None
    if not entries:
        raise InputError(f'{path} sets no key. For the defaults, use the preset "paper".')
    if (version := entries.pop("format", FORMAT)) != FORMAT:
        way_out = "Upgrade bss-env." if isinstance(version, int) else "Write it as a whole number."
        raise InputError(f"{path} has format {version!r}, not {FORMAT}. {way_out}")
    return entries


def toml_hint(text: str, error: Exception) -> str:
    if "\xa0" in text:
        return " Type its no-break spaces again as plain ones."
    place, lines = re.search(r"at line (\d+)", str(error)), text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    ways_out = {
        r"^```": "Remove the lines of backticks.",
        r"=\s*$": "Give it a value, or put a # before it.",
        r"(?i)=\s*(none|null)\b": f'To leave a key without a value, list it in {UNSET} = ["…"].',
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
        r"[“”‘’＝，［］]": "Type its quotes, commas and signs again as plain ones.",
        r'"[^"]*\\': "Write a path with / in place of \\.",
        r"=\s*-?\d+,\d+\s*$": "Write a number with a decimal point, and no comma.",
        r"=\s*(?!true\b|false\b)[^\W\d]": "Put text in quotes.",
    }
    way_out = next((f" {one}" for sign, one in ways_out.items() if re.search(sign, line)), "")
    if "overwrite" in str(error):
        way_out = " That key is set twice. Keep one."
    return f" The line is {line!r:.80}.{way_out}"


def beside(file: Path, value: object) -> object:
    """Return a key's `value`, with the names in it taken as relative to the `file`."""
    if isinstance(value, list):
        return [beside(file, item) for item in value]
    return file.parent / Path(value).expanduser() if isinstance(value, str) else value


def seen_from(folder: Path | None, value: object) -> object:
    """Return a key's `value`, with its paths as a file in `folder` must name them.

    A path is relative if the two have a folder in common, so that they can be moved together.
    """
    if isinstance(value, list | tuple):
        return [seen_from(folder, item) for item in value]
    if not isinstance(value, PurePath):
        return value
    path = direct(Path(value).expanduser().absolute())
    if folder is None:
        return path
    folder = direct(folder.absolute())
    if folder.parts[:2] != path.parts[:2]:
        return path
    relative = os.path.relpath(path, folder)
    leads_there = os.path.realpath(folder / relative) == os.path.realpath(path)
    return Path(relative) if leads_there and not relative.startswith("~") else path


def direct(path: Path) -> Path:
    """Return the `path` without "..", unless a link makes that another place."""
    if ".." not in path.parts:
        return path
    short = Path(os.path.normpath(path))
    return short if os.path.realpath(short) == os.path.realpath(path) else path


def toml_text(
    keys: Sequence[KeyInfo], values: Mapping[str, object], preset: str, changed: Collection[str]
) -> str:
    """Return a scenario's file.

    Args:
        keys: Every key's unit and description.
        values: Every key's value.
        preset: The one that the file builds on.
        changed: The keys that differ from the preset. They come first.
    """
    head = [
        "# A scenario of bss-env. Check it with `bss inspect FILE`, and use it with "
        "`--scenario FILE`.",
        "# A key that is left out has the preset's value. Paths are relative to this file.",
        f'# To leave a key without a value, remove its line and list it in {UNSET} = ["key"].',
        f"format = {FORMAT}",
    ]
    if PRESET not in values:
        head.append(f"{PRESET} = {_inline(PRESET, preset)}")
    if unset := [name for name in changed if values[name] is None]:
        head.append(f"{UNSET} = {_inline(UNSET, unset)}")
    parts = ["\n".join(head)]
    for title, is_changed in (("Changed from the preset", True), ("As in the preset", False)):
        entries = [_entry(k, values[k.name]) for k in keys if (k.name in changed) == is_changed]
        parts += [f"# ---- {title} ----"] * bool(changed and entries) + entries
    return "\n\n".join(parts) + "\n"


def _entry(key: KeyInfo, value: object) -> str:
    about = f"[{key.unit}] " * bool(key.unit) + key.description
    if value is None:
        about += f" Not set: {key.when_none}." * bool(key.when_none)
    lines = textwrap.wrap(about.strip(), _WIDTH, initial_indent="# ", subsequent_indent="# ")
    if value is None:
        return "\n".join([*lines, f"# {key.name} ="])
    line = f"{_name(key.name)} = {_inline(key.name, value)}"
    if len(line) > _WIDTH and isinstance(value, list | tuple):
        items = [f"{_inline(key.name, item)}," for item in value]
        if all(isinstance(item, int | float) for item in value):
            items = textwrap.wrap(" ".join(items), _WIDTH - 4, break_on_hyphens=False)
        line = "\n    ".join([f"{_name(key.name)} = [", *items]) + "\n]"
    return "\n".join([*lines, line])


def _name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name, name)


def _inline(key: str, value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, pydantic.BaseModel):
        fields = type(value).model_fields
        value = {n: one for n, one in value if not (one is None and fields[n].default is None)}
    if isinstance(value, PurePath):
        value = value.as_posix()
    if type(value) is float:
        return repr(value)
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, Mapping):
        pairs = (f"{_name(str(name))} = {_inline(key, one)}" for name, one in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_inline(key, item) for item in value)}]"
    try:
        plain = pydantic_core.to_jsonable_python(value)
        if isinstance(plain, list | dict):
            return _inline(key, plain)
        text = json.dumps(plain, ensure_ascii=False).replace("\x7f", r"\u007f")
        tomllib.loads(f"value = {text}".encode().decode())
    except ValueError:
        raise InputError(
            f"{key} holds a {type(value).__name__} that TOML cannot. If it is a table, save it "
            "to a file, and give the scenario the file's path."
        ) from None
    return text
