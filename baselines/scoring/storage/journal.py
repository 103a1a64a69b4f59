"""The file in which a benchmark notes each result as it comes, so that it can be resumed."""

import json
import os
from pathlib import Path
from typing import Any

from baselines.scoring.storage.records import seal, unseal
from bss_env.core.files import claim, naming
from bss_env.errors import InputError

FORMAT = 1
_KIND = "bss-env journal"
_HEAD = json.dumps({"kind": _KIND, "format": FORMAT}).encode()


class Journal:
    """Lines are only ever added. Each is found by a checksum of all that its result depends on.

    With no path, it keeps nothing.
    """

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path).expanduser()
        self._records: dict[str, dict[str, Any]] = {}
        if self.path is None:
            return
        claim(self.path.parent, [], force=True)
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder, but a journal is a file. Name one.")
        if not _is_blank(self.path):
            with self.path.open("rb") as file:
                self._check_kind(file.readline(200))
                records = filter(None, map(unseal, file))
                self._records = {record["key"]: record for record in records if "key" in record}

    def _check_kind(self, first_line: bytes) -> None:
        try:
            kind, version = map(json.loads(first_line.decode("utf-8-sig")).get, ("kind", "format"))
        except (ValueError, AttributeError):
            kind = version = None
        if kind != _KIND:
            raise InputError(f"{self.path} is not a benchmark's journal. Name another file.")
        if version != FORMAT:
            raise InputError(f"{self.path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")

    def get(self, key: str | None) -> dict[str, Any] | None:
        return self._records.get(key) if key else None

    def add(self, records: dict[str, dict[str, object]]) -> None:
        if self.path is None or not records:
            return
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lines = "".join(seal({"key": key, **record}) for key, record in records.items())
        with naming(self.path), self.path.open("ab") as file:
            # The first line break also ends a line that a kill or a full disk cut short.
            file.write(_HEAD[file.tell() :] * _is_blank(self.path) + f"\n{lines}".encode())


def _is_blank(path: Path) -> bool:
    """Whether it holds no more than the start of a journal's first line."""
    if not path.exists():
        return True
    return path.stat().st_size < len(_HEAD) and _HEAD.startswith(path.read_bytes())
