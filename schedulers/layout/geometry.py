"""Rectangles of data qubits. Cell (c, r) is the data qubit at site (2c + 1, 2r + 1)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from hardware_models import Site

Side = Literal["left", "right", "top", "bottom"]

STEP_OUT: dict[Side, tuple[int, int]] = {
    "left": (-1, 0),
    "right": (1, 0),
    "top": (0, -1),
    "bottom": (0, 1),
}


class Rect(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    @property
    def right(self) -> int:
        """The first column past the rectangle."""
        return self.x + self.width

    @property
    def bottom(self) -> int:
        """The first row past the rectangle."""
        return self.y + self.height

    def data_sites(self) -> list[Site]:
        return [
            (2 * column + 1, 2 * row + 1)
            for row in range(self.y, self.bottom)
            for column in range(self.x, self.right)
        ]

    def ancilla_sites(self) -> list[Site]:
        """Every ancilla that touches the rectangle."""
        return [
            (2 * column, 2 * row)
            for row in range(self.y, self.bottom + 1)
            for column in range(self.x, self.right + 1)
        ]

    def edge(self, side: Side) -> Rect:
        """The outermost line of data qubits on one side."""
        if side in ("left", "right"):
            return Rect(self.x if side == "left" else self.right - 1, self.y, 1, self.height)
        return Rect(self.x, self.y if side == "top" else self.bottom - 1, self.width, 1)

    def gap(self, side: Side) -> Rect:
        """The line of data qubits just outside one side."""
        return self.edge(side).shifted(*STEP_OUT[side])

    def shifted(self, columns: int, rows: int) -> Rect:
        return Rect(self.x + columns, self.y + rows, self.width, self.height)

    def grown(self, margin: int) -> Rect:
        return Rect(
            self.x - margin, self.y - margin, self.width + 2 * margin, self.height + 2 * margin
        )

    def overlaps(self, other: Rect) -> bool:
        return (
            self.x < other.right
            and other.x < self.right
            and self.y < other.bottom
            and other.y < self.bottom
        )

    def contains(self, other: Rect) -> bool:
        return hull([self, other]) == self


def hull(rects: Iterable[Rect]) -> Rect:
    """The smallest rectangle around all of `rects`."""
    xs, ys, rights, bottoms = zip(*((r.x, r.y, r.right, r.bottom) for r in rects), strict=True)
    return Rect(min(xs), min(ys), max(rights) - min(xs), max(bottoms) - min(ys))


def corners_of(ancilla: Site) -> tuple[Site, Site, Site, Site]:
    """The diagonal neighbours: north-west, north-east, south-west, south-east."""
    x, y = ancilla
    return (x - 1, y - 1), (x + 1, y - 1), (x - 1, y + 1), (x + 1, y + 1)


def logical_line(patch: Rect, pauli: str) -> list[Site]:
    """Where a patch's logical operator lies: X down the left column, Z along the top row."""
    return patch.edge("left" if pauli == "X" else "top").data_sites()
