"""Writes files whole or not at all, and never over an earlier run's by accident."""

import contextlib
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from bss_env.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a draft's path. The draft takes the place of `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def claim(folder: Path, names: Iterable[str], force: bool) -> None:
    """Check that these files can be written, before the work that fills them."""
    existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to. Name another.")
    for name in names:
        if (folder / name).exists() and not force:
            raise InputError(
                f"{folder / name} is an earlier run's. Name another place, or overwrite it with "
                "--force (force=True)."
            )


def fresh_folder(stem: Path, name: str) -> Path:
    """`stem`, or else `stem-2`, `stem-3` …: the first that holds no file of this name."""
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    return next(place for place in itertools.chain([stem], numbered) if not (place / name).exists())


def to_json(value: object) -> str:
    """Strict JSON, in which NaN and infinity are null."""
    loose = json.dumps(value, default=_plain)
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2) + "\n"


def _plain(value: object) -> object:
    """NumPy's values as Python's, and anything else, such as a date, as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe before it."""
    # The mark tells Excel that the file is UTF-8. It is left out where it would change nothing.
    text = table.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def read_table(path: Path, text_columns: Iterable[str]) -> "pd.DataFrame":
    """What `write_table` wrote."""
    import pandas as pd

    kinds = dict.fromkeys(text_columns, "str")
    table = pd.read_csv(path, dtype=kinds, keep_default_na=False, na_values=[""])
    for column in table.columns.intersection(list(kinds)):
        table[column] = table[column].str.removeprefix("'")
    return table


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@", "'"))
    return f"'{cell}" if risky else cell
