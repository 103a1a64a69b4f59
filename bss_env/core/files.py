"""Writes files whole or not at all, and never over an earlier run's by accident."""

import contextlib
import contextvars
import itertools
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from bss_env.core.locks import BusyError, locked
from bss_env.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Drafts = dict[Path, Path | None]  # By file, its draft, or None if it is to go
_DRAFTS: contextvars.ContextVar[_Drafts | None] = contextvars.ContextVar("drafts", default=None)


@contextlib.contextmanager
def together() -> Iterator[_Drafts]:
    """What this module writes and removes in the block is done at its end, or not at all."""
    if (drafts := _DRAFTS.get()) is not None:
        yield drafts
        return
    drafts = {}
    token = _DRAFTS.set(drafts)
    try:
        yield drafts
        _put_in_place(drafts)
    finally:
        _DRAFTS.reset(token)
        for draft in filter(None, drafts.values()):
            draft.unlink(missing_ok=True)


def _put_in_place(drafts: _Drafts) -> None:
    """The old files all leave first, so that not even a kill can mix them with the new.

    A lone file is replaced in one step, so that its readers never miss it.
    """
    is_lone = len(drafts) == 1 and all(drafts.values())
    old = {path: _hidden(path) for path in drafts if not is_lone and path.is_file()}
    moves = [*old.items(), *((draft, path) for path, draft in drafts.items() if draft)]
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            with naming(source if source in old else target):
                source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()
    for path in old.values():
        path.unlink()


def _hidden(path: Path) -> Path:
    return path.with_name(f".{path.stem}.{secrets.token_hex(4)}{path.suffix}")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts `path` in the block's `OSError`. A full disk's names no file, and others a draft."""
    try:
        yield
    except OSError as error:
        if error.filename is None or Path(str(error.filename)).parent == path.parent:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
        raise


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yields a draft's path. The draft takes the place of `path` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _hidden(path)
    with together() as drafts, naming(path):
        try:
            yield draft
        except BaseException:
            draft.unlink(missing_ok=True)
            raise
        if earlier := drafts.get(path):
            earlier.unlink()
        drafts[path] = draft


def remove(path: Path) -> None:
    """Remove an earlier run's file if it is there, unless `together` has a new one for it."""
    with together() as drafts:
        drafts.setdefault(path, None)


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


@contextlib.contextmanager
def reserved(folder: Path, names: Sequence[str], force: bool) -> Iterator[None]:
    """As `claim`, and no other run can reserve these files until the block ends."""
    claim(folder, names, force)
    with contextlib.ExitStack() as locks:
        for name in names:
            locks.enter_context(locked(folder / name))
        claim(folder, names, force)  # Another run may have ended in between.
        yield


@contextlib.contextmanager
def fresh_folder(stem: Path, name: str) -> Iterator[Path]:
    """`stem`, or else `stem-2`, `stem-3` …: the first in which this file can be reserved."""
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    with contextlib.ExitStack() as locks:
        for folder in itertools.chain([stem], numbered):
            if not (folder / name).exists():
                with contextlib.suppress(BusyError):
                    locks.enter_context(reserved(folder, [name], force=False))
                    break
        yield folder


def to_json(value: object) -> str:
    """Strict JSON, in which NaN and infinity are null."""
    loose = json.dumps(value, default=_plain)
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2) + "\n"


def _plain(value: object) -> object:
    """NumPy's values as Python's, and anything else, such as a date, as text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_table(path: Path, table: "pd.DataFrame") -> None:
    write_text(path, to_csv(table))


def to_csv(table: "pd.DataFrame") -> str:
    """CSV in which text that a spreadsheet would run as a formula has an apostrophe before it."""
    # The mark tells Excel that the file is UTF-8. It is left out where it would change nothing.
    text = table.map(_as_text).rename(columns=_as_text).to_csv(index=False, lineterminator="\r\n")
    return text if text.isascii() else f"\ufeff{text}"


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
