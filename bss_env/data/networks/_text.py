"""What the two network readers share: a file's name, and a number."""

import os
import re
from pathlib import Path

from bss_env.data._messages import quoted
from bss_env.errors import InputError

_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE | re.ASCII)


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"Expected a file's name, but got {path!r:.60}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111


def plain_number(text: str) -> float | None:
    text = text.replace("−", "-")
    return float(text) if _NUMBER.fullmatch(text) else None


def number(text: str, name: str, place: str) -> float:
    if (value := plain_number(text)) is None:
        way_out = "Use a decimal point, and no commas." if "," in text else "Correct it."
        raise InputError(f"{place}: {quoted(text)} is not a number ({name}). {way_out}")
    return value
