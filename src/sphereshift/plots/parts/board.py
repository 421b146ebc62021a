"""A figure whose parts are placed in inches. A layout engine takes 40% longer to draw it."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.lines import Line2D

from sphereshift.plots.parts.canvas import Canvas
from sphereshift.plots.parts.scales import Scale
from sphereshift.plots.parts.time_axis import latitude_axis
from sphereshift.plots.style import plain, styled

# Left, bottom, width and height.
Box = tuple[float, float, float, float]

BEHIND_TEXT = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        with styled(), io.BytesIO() as picture:
            self.savefig(picture, format="png", dpi=110)
            return picture.getvalue()


@dataclass(frozen=True)
class Map:
    """`values` per cell, coloured where `shown` and grey where only `tested`.

    A line runs around the cells that are `outlined`. `empty` is said if none is shown.
    """

    canvas: Canvas
    scale: Scale
    values: np.ndarray
    tested: np.ndarray
    shown: np.ndarray
    outlined: np.ndarray | None = None
    empty: str = "Nothing detected"


def _draw_profile(axes: Axes, panel: Map, latitudes: np.ndarray, colours: np.ndarray) -> None:
    """Zonal means have their value along x, and the colour that it would have on a map."""
    panel.scale.draw_axis(axes)
    low, high = axes.get_xlim()
    room = 0.015 * (high - low)
    x = panel.scale.positions(panel.values).clip(low + room, high - room)
    order, size = np.argsort(latitudes), np.clip(900 / len(x), 7, 22)
    axes.plot(np.where(panel.shown, x, np.nan)[order], latitudes[order], color="#888888", lw=0.5)
    rims = 0.2 if panel.outlined is None else np.where(panel.outlined, 0.8, 0.2)
    x = np.where(panel.tested, x, np.nan)
    axes.scatter(x, latitudes, size, colours / 255, ec="#333333", lw=rims, zorder=3)
    margin = 0.03 * np.ptp(latitudes) or 5.0
    latitude_axis(axes, latitudes.min() - margin, latitudes.max() + margin)


class Board:
    """A `figure` of this size, with a title above and a note below."""

    def __init__(self, width: float, height: float, title: str, note: str = "") -> None:
        self.figure = NotebookFigure(figsize=(width, height))
        self.width, self.height = width, height
        self._coasts: dict[Canvas, Line2D] = {}
        self.text(width / 2, height - 0.2, title, size=10)
        if note:
            self.text(0.08, 0.25, note, ha="left", size=7, color="#555555")

    def text(self, x: float, y: float, text: str, ha: str = "center", **style: Any) -> None:
        """Write users' or our own text."""
        inches = self.figure.dpi_scale_trans
        self.figure.text(x, y, plain(text), None, ha=ha, va="center", transform=inches, **style)

    def say(self, box: Box, text: str) -> None:
        """Write across a panel why it is empty."""
        self.text(box[0] + box[2] / 2, box[1] + 0.2 * box[3], text, bbox=BEHIND_TEXT)

    def axes(self, box: Box) -> Axes:
        """Add axes."""
        x, y, width, height = box
        across, up = self.width, self.height
        return self.figure.add_axes((x / across, y / up, width / across, height / up))

    def grid(
        self,
        rows: int,
        columns: int,
        right: float = 0.2,
        top: float = 0.65,
        bottom: float = 0.75,
        gap: tuple[float, float] = (0.7, 0.65),
        width_ratios: Sequence[float] | None = None,
    ) -> GridSpec:
        """A grid inside these margins, with a `gap` across and one down between its panels."""
        left = 0.75
        width = (self.width - left - right - (columns - 1) * gap[0]) / columns
        height = (self.height - top - bottom - (rows - 1) * gap[1]) / rows
        return self.figure.add_gridspec(
            rows,
            columns,
            left=left / self.width,
            right=1 - right / self.width,
            top=1 - top / self.height,
            bottom=bottom / self.height,
            wspace=gap[0] / width,
            hspace=gap[1] / height,
            width_ratios=width_ratios,
        )

    @cached_property
    def _backdrop(self) -> Axes:
        """Invisible axes over the whole figure, whose unit is the inch."""
        axes = self.axes((0, 0, self.width, self.height))
        axes.set(xlim=(0, self.width), ylim=(0, self.height), zorder=-1)
        axes.set_axis_off()
        return axes

    def map(self, box: Box, panel: Map) -> Axes | None:
        """Draw a map, or for zonal means a profile. Returns its axes if it has ticks."""
        canvas, colours = panel.canvas, panel.scale.paint(panel.values, panel.tested, panel.shown)
        if not panel.shown.any():
            self.say(box, panel.empty)
        if not canvas.has_ticks:
            width = canvas.fill_box(self._backdrop, box, colours, panel.outlined)
            if canvas not in self._coasts:
                self._coasts[canvas] = self._backdrop.add_line(canvas.coasts(width))
            line, centre = self._coasts[canvas], [box[0] + box[2] / 2, box[1] + box[3] / 2]
            line.set_data(*np.vstack([line.get_xydata(), centre]).T)
            return None
        axes = self.axes(box)
        if canvas.latitudes is None:
            canvas.draw(axes, colours, panel.outlined)
            axes.set_box_aspect(canvas.aspect)
        else:
            _draw_profile(axes, panel, canvas.latitudes, colours)
        return axes
