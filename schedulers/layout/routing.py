"""Finds the bus for a product: a short tree, dx wide, that touches only the patches in it."""

from __future__ import annotations

import heapq
from bisect import bisect_left
from collections.abc import Callable, Container, Iterable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.layout.core import Arrangement
from schedulers.layout.geometry import Rect, Side

Terms = tuple[tuple[int, str], ...]
"""A product as (patch, X|Z) pairs in order of patch."""
_Node = tuple[int, int]
"""The top left cell of a dx by dx square of bus."""

_SIDES: dict[str, tuple[Side, Side]] = {"X": ("right", "left"), "Z": ("bottom", "top")}
_BEND_COST = 0.25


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

    def meets(self, other: Bus) -> bool:
        """Whether the two would claim the same qubit or ancilla."""
        mine, theirs = np.array(self.rects)[:, None], np.array(other.rects)
        starts = np.maximum(mine[..., :2], theirs[:, :2])
        ends = np.minimum(mine[..., :2] + mine[..., 2:], theirs[:, :2] + theirs[:, 2:])
        return bool((starts <= ends).all(axis=-1).any())


class _Port(NamedTuple):
    attachment: Attachment
    rects: tuple[Rect, ...]
    nodes: tuple[_Node, ...]


def is_mixed(terms: Terms) -> bool:
    return len({pauli for _, pauli in terms}) > 1


