"""What the pictures of all problems share: a canvas, colours and a window."""

import io
import warnings
from pathlib import Path
from typing import Any, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from bss_env.core import files, fonts

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY = "#666666"


class _Figure(Figure):
    def draw(self, renderer: RendererBase) -> None:
        """Letters that the usual font lacks are drawn in one that has them."""
        if not (missing := fonts.add_fallbacks(self)):
            return super().draw(renderer)
        warnings.warn(
            f'No installed font has "{missing[:20]}", so a chart shows boxes there. Install one, '
            "such as Noto Sans CJK for Chinese, and draw it again.",
            stacklevel=1,
        )
        with warnings.catch_warnings():  # Matplotlib would say it again for each letter.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            return super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only after pyplot has made one of its own."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone."""
    figure = _Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def legend_above(axes: Axes, columns: int = 6, **options: Any) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=8,
        borderaxespad=0,
        **options,
    )


def save_figure(figure: Figure, path: Path, dpi: int = 100) -> None:
    """Write it whole or not at all, in the format of the suffix, and the same each time.

    A PDF has TrueType fonts where it can, since publishers refuse Matplotlib's usual Type 3. An
    SVG has the letters' outlines, so that it needs no font.
    """
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix)
    with matplotlib.rc_context(), files.whole_file(path) as draft:
        matplotlib.rc("pdf", fonttype=42 if fonts.are_truetype(figure) else 3)
        matplotlib.rc("svg", fonttype="path", hashsalt="bss-env")
        figure.savefig(draft, dpi=dpi, metadata=undated)


def to_pixels(figure: Figure) -> np.ndarray:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[:, :, :3].copy()


def show(image: np.ndarray, window: AxesImage | None, seconds: float) -> AxesImage:
    """Show a frame, in a new window if `window` is None or was closed. Returns the window."""
    from matplotlib import pyplot

    if window is None or not pyplot.fignum_exists(_figure_of(window).number):
        figure = pyplot.figure(figsize=(image.shape[1] / 100, image.shape[0] / 100))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        window = axes.imshow(image)
    window.set_data(image)
    pyplot.pause(seconds)
    return window


def close(window: AxesImage) -> None:
    from matplotlib import pyplot

    pyplot.close(_figure_of(window))


def _figure_of(window: AxesImage) -> Figure:
    return cast(Figure, window.figure)
