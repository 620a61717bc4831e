"""Finds the square lattice in a coupling graph, and turns it onto the code's grid."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, product

from hardware_models import Site
from surgery_runtime.vendors.importing import Point, turned_onto_grid

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def lay_out(
    num_qubits: int, edges: Iterable[tuple[int, int]], drawn: Sequence[Sequence[int]] | None = None
) -> list[Site]:
    """A site for each qubit, such that the graph's largest sheet of squares lies on the grid.

    The device's own picture, `drawn`, is used if it is a square lattice or part of one.
    """
    neighbours: list[set[int]] = [set() for _ in range(num_qubits)]
    for a, b in edges:
        neighbours[a].add(b)
        neighbours[b].add(a)
    points = _checked_picture(drawn, neighbours) or _largest_sheet(neighbours)
    _place_the_rest(points, neighbours)
    return turned_onto_grid(points[qubit] for qubit in range(num_qubits))


def _checked_picture(
    drawn: Sequence[Sequence[int]] | None, neighbours: list[set[int]]
) -> dict[int, Point]:
    points = {qubit: (int(u), int(v)) for qubit, (u, v) in enumerate(drawn or ())}
    fits = len(points) == len(set(points.values())) == len(neighbours) and all(
        points[b] in _around(points[a]) for a in points for b in neighbours[a]
    )
    return points if fits else {}


def _around(point: Point) -> list[Point]:
    return [(point[0] + du, point[1] + dv) for du, dv in _STEPS]


def _largest_sheet(neighbours: list[set[int]]) -> dict[int, Point]:
    best: dict[int, Point] = {}
    seen: set[int] = set()
    for a, near in enumerate(neighbours):
        for b in sorted(near):
            if a not in seen or b not in seen:
                sheet = _grow_sheet(a, b, neighbours)
                if len(sheet) > 2:
                    seen.update(sheet)
                    best = max(best, sheet, key=len)
    return best


def _grow_sheet(a: int, b: int, neighbours: list[set[int]]) -> dict[int, Point]:
    """Lay the coupler a-b down, then keep adding a square onto the side of a laid coupler."""
    points = {a: (0, 0), b: (1, 0)}
    at = {point: qubit for qubit, point in points.items()}
    sides, tried = deque([(a, b), (b, a)]), set()

    def candidates(point: Point, near: set[int]) -> list[int]:
        return sorted(near & {at[point]} if point in at else near - points.keys())

    while sides:
        a, b = side = sides.popleft()
        if side in tried:
            continue
        tried.add(side)
        (au, av), (bu, bv) = points[a], points[b]
        c_point, d_point = (bu - bv + av, bv + bu - au), (au - bv + av, av + bu - au)
        corners = product(candidates(c_point, neighbours[b]), candidates(d_point, neighbours[a]))
        for c, d in corners:
            if d in neighbours[c]:
                points[c], points[d], at[c_point], at[d_point] = c_point, d_point, c, d
                sides += [(c, b), (d, c), (a, d)]
                break
    return points


def _place_the_rest(points: dict[int, Point], neighbours: list[set[int]]) -> None:
    """Qubits in no square go as near to a neighbour as there is room."""
    taken = set(points.values())

    def place(qubit: int, near: Point) -> None:
        points[qubit] = next(point for point in _outward(near) if point not in taken)
        taken.add(points[qubit])
        queue.append(qubit)

    queue = deque(points)
    for start in range(len(neighbours)):
        while queue:
            qubit = queue.popleft()
            for other in sorted(neighbours[qubit] - points.keys()):
                place(other, points[qubit])
        if start not in points:
            place(start, (0, 0))


def _outward(centre: Point) -> Iterator[Point]:
    for radius in count():
        for du in range(radius, -radius - 1, -1):
            for dv in {radius - abs(du), abs(du) - radius}:
                yield centre[0] + du, centre[1] + dv
