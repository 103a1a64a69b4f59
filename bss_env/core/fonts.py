"""Finds installed fonts for the letters that a picture's usual font lacks, such as Chinese."""

import contextlib
import functools
import re
from collections.abc import Iterator
from pathlib import Path

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

# The usual sans-serif fonts for Chinese on Windows, macOS and Linux come before any other.
_PREFERRED = re.compile("YaHei|PingFang|Hiragino Sans|WenQuanYi|Noto Sans CJK|Source Han Sans|Hei")
_PLACEHOLDERS = re.compile(r"Last ?Resort|Adobe Blank")  # They claim every letter.


def add_fallbacks(figure: Artist) -> str:
    """Give each text of the `figure` the fonts that it needs. Returns the letters that none has."""
    missing: dict[str, None] = {}
    for text in _beyond_ascii(figure):
        for letter in dict.fromkeys(text.get_text()):
            if letter.isascii() or any(_has(file, letter) for file in _files_of(text)):
                continue
            if family := _family_with(letter, len(font_manager.fontManager.ttflist)):
                text.set_fontfamily([*text.get_fontfamily(), family])
            else:
                missing[letter] = None
    return "".join(missing)


def are_truetype(figure: Figure) -> bool:
    """Whether the fonts that the `figure` needs all have TrueType outlines, and not PostScript."""
    add_fallbacks(figure)
    return all(_is_truetype(file) for text in _beyond_ascii(figure) for file in _files_of(text))


def _is_truetype(file: str) -> bool:
    table = font_manager.get_font(file).get_sfnt_table("maxp")
    return table is not None and table["version"] == (1, 0)


def _beyond_ascii(figure: Artist) -> list[Text]:
    return [text for text in figure.findobj(Text) if not text.get_text().isascii()]


def _files_of(text: Text) -> Iterator[str]:
    for family in text.get_fontfamily():
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        yield font_manager.findfont(properties)


def _has(file: str, letter: str) -> bool:
    try:
        return font_manager.get_font(file).get_char_index(ord(letter)) != 0
    except (OSError, RuntimeError):  # It was removed, or holds only bitmaps.
        return False


@functools.cache
def _family_with(letter: str, n_fonts: int) -> str | None:
    """`n_fonts` makes the cache forget its answer once a font is added."""
    _add_new_fonts()
    names = {font.name for font in font_manager.fontManager.ttflist if _has(font.fname, letter)}
    files = {name: font_manager.findfont(FontProperties(family=[name])) for name in names}
    ranked = [
        (not _PREFERRED.search(name), not _is_truetype(file), " SC" not in name, name)
        for name, file in files.items()
        if _has(file, letter) and not _PLACEHOLDERS.search(name)
    ]
    return min(ranked)[-1] if ranked else None


@functools.cache
def _add_new_fonts() -> None:
    """Matplotlib lists the system's fonts once, and so misses any that were installed since."""
    known = {Path(font.fname) for font in font_manager.fontManager.ttflist}
    for file in font_manager.findSystemFonts():
        if Path(file) not in known:
            with contextlib.suppress(OSError, RuntimeError, ValueError, NotImplementedError):
                font_manager.fontManager.addfont(file)
