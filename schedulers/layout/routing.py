"""Finds the bus for a product: a short tree, dx wide, that touches only the patches in it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.layout.core import Arrangement
from schedulers.layout.geometry import Rect, Side
from schedulers.layout.lanes import Lanes, Search, boxes, touching

Terms = tuple[tuple[int, str], ...]
"""A product as (patch, X|Z) pairs in order of patch."""

_SIDES: dict[str, tuple[Side, Side]] = {"X": ("right", "left"), "Z": ("bottom", "top")}


class Attachment(NamedTuple):
    patch: int
    pauli: str
    side: Side
    seam: bool
    """Whether the line beside the patch is skipped, and elongated checks reach across it."""


class Bus(NamedTuple):
    rects: tuple[Rect, ...]
    attachments: tuple[Attachment, ...]
    """In order of patch."""

    @property
    def has_seam(self) -> bool:
        return any(joint.seam for joint in self.attachments)

    def meets(self, other: Bus) -> bool:
        """Whether the two would claim the same qubit or ancilla."""
        return bool(touching(boxes(self.rects), boxes(other.rects)).any())


class _Port(NamedTuple):
    attachment: Attachment
    rects: tuple[Rect, ...]
    nodes: range


def is_mixed(terms: Terms) -> bool:
    return len({pauli for _, pauli in terms}) > 1


class Router:
    """Routes within an arrangement, around its patches and the `broken` (column, row) cells."""

    def __init__(
        self,
        arrangement: Arrangement,
        broken: Iterable[tuple[int, int]] = (),
        has_seam: Callable[[int, Side], bool] = lambda patch, side: True,
        width: int | None = None,
    ) -> None:
        self._patches, self._bounds = arrangement
        self._width = width or self._patches[0].height
        self._broken = [Rect(*cell, 1, 1) for cell in broken]
        self._has_seam = has_seam
        self._known_ports: dict[tuple[int, str, bool], list[_Port]] = {}

    def route(self, terms: Terms, taken: Sequence[Rect] = ()) -> Bus | None:
        """The bus keeps one line of data qubits clear of the rectangles that are `taken`."""
        return self._straight(terms, taken) or self._tree(terms, taken)

    def _straight(self, terms: Terms, taken: Sequence[Rect]) -> Bus | None:
        """Two patches that face each other need only the rectangle between them."""
        if len(terms) != 2 or is_mixed(terms):
            return None
        pauli = terms[0][1]
        first, second = sorted((patch for patch, _ in terms), key=self._patches.__getitem__)
        a, b = self._patches[first], self._patches[second]
        if pauli == "X" and a.y == b.y:
            between = Rect(a.right, a.y, b.x - a.right, a.height)
        elif pauli == "Z" and a.x == b.x:
            between = Rect(a.x, a.bottom, a.width, b.y - a.bottom)
        else:
            return None
        met = np.flatnonzero(touching(self._obstacle_boxes, boxes([between.grown(-1)])))
        if {*met.tolist()} - {first, second} or touching(boxes([between]), boxes(taken)).any():
            return None
        near, far = _SIDES[pauli]
        ends = Attachment(first, pauli, near, False), Attachment(second, pauli, far, False)
        return Bus((between,), tuple(sorted(ends)))

    def _tree(self, terms: Terms, taken: Sequence[Rect]) -> Bus | None:
        """Grows from the first patch, each time by the shortest path to one not yet reached."""
        mixed, lanes = is_mixed(terms), self._lanes
        ports = [port for patch, pauli in terms for port in self._ports(patch, pauli, mixed)]
        if taken:
            rects = boxes(rect for port in ports for rect in (port.rects[0], port.rects[-1]))
            is_shut = touching(rects, boxes(taken)).tolist()
            ports = [port for k, port in enumerate(ports) if not any(is_shut[2 * k : 2 * k + 2])]
        of_patch: dict[int, list[_Port]] = defaultdict(list)
        goals: dict[int, list[_Port]] = defaultdict(list)
        for port in ports:
            of_patch[port.attachment.patch].append(port)
        if len(of_patch) < len(terms):
            return None
        first = of_patch.pop(terms[0][0])
        for port in ports[len(first) :]:
            for node in port.nodes:
                goals[node].append(port)

        moves = lanes.without(lanes.moves, (rect.grown(1) for rect in taken))
        search = Search(lanes, moves, (node for port in first for node in port.nodes))
        joined: list[_Port] = []
        swept: list[Rect] = []
        while of_patch:
            if (path := search.path_to(goals)) is None:
                return None
            if not joined:
                joined.append(next(port for port in first if path[0] in port.nodes))
                search = Search(lanes, moves, joined[0].nodes)
            joined.append(goals[path[-1]][-1])
            for port in of_patch.pop(joined[-1].attachment.patch):
                for node in port.nodes:
                    goals[node].remove(port)
                    if not goals[node]:
                        del goals[node]
            search.add_sources((*path, *joined[-1].nodes))
            swept += lanes.swept(path)
        swept += (rect for port in joined for rect in port.rects)
        return Bus(tuple(swept), tuple(sorted(port.attachment for port in joined)))

    def _ports(self, patch: int, pauli: str, mixed: bool) -> list[_Port]:
        key = (patch, pauli, mixed and pauli == "X")
        if key not in self._known_ports:
            self._known_ports[key] = self._find_ports(*key)
        return self._known_ports[key]

    def _find_ports(self, patch: int, pauli: str, seam: bool) -> list[_Port]:
        """The stretches of lane along the sides where a term can attach."""
        rect, width = self._patches[patch], self._width
        length = max(rect.width, width)
        lanes: dict[Side, list[Rect]] = {
            "left": [Rect(rect.x - 1 - width, rect.y, width, width)],
            "right": [Rect(rect.right + 1, rect.y, width, width)],
            "top": [Rect(x, rect.y - 1 - width, length, width) for x in self._starts(rect)],
            "bottom": [Rect(x, rect.bottom + 1, length, width) for x in self._starts(rect)],
        }
        ports = []
        for side in _SIDES[pauli]:
            gap = rect.gap(side)
            if (seam and not self._has_seam(patch, side)) or any(map(gap.overlaps, self._broken)):
                continue
            for lane in filter(self._is_free, lanes[side]):
                rects, joint = (
                    (lane,) if seam else (lane, gap),
                    Attachment(patch, pauli, side, seam),
                )
                ports.append(_Port(joint, rects, self._lanes.nodes_in(lane)))
        return ports

    def _starts(self, patch: Rect) -> list[int]:
        """Where a lane may start that covers the patch's long side."""
        return sorted({patch.x, min(patch.x, patch.right - self._width)})

    @cached_property
    def _lanes(self) -> Lanes:
        outlines = [self._bounds, *self._patches, *self._obstacles]
        return Lanes(self._width, self._bounds, outlines, self._obstacles)

    @cached_property
    def _obstacles(self) -> list[Rect]:
        return [patch.grown(1) for patch in self._patches] + self._broken

    @cached_property
    def _obstacle_boxes(self) -> NDArray[np.int64]:
        return boxes(self._obstacles)

    def _is_free(self, rect: Rect) -> bool:
        x, y = rect.x - self._bounds.x, rect.y - self._bounds.y
        if min(x, y) < 0 or rect.right > self._bounds.right or rect.bottom > self._bounds.bottom:
            return False
        return not self._blocked[y : y + rect.height, x : x + rect.width].any()

    @cached_property
    def _blocked(self) -> NDArray[np.bool_]:
        blocked = np.zeros((self._bounds.height, self._bounds.width), np.bool_)
        for obstacle in self._obstacles:
            r = obstacle.shifted(-self._bounds.x, -self._bounds.y)
            blocked[max(r.y, 0) : max(r.bottom, 0), max(r.x, 0) : max(r.right, 0)] = True
        return blocked
