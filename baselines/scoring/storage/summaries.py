"""The JSON that is stored beside a table of results, with a checksum of both."""

import contextlib
import csv
import io
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from baselines.scoring.storage.fingerprints import fingerprint
from bss_env.core.files import to_json
from bss_env.errors import InputError, MissingFileError

_FLAGS = ("true", "false")  # A spreadsheet writes them in capitals.


def with_checksum(summary: Mapping[str, object], rows: str) -> str:
    """The `summary` as JSON, with a checksum of itself and of the CSV text `rows`."""
    plain = json.loads(to_json(summary))
    return to_json(plain | {"checksum": _checksum(rows, plain)})


def read_summary(path: Path, version: int) -> Any:
    summary = json.loads(path.read_bytes())
    if (stored := summary["format"]) != version:
        raise InputError(f"{path.parent} has format {stored!r}, not {version}. Upgrade bss-env.")
    return summary


def check_checksum(summary: Mapping[str, object], table: Path) -> None:
    rest = {name: value for name, value in summary.items() if name != "checksum"}
    if summary["checksum"] != _checksum(table.read_text(encoding="utf-8"), rest):
        raise ValueError("they do not match their checksum")


@contextlib.contextmanager
def reading(folder: Path, writer: str, names: str) -> Iterator[None]:
    """Any fault in the block becomes an `InputError` about the files with these `names`."""
    try:
        yield
    except FileNotFoundError as error:
        raise MissingFileError(
            f"{error.filename} does not exist. Name a {writer}'s folder."
        ) from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OSError, csv.Error) as error:
        raise InputError(f"{folder}: {names} is not as the {writer} wrote it ({error}).") from None


def _checksum(rows: str, summary: Mapping[str, object]) -> str:
    """Of the cells, not the bytes, so that a change of line ends or quotes does not count."""

    def plain(cell: str) -> str:
        try:
            return f"{float(cell) + 0.0:.9g}"
        except ValueError:
            return " ".join(cell.lower().split() if cell.lower() in _FLAGS else cell.split())

    lines = csv.reader(io.StringIO(rows.removeprefix("\ufeff"), newline=""))
    return fingerprint([list(map(plain, line)) for line in lines if line], summary)[:16]
