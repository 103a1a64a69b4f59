"""What the pictures of all problems share: a canvas, colours and a window."""

import io
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7"
GREY = "#666666"


class _NotebookFigure(Figure):
    """A notebook shows a plain one only after pyplot has made a figure of its own."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display and leaves pyplot's state alone."""
    figure = _NotebookFigure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def legend_above(axes: Axes, columns: int = 6) -> None:
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize=8,
        borderaxespad=0,
    )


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
