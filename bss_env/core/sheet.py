"""A figure whose panels are kept from one picture of an episode to the next.

Making Matplotlib's axes, legends and colour bars takes far longer than drawing data in them.
"""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, StepPatch
from matplotlib.transforms import Bbox

from bss_env.core.plotting import new_figure


class Panel(Axes):
    """Axes that can be wiped and drawn in again.

    From one picture to the next, a legend's label must stand for the same style. Ticks, labels
    and limits that were set stay, so those that never change need be set only while it `is_new`.
    """

    is_new = True

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.colour_bar: Colorbar | None = None
        self.kept: list[Artist] = []
        self._legends: dict[tuple[str, ...], Legend] = {}

    def wipe(self) -> None:
        """Take away the legend and all data but those in `kept`, and forget their limits."""
        for artist in (*self.lines, *self.patches, *self.images, *self.collections, *self.texts):
            if artist not in self.kept:
                artist.remove()
        self.containers.clear()
        self.legend_ = None
        self.dataLim.set_points(Bbox.null().get_points())
        self.ignore_existing_data_limits = True
        if self.get_autoscalex_on():
            self.set_xlim(0, 1, auto=True, emit=False)
        if self.get_autoscaley_on():
            self.set_ylim(0, 1, auto=True, emit=False)
        self.is_new = False
        self.set_prop_cycle(None)

    def legend(self, *arguments: Any, **options: Any) -> Legend:
        if arguments or "handles" in options:
            return super().legend(*arguments, **options)
        key = (*self.get_legend_handles_labels()[1], repr(options))
        if key not in self._legends:
            self._legends[key] = super().legend(**options)
        self.legend_ = self._legends[key]
        return self.legend_

    def colorbar(self, mappable: ScalarMappable, label: str, **options: Any) -> None:
        """Give the panel a colour bar, or bring its own up to date."""
        if self.colour_bar is None:
            self.colour_bar = self.figure.colorbar(mappable, ax=self, **options)
        elif mappable.get_clim() != self.colour_bar.mappable.get_clim():
            self.colour_bar.mappable.set_clim(*mappable.get_clim())
        self.colour_bar.set_label(label)

    def axhline(self, y: float = 0, xmin: float = 0, xmax: float = 1, **style: Any) -> Line2D:
        """Matplotlib would work out all the limits at once, and again after the next artist."""
        line = Line2D([xmin, xmax], [y, y], transform=self.get_yaxis_transform("grid"), **style)
        self.add_artist(line)
        self.update_datalim([(0, y)], updatex=False)
        self.autoscale(self.get_autoscaley_on(), "y")
        return line

    def add_patch(self, p: Patch) -> Patch:
        """Matplotlib would find the limits of stairs as those of a curve, segment by segment."""
        if not isinstance(p, StepPatch):
            return super().add_patch(p)
        self.add_artist(p)
        self.update_datalim(p.get_path().vertices)
        return p


class Sheet:
    """What a problem draws its picture on. `figure` is the last one drawn.

    Args:
        is_video: Whether it is for frames, whose scales should change seldom.
    """

    figure: Figure

    def __init__(self, is_video: bool = False) -> None:
        self._is_video = is_video
        self._asked: object = None
        self._panels: list[Panel] = []

    def steadied(self, least: float, most: float) -> tuple[float, float]:
        """Return the ends of a scale: in a video, widened to round numbers."""
        if not (self._is_video and most > least):
            return least, most
        step = 10.0 ** math.floor(math.log10((most - least) / 2)) / 2
        step *= 4 if most - least > 16 * step else 1
        return step * math.floor(least / step), step * math.ceil(most / step)

    def panels(self, width: float, height: float, mosaic: str, **options: Any) -> tuple[Panel, ...]:
        """Return empty panels in the order of their letters, on a figure of these inches.

        `mosaic` and `options` are those of Matplotlib's `subplot_mosaic`.
        """
        if (asked := (width, height, mosaic, options)) == self._asked:
            for panel in self._panels:
                panel.wipe()
        else:
            self._asked, self.figure = asked, new_figure(width, height)
            self.figure.subplot_mosaic(mosaic, subplot_kw={"axes_class": Panel}, **options)
            made = [axes for axes in self.figure.axes if isinstance(axes, Panel)]
            self._panels = sorted(made, key=lambda panel: str(panel.get_label()))
        return tuple(self._panels)


def draw_charge_map(
    axes: Panel, percent: np.ndarray, extent: tuple[float, float, float, float]
) -> None:
    """Charges [battery, step] as colours, with their scale."""
    image = axes.imshow(
        percent,
        aspect="auto",
        extent=extent,
        vmin=0,
        vmax=100,
        interpolation="nearest",
        interpolation_stage="rgba",
    )
    axes.colorbar(image, "Charge (%)", pad=0.01)
