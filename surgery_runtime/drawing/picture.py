"""A finished picture, with its title and legend."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from hardware_models.errors import InputError
from hardware_models.files import atomic_write
from surgery_runtime.drawing.palette import INK
from surgery_runtime.drawing.scene import Box, Point, Polygon, Shape, Style, Text, text_width
from surgery_runtime.drawing.svg import svg_document, svg_elements

Swatch = Callable[[Point], Sequence[Shape]]
"""Draws a legend's sample around a point, within a unit square."""

PIXELS_PER_UNIT = 22
_FONT_SIZE = 0.56
_LINE_HEIGHT = 1.15
_MARGIN = 0.6
_LEAST_WIDTH = 16.0


@dataclass(frozen=True, repr=False)
class Picture:
    """Shows itself in Jupyter."""

    shapes: Sequence[Shape]
    box: Box
    title: str

    def svg(self) -> str:
        return svg_document(svg_elements(self.shapes), self.box, PIXELS_PER_UNIT, self.title)

    def png(self) -> bytes:
        from surgery_runtime.drawing.png import png_bytes

        return png_bytes(self.shapes, self.box, 2 * PIXELS_PER_UNIT)

    def save(self, path: str | Path, file_format: str | None = None) -> None:
        """Write `svg` or `png`, by default whichever the file's name ends in."""
        file_format = (file_format or Path(path).suffix[1:]).lower()
        if file_format not in ("svg", "png"):
            raise InputError(f"{path}: a picture is saved as .svg or .png")
        data = self.png() if file_format == "png" else self.svg().encode()
        with atomic_write(path) as file:
            file.write(data)

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return f"<Picture: {self.title}>"


def captioned(
    shapes: Sequence[Shape], box: Box, title: str, legend: Mapping[str, Swatch]
) -> Picture:
    """The shapes within `box`, with the title above and the legend below."""
    width = max(box.width, _LEAST_WIDTH, text_width(title, 1.1 * _FONT_SIZE))
    heading = Text((box.left, box.top - 0.6), title, 1.1 * _FONT_SIZE, INK, "start")
    key, bottom = legend_shapes(legend, (box.left, box.bottom + 0.3), width)
    whole = Box(box.left, box.top - 0.9, box.left + width, bottom).grown(_MARGIN)
    return Picture([*shapes, heading, *key], whole, title)


def legend_shapes(
    legend: Mapping[str, Swatch], corner: Point, width: float
) -> tuple[list[Shape], float]:
    """The entries in lines of at most `width`, and where the last line ends."""
    shapes: list[Shape] = []
    x, y = 0.0, corner[1] + _LINE_HEIGHT / 2
    for name, swatch in legend.items():
        length = 1.2 + text_width(name, _FONT_SIZE)
        if x and x + length > width:
            x, y = 0.0, y + _LINE_HEIGHT
        shapes += swatch((corner[0] + x + 0.45, y))
        shapes.append(Text((corner[0] + x + 1.15, y), name, _FONT_SIZE, INK, "start"))
        x += length + 0.5
    return shapes, y + _LINE_HEIGHT / 2


def stripes(colours: Sequence[str]) -> Swatch:
    """A square of these colours, side by side."""

    def swatch(at: Point) -> list[Shape]:
        left, top, width = at[0] - 0.4, at[1] - 0.4, 0.8 / len(colours)
        return [
            Polygon(Box(left + k * width, top, left + (k + 1) * width, top + 0.8).corners, Style(c))
            for k, c in enumerate(colours)
        ]

    return swatch
