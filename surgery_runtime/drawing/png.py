"""Shapes as PNG, painted by Matplotlib's Agg renderer. No figure or global state is involved."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.image import imsave
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from surgery_runtime.drawing.palette import PAPER
from surgery_runtime.drawing.scene import Box, Circle, Polygon, Shape, Style, Text, printable

MAX_PIXELS = 36_000_000
MAX_SIDE = 30_000
_DPI = 72
"""Makes a point, Matplotlib's unit of line width and font size, one pixel."""
_LEAST_LEGIBLE_PIXELS = 6
_ANCHOR_SHARE = {"start": 0.0, "middle": 0.5, "end": 1.0}


def png_bytes(shapes: Iterable[Shape], box: Box, pixels_per_unit: float) -> bytes:
    """A picture that would pass the limits on size is scaled down to them."""
    scale = min(
        pixels_per_unit,
        math.sqrt(MAX_PIXELS / (box.width * box.height)),
        MAX_SIDE / max(box.width, box.height),
    )
    canvas = _Canvas(box, scale)
    for shape in (Polygon(box.grown(1).corners, Style(PAPER)), *shapes):
        canvas.paint(shape)
    file = io.BytesIO()
    imsave(file, np.asarray(canvas.renderer.buffer_rgba()), format="png")
    return file.getvalue()


class _Canvas:
    def __init__(self, box: Box, scale: float) -> None:
        width, height = math.ceil(box.width * scale), math.ceil(box.height * scale)
        self.renderer: Any = RendererAgg(width, height, _DPI)  # type: ignore[no-untyped-call]
        self._box = box
        self._scale = scale
        shift = Affine2D().translate(-box.left, -box.top)
        self._to_pixels = shift.scale(scale, -scale).translate(0, height).frozen()

    def paint(self, shape: Shape) -> None:
        if isinstance(shape, Text):
            self._write(shape)
        elif isinstance(shape, Circle):
            self._trace(Path.circle(shape.centre, shape.radius), shape.style)
        elif isinstance(shape, Polygon):
            self._trace(Path([*shape.points, shape.points[0]], closed=True), shape.style)
        else:
            self._trace(Path(shape.points), shape.style)

    def _trace(self, path: Path, style: Style) -> None:
        pen = self.renderer.new_gc()
        width = style.width * self._scale if style.stroke else 0
        pen.set_linewidth(width)
        pen.set_foreground(style.stroke or PAPER)
        pen.set_capstyle("round")
        pen.set_snap(False)
        if style.dashed:
            pen.set_dashes(0, [2.5 * width] * 2)
        self.renderer.draw_path(pen, path, self._to_pixels, style.fill and to_rgba(style.fill))

    def _write(self, label: Text) -> None:
        size, text = label.size * self._scale, printable(label.text)
        if size < _LEAST_LEGIBLE_PIXELS or not text.strip():
            return
        font = FontProperties(family="DejaVu Sans", size=size)
        pen = self.renderer.new_gc()
        pen.set_foreground(label.colour)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
            width, _, _ = self.renderer.get_text_width_height_descent(text, font, ismath=False)
            x = (label.at[0] - self._box.left) * self._scale - _ANCHOR_SHARE[label.anchor] * width
            y = (label.at[1] - self._box.top) * self._scale + 0.36 * size
            self.renderer.draw_text(pen, x, y, text, font, 0, ismath=False)
