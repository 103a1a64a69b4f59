"""A Griffe extension that turns docstrings, which are laid out for `help()`, into Markdown."""

import pkgutil
import re

import griffe

from bss_env.core.keys import keys_section

_GOOGLE_SECTIONS = {"Args", "Attributes", "Examples", "Raises", "Returns", "Yields"}
_WITH_KEYS = {"Scenario", "MeasuredState"}
_BLOCK = re.compile(r"^(?P<title>\S.*):\n(?P<body>(?:\n? {4}.*(?:\n|\Z))+)", re.MULTILINE)
_ITEM = re.compile(r"(?P<names>[a-z_][\w*]*(?:(?:,| to) \w*_?[\w*]*)*)(?P<facts> \(.*?\))?: ")


def _item(text: str) -> str | None:
    found = _ITEM.match(text)
    if not found:
        return None
    names = re.sub(r"(?!\bto\b)\b\w[\w*]*", r"`\g<0>`", found["names"])
    return f"- {names}{text[found.end('names') :]}"


def _block(block: re.Match[str]) -> str:
    title = block["title"]
    if title in _GOOGLE_SECTIONS:
        return block[0]
    lines = [f"**{title}**" if title.isalpha() else f"{title}:", ""]
    in_list = False
    for line in re.sub(r"\n {8}", " ", block["body"]).splitlines():
        item = _item(line.strip())
        if in_list != bool(item):
            lines.append("")
        in_list = bool(item)
        lines.append(item or line.strip())
    return "\n".join(lines) + "\n\n"


def as_markdown(docstring: str) -> str:
    """Indented `name: meaning` lines become lists, except in the sections that Griffe reads."""
    return re.sub(r"\n{3,}", "\n\n", _BLOCK.sub(_block, docstring)).strip()


class Readable(griffe.Extension):
    """Also lists the keys of scenarios and states, which are declared and not written out."""

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        if cls.docstring is None:
            return
        text = cls.docstring.value
        if _WITH_KEYS & {base.name for base in cls.mro()}:
            text += "\n\n" + keys_section(pkgutil.resolve_name(f"{cls.module.path}:{cls.name}"))
        cls.docstring.value = as_markdown(text)
