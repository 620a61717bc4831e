"""Where a square of bus can stand and move, and the shortest ways from a tree that grows there."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Container, Iterable, Iterator, Sequence
from functools import cache
from heapq import heappop, heappush
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from schedulers.layout.geometry import Rect

Moves = NDArray[np.bool_]
"""(2, columns, rows): whether the square can go from a node to the next column, and row."""

_BENDS_A_CELL = 4
"""A bend costs this many times less than a cell of length, so it only breaks ties."""


def boxes(rects: Iterable[Rect]) -> NDArray[np.int64]:
    """(4, n): left, top, right and bottom."""
    found = np.fromiter(chain.from_iterable(rects), np.int64).reshape(-1, 4).T.copy()
    found[2:] += found[:2]
    return found


def touching(first: NDArray[np.int64], second: NDArray[np.int64]) -> NDArray[np.bool_]:
    """For each of the first boxes, whether any of the second is less than a line away."""
    left, top, right, bottom = first[..., None]
    near = (left <= second[2]) & (right >= second[0]) & (top <= second[3]) & (bottom >= second[1])
    found: NDArray[np.bool_] = near.any(axis=1)
    return found


class Lanes:
    """Shortest paths need only the lines that put the square flush with an edge of an outline.

    A node is a crossing of those lines, numbered column by column: the square's top left cell.
    """

    def __init__(
        self, width: int, bounds: Rect, outlines: Sequence[Rect], obstacles: Iterable[Rect]
    ) -> None:
        def lines(ends: set[int], low: int, high: int) -> list[int]:
            flush = ends | {end - width for end in ends}
            return sorted(each for each in flush if low <= each <= high - width)

        self.width = width
        self.xs = lines({x for r in outlines for x in (r.x, r.right)}, bounds.x, bounds.right)
        self.ys = lines({y for r in outlines for y in (r.y, r.bottom)}, bounds.y, bounds.bottom)
        moves = np.ones((2, len(self.xs), len(self.ys)), np.bool_)
        moves[0, -1:] = moves[1, :, -1:] = False
        self.moves = self.without(moves, obstacles)
        self._is_open = self.moves.tobytes()
        self.exits = cache(self._exits)

    def _exits(self, node: int) -> list[tuple[int, int, int]]:
        """Each neighbour, the move's position in the flattened `moves`, and its cost."""
        rows, found = len(self.ys), []
        column, row = divmod(node, rows)
        for step, lines, line, move in (
            (rows, self.xs, column, node),
            (1, self.ys, row, node + len(self.xs) * rows),
        ):
            for sign, own in ((1, move), (-1, move - step)):
                if line + sign >= 0 and self._is_open[own]:
                    length = abs(lines[line + sign] - lines[line])
                    found.append((node + sign * step, own, length * _BENDS_A_CELL))
        return found

    def without(self, moves: Moves, obstacles: Iterable[Rect]) -> Moves:
        """The moves that sweep over none of the obstacles."""
        moves, xs, ys = moves.copy(), self.xs, self.ys
        across, down = moves
        for x, y, width, height in obstacles:
            left, right = bisect_right(xs, x - self.width), bisect_left(xs, x + width)
            top, bottom = bisect_right(ys, y - self.width), bisect_left(ys, y + height)
            across[left - (left > 0) : right, top:bottom] = False
            down[left:right, top - (top > 0) : bottom] = False
        return moves

    def nodes_in(self, lane: Rect) -> range:
        """Of a lane that is as high as the square."""
        first, stop = bisect_left(self.xs, lane.x), bisect_right(self.xs, lane.right - self.width)
        rows = len(self.ys)
        return range(first * rows + bisect_left(self.ys, lane.y), stop * rows, rows)

    def swept(self, path: Sequence[int]) -> Iterator[Rect]:
        """One rectangle for each straight stretch."""
        bends = (b for a, b, c in zip(path, path[1:], path[2:], strict=False) if b - a != c - b)
        for ends in pairwise((path[0], *bends, path[-1])) if len(path) > 1 else ():
            (left, top), (right, bottom) = (divmod(end, len(self.ys)) for end in sorted(ends))
            x, y = self.xs[left], self.ys[top]
            yield Rect(x, y, self.xs[right] - x + self.width, self.ys[bottom] - y + self.width)


class Search:
    """Dijkstra's, which goes on from where it was when more sources are added."""

    def __init__(self, lanes: Lanes, moves: Moves, sources: Iterable[int]) -> None:
        self._lanes = lanes
        self._is_open = moves.tobytes()
        self._costs: dict[int, int] = {}
        self._came_from: dict[int, int] = {}
        self._queue: list[tuple[int, int, int]] = []
        self.add_sources(sources)

    def add_sources(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            if self._costs.get(node) != 0:
                self._costs[node], self._came_from[node] = 0, node
                heappush(self._queue, (0, node, node))

    def path_to(self, goals: Container[int]) -> list[int] | None:
        """To the nearest goal, which stays in the queue in case it is asked for again."""
        queue, costs, came_from = self._queue, self._costs, self._came_from
        exits, is_open = self._lanes.exits, self._is_open
        while queue and queue[0][1] not in goals:
            cost, node, previous = heappop(queue)
            if cost > costs[node]:
                continue
            for after, move, length in exits(node):
                if after != previous and is_open[move]:
                    total = cost + length + (after - node != node - previous != 0)
                    if after not in costs or total < costs[after]:
                        costs[after], came_from[after] = total, node
                        heappush(queue, (total, after, node))
        if not queue:
            return None
        path = [queue[0][1]]
        while came_from[path[-1]] != path[-1]:
            path.append(came_from[path[-1]])
        return path[::-1]
