"""A renderer that sets text from outlines of letters that it keeps.

Matplotlib's own loads and rasterises every letter each time, so a title takes several ms.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D


class _Letter(NamedTuple):
    """In units of the font's size."""

    vertices: np.ndarray
    codes: np.ndarray
    advance: float
    bottom: float
    top: float


class QuickTextRenderer(RendererAgg):
    """Formulas, and letters that the usual font lacks, are left to Matplotlib."""

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: Any
    ) -> tuple[float, float, float]:
        if ismath or not (letters := _letters(s, prop)):
            return super().get_text_width_height_descent(s, prop, ismath)
        size = prop.get_size_in_points() * self.dpi / 72
        bottom, top = min(one.bottom for one in letters), max(one.top for one in letters)
        return size * sum(one.advance for one in letters), size * (top - bottom), -size * bottom

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or not (letters := _letters(s, prop)):
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        lefts = np.cumsum([0.0, *(one.advance for one in letters[:-1])])
        vertices = np.concatenate([one.vertices for one in letters])
        vertices[:, 0] += np.repeat(lefts, [len(one.codes) for one in letters])
        path = Path(vertices, np.concatenate([one.codes for one in letters]))
        size = prop.get_size_in_points() * self.dpi / 72
        place = Affine2D().scale(size).rotate_deg(angle).translate(round(x), round(self.height - y))
        gc.set_linewidth(0)
        gc.set_snap(False)
        self.draw_path(gc, path, place, gc.get_rgb())


def _letters(text: str, font: FontProperties) -> list[_Letter] | None:
    file = findfont(font)
    letters = [letter for one in text if (letter := _letter(one, file))]
    return letters if len(letters) == len(text) else None


@functools.lru_cache(maxsize=1024)
def _letter(letter: str, file: str) -> _Letter | None:
    if not get_font(file).get_char_index(ord(letter)):
        return None
    size = text_to_path.FONT_SCALE
    font = FontProperties(fname=file, size=size)
    points, codes = text_to_path.get_text_path(font, letter)
    vertices = np.array(points, dtype=float).reshape(-1, 2) / size
    kinds = np.array(codes, dtype=np.uint8)
    heights = vertices[kinds != Path.CLOSEPOLY, 1]
    # A width is that of the ink, so the advance is what the letter adds between two bars.
    with_it, without = (
        text_to_path.get_text_width_height_descent(text, font, False)[0]
        for text in (f"|{letter}|", "||")
    )
    advance = (with_it - without) / size
    return _Letter(vertices, kinds, advance, heights.min(initial=0), heights.max(initial=0))
