"""A picture as a list of plain shapes, which the SVG and PNG writers share. y points down."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

Point = tuple[float, float]

CHARACTER_WIDTH = 0.6
"""A generous mean width of a character, as a share of the font's size."""


class Style(NamedTuple):
    fill: str | None = None
    stroke: str | None = None
    width: float = 0.0
    dashed: bool = False


class Polygon(NamedTuple):
    points: Sequence[Point]
    style: Style
    tip: str = ""
    """Shown under the pointer, where the format allows."""


class Line(NamedTuple):
    points: Sequence[Point]
    style: Style
    tip: str = ""


class Circle(NamedTuple):
    centre: Point
    radius: float
    style: Style
    tip: str = ""


class Text(NamedTuple):
    at: Point
    """Halfway up the letters."""
    text: str
    size: float
    colour: str
    anchor: Literal["start", "middle", "end"] = "middle"


Shape = Polygon | Line | Circle | Text


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, points: Sequence[Point]) -> Box:
        xs, ys = zip(*(points or [(0, 0)]), strict=True)
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def corners(self) -> list[Point]:
        left, top, right, bottom = self
        return [(left, top), (right, top), (right, bottom), (left, bottom)]

    def grown(self, margin: float) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def holds(self, point: Point) -> bool:
        return self.left <= point[0] <= self.right and self.top <= point[1] <= self.bottom


def square(centre: Point, half: float) -> list[Point]:
    return Box(*centre, *centre).grown(half).corners


def text_width(text: str, size: float) -> float:
    return len(text) * size * CHARACTER_WIDTH


def printable(text: str) -> str:
    """Users' names may hold control characters, which XML forbids and no font draws."""
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
