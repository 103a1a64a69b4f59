"""Writes files whole or not at all, and never over an earlier run's by accident."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from bss_env.errors import InputError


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