class Router:
    """Routes within an arrangement, around its patches and the `broken` (column, row) cells."""

    def __init__(
        self,
        arrangement: Arrangement,
        broken: Iterable[tuple[int, int]] = (),
        has_seam: Callable[[int, Side], bool] = lambda patch, side: True,
    ) -> None:
        self._patches, self._bounds = arrangement
        self._width = self._patches[0].height
        self._broken = [Rect(*cell, 1, 1) for cell in broken]
        self._has_seam = has_seam
        self._known_ports: dict[tuple[int, str, bool], list[_Port]] = {}
        self._known_neighbours: dict[_Node, list[_Node]] = {}

    def route(self, terms: Terms, taken: Sequence[Rect] = ()) -> Bus | None:
        """The bus keeps one line of data qubits clear of the rectangles that are `taken`."""
        avoid = [rect.grown(1) for rect in taken]
        return self._straight(terms, avoid) or self._tree(terms, avoid)

    def _straight(self, terms: Terms, avoid: Sequence[Rect]) -> Bus | None:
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
        others = (grown for k, grown in enumerate(self._obstacles) if k not in (first, second))
        if any(map(between.overlaps, (*others, *avoid))):
            return None
        near, far = _SIDES[pauli]
        ends = Attachment(first, pauli, near, False), Attachment(second, pauli, far, False)
        return Bus((between,), tuple(sorted(ends)))

    def _tree(self, terms: Terms, avoid: Sequence[Rect]) -> Bus | None:
        """Grows from the first patch, each time by the shortest path to one not yet reached."""
        mixed = is_mixed(terms)
        all_ports = [self._ports(patch, pauli, mixed) for patch, pauli in terms]
        is_open: Callable[[Rect], bool] | None = None
        if avoid:
            is_open = partial(self._is_free, blocked=self._grid(avoid))
            all_ports = [[p for p in ports if all(map(is_open, p.rects))] for ports in all_ports]
        first, *waiting = all_ports
        if not all(all_ports):
            return None
        sources = {node for port in first for node in port.nodes}
        joined: list[_Port] = []
        rects: list[Rect] = []
        while waiting:
            targets = {node: port for ports in waiting for port in ports for node in port.nodes}
            path = self._shortest_path(sources, targets, is_open)
            if path is None:
                return None
            if not joined:
                joined.append(next(port for port in first if path[0] in port.nodes))
                sources = set(joined[0].nodes)
            joined.append(targets[path[-1]])
            waiting = [ports for ports in waiting if joined[-1] not in ports]
            sources.update(path, joined[-1].nodes)
            rects += (self._swept(a, b) for a, b in pairwise(path))
        rects += (rect for port in joined for rect in port.rects)
        return Bus(tuple(rects), tuple(sorted(port.attachment for port in joined)))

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
            for lane in (lane for lane in lanes[side] if self._is_free(lane, self._blocked)):
                nodes = tuple((x, lane.y) for x in self._xs if lane.x <= x <= lane.right - width)
                rects = (lane,) if seam else (lane, gap)
                ports.append(_Port(Attachment(patch, pauli, side, seam), rects, nodes))
        return ports

    def _starts(self, patch: Rect) -> list[int]:
        """Where a lane may start that covers the patch's long side."""
        return sorted({patch.x, min(patch.x, patch.right - self._width)})

    def _shortest_path(
        self, sources: set[_Node], goals: Container[_Node], is_open: Callable[[Rect], bool] | None
    ) -> list[_Node] | None:
        queue = [(0.0, node, node) for node in sorted(sources)]
        came_from: dict[_Node, _Node] = {}
        while queue:
            cost, node, previous = heapq.heappop(queue)
            if node in came_from:
                continue
            came_from[node] = previous
            if node in goals:
                path = [node]
                while came_from[path[-1]] != path[-1]:
                    path.append(came_from[path[-1]])
                return path[::-1]
            for after in self._neighbours(node):
                if after in came_from or (is_open and not is_open(self._swept(node, after))):
                    continue
                length = abs(after[0] - node[0]) + abs(after[1] - node[1])
                bends = previous[0] != after[0] and previous[1] != after[1]
                heapq.heappush(queue, (cost + length + _BEND_COST * bends, after, node))
        return None

    def _neighbours(self, node: _Node) -> list[_Node]:
        """Moves between the lines that graze an obstacle; shortest paths need no others."""
        if node not in self._known_neighbours:
            x, y = node
            column, row = bisect_left(self._xs, x), bisect_left(self._ys, y)
            moves = [(each, y) for each in self._xs[max(column - 1, 0) : column + 2] if each != x]
            moves += [(x, each) for each in self._ys[max(row - 1, 0) : row + 2] if each != y]
            self._known_neighbours[node] = [
                after for after in moves if self._is_free(self._swept(node, after), self._blocked)
            ]
        return self._known_neighbours[node]

    @cached_property
    def _ys(self) -> list[int]:
        return self._lines([(r.y, r.bottom) for r in self._outlines])

    @cached_property
    def _xs(self) -> list[int]:
        return self._lines([(r.x, r.right) for r in self._outlines])

    @cached_property
    def _outlines(self) -> list[Rect]:
        return [self._bounds, *self._patches, *self._obstacles]

    @cached_property
    def _obstacles(self) -> list[Rect]:
        return [patch.grown(1) for patch in self._patches] + self._broken

    def _lines(self, spans: Sequence[tuple[int, int]]) -> list[int]:
        """Positions that put the bus flush with an end of a span, inside or outside it."""
        ends = {end for span in spans for end in span}
        return sorted(ends | {end - self._width for end in ends})

    def _swept(self, a: _Node, b: _Node) -> Rect:
        (x, y), (u, v) = sorted((a, b))
        return Rect(x, y, u - x + self._width, v - y + self._width)

    def _is_free(self, rect: Rect, blocked: NDArray[np.bool_]) -> bool:
        x, y = rect.x - self._bounds.x, rect.y - self._bounds.y
        if min(x, y) < 0 or rect.right > self._bounds.right or rect.bottom > self._bounds.bottom:
            return False
        return not blocked[y : y + rect.height, x : x + rect.width].any()

    @cached_property
    def _blocked(self) -> NDArray[np.bool_]:
        return self._grid(self._obstacles)

    def _grid(self, obstacles: Iterable[Rect]) -> NDArray[np.bool_]:
        blocked = np.zeros((self._bounds.height, self._bounds.width), np.bool_)
        for obstacle in obstacles:
            r = obstacle.shifted(-self._bounds.x, -self._bounds.y)
            blocked[max(r.y, 0) : max(r.bottom, 0), max(r.x, 0) : max(r.right, 0)] = True
        return blocked
