"""Turns a sheet into the frames of a video, drawing again only what has changed.

Axes, legends, colour bars and texts take most of a picture's time, and seldom change. Each is
drawn once, alone, and its pixels are pasted for as long as it stays the same.
"""

import collections
import contextlib
from collections.abc import Hashable, Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.spines import Spine
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator, ScalarFormatter

from bss_env.core import fonts
from bss_env.core.plotting import legend_above
from bss_env.core.quick_text import QuickTextRenderer
from bss_env.core.sheet import Panel, Sheet

_MOST_SPRITES = 256
_WIDEST_TICK = "−000000"  # From a million on, Matplotlib writes the power of ten apart.


class Frames:
    """Draw on `sheet`, and then take its `pixels`. One serves all the episodes of a scenario."""

    def __init__(self) -> None:
        self.sheet = Sheet(is_video=True)
        self._figure: Figure | None = None
        self._sprites: collections.OrderedDict[Hashable, tuple[int, int, np.ndarray]]

    def pixels(self) -> np.ndarray:
        """[height, width, 3] bytes."""
        figure = self.sheet.figure
        if figure is not self._figure:
            self._begin(figure)
        rgba = np.asarray(self._canvas.buffer_rgba())
        paper = np.rint(255 * np.array(to_rgba(figure.get_facecolor()))).astype(np.uint8)
        rgba.view(np.uint32).fill(paper.view(np.uint32)[0])
        for panel in _panels(figure):
            self._draw_panel(panel)
        for title, place in zip(figure.texts, self._title_places, strict=True):
            title.set_position(place)  # A new title forgets where the layout put it.
            title.draw(self._canvas)
        return np.stack([rgba[..., colour] for colour in range(3)], axis=-1)

    def _begin(self, figure: Figure) -> None:
        """Lay the panels out once, with room for whatever comes, so that they stand still."""
        with contextlib.ExitStack() as stack:
            for panel in _panels(figure):
                stack.enter_context(_at_its_largest(panel))
            if engine := figure.get_layout_engine():
                engine.execute(figure)
        self._title_places = [title.get_position() for title in figure.texts]
        width, height = figure.canvas.get_width_height()
        self._canvas, self._scratch = (
            QuickTextRenderer(width, height, figure.dpi) for _ in range(2)
        )
        self._figure, self._sprites = figure, collections.OrderedDict()

    def _draw_panel(self, panel: Panel) -> None:
        panel.get_ylim()  # Matplotlib works the limits out only once it is asked for them.
        panel.apply_aspect()
        hidden: list[Artist] = [panel.patch]
        if not panel.axison:
            hidden += [panel.xaxis, panel.yaxis, *panel.spines.values()]
        for artist in sorted(panel.get_children(), key=lambda artist: artist.get_zorder()):
            if artist in hidden or (isinstance(artist, Text) and not artist.get_text()):
                continue
            if (state := _state_of(artist)) is None:
                artist.draw(self._canvas)
            else:
                self._paste(artist, (panel, state))
        if bar := panel.colour_bar:
            label = bar.ax.xaxis.label if bar.orientation == "horizontal" else bar.ax.yaxis.label
            label.set_alpha(0)  # It may change with every frame, and is drawn apart.
            self._paste(bar.ax, (bar, bar.mappable.get_clim()))
            label.set_alpha(1)
            label.draw(self._canvas)

    def _paste(self, artist: Artist, key: Hashable) -> None:
        if key not in self._sprites:
            self._sprites[key] = self._sprite(artist)
            if len(self._sprites) > _MOST_SPRITES:
                self._sprites.popitem(last=False)
        self._sprites.move_to_end(key)
        self._canvas.draw_image(self._canvas.new_gc(), *self._sprites[key])

    def _sprite(self, artist: Artist) -> tuple[int, int, np.ndarray]:
        """Its left and bottom edges, and its pixels from the bottom up."""
        if isinstance(artist, Legend):
            fonts.add_fallbacks(artist)
        self._scratch.clear()
        artist.draw(self._scratch)
        rgba = np.asarray(self._scratch.buffer_rgba())
        whole = rgba.view("<u4")[..., 0]  # Alpha is the highest byte.
        rows = np.flatnonzero(whole.max(axis=1) >> 24)
        if not len(rows):
            return 0, 0, np.zeros((1, 1, 4), np.uint8)
        own = slice(rows[0], rows[-1] + 1)
        columns = np.flatnonzero(whole[own].max(axis=0) >> 24)
        sprite = rgba[own, columns[0] : columns[-1] + 1][::-1].copy()
        return int(columns[0]), int(len(rgba) - own.stop), sprite


def _panels(figure: Figure) -> list[Panel]:
    return [axes for axes in figure.axes if isinstance(axes, Panel)]


def _state_of(artist: Artist) -> Hashable:
    """All that its pixels depend on within one scenario, or None if it is drawn each time."""
    if isinstance(artist, Axis):
        return artist, *artist.get_view_interval(), artist.get_label_text()
    if isinstance(artist, Legend | Spine):
        return artist
    if isinstance(artist, Text) and not artist.get_bbox_patch():  # Boxes hold changing figures.
        place = artist.get_transform().transform(artist.get_position())
        return artist.get_text(), *place
    return None


@contextlib.contextmanager
def _at_its_largest(panel: Axes) -> Iterator[None]:
    """With a legend above it, and with the widest tick label that it could get."""
    axis, legend = panel.yaxis, panel.get_legend()
    locator, formatter = axis.get_major_locator(), axis.get_major_formatter()
    if isinstance(formatter, ScalarFormatter):
        axis.set_major_locator(FixedLocator([float(np.mean(axis.get_view_interval()))]))
        axis.set_major_formatter(FixedFormatter([_WIDEST_TICK]))
    legend_above(panel, handles=[Patch(label="Legend")])
    yield
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)
    panel.legend_ = legend
