"""Rewrites the manual's tables of keys from their declarations: `python docs/key_tables.py`.

A table stands between `<!-- keys: module:Class -->` and `<!-- end -->`. With `presets:` in the
place of `keys:`, it lists what a scenario's presets change.
"""

import pkgutil
import re
from collections.abc import Iterable
from pathlib import Path

from bss_env import Scenario
from bss_env.core.keys import as_text, keys_of

PAGES = sorted(Path(__file__).parent.glob("*.md"))
_BLOCK = re.compile(r"(<!-- (keys|presets): (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
_LONGEST_VALUE = 60


def markdown_table(head: list[str], rows: Iterable[list[str]]) -> str:
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (head, *rows)]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]]) + "\n"


def _keys(model: type[Scenario]) -> str:
    rows = ([f"`{one.name}`", one.unit, one.default, one.description] for one in keys_of(model))
    return markdown_table(["Key", "Unit", "Default", "Meaning"], rows)


def _presets(model: type[Scenario]) -> str:
    def cell(value: object) -> str:
        text = as_text(value)
        is_long = len(text) > _LONGEST_VALUE and isinstance(value, tuple | list)
        return f"{len(value)} values" if is_long else text  # type: ignore[arg-type]

    scenarios = [model.load(name) for name in model.presets]
    rows = (
        [f"`{one.name}`", *(cell(getattr(scenario, one.name)) for scenario in scenarios)]
        for one in keys_of(model)
        if any(one.name in changes for changes in model.presets.values())
    )
    return markdown_table(["Key", *(f"`{name}`" for name in model.presets)], rows)


def with_current_tables(text: str) -> str:
    """A page's text, with each marked table made again."""

    def table(block: re.Match[str]) -> str:
        make = _keys if block[2] == "keys" else _presets
        return block[1] + make(pkgutil.resolve_name(block[3])) + block[4]

    return _BLOCK.sub(table, text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(with_current_tables(page.read_text("utf-8")), "utf-8", newline="\n")
