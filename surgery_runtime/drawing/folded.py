"""The checks of the mid-cycle code, which lie between their qubits; and its gauge checks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain

from hardware_models import Site
from schedulers.schedule.round import CheckRole
from surgery_runtime.drawing.palette import BUS_PAULI, INK, PAPER, PAULI, RESONATOR
from surgery_runtime.drawing.picture import Swatch
from surgery_runtime.drawing.scene import Line, Point, Polygon, Shape, Style, square

_Check = tuple[list[Site], list[tuple[Site, str]], CheckRole, bool]
"""Ancillas, terms, role, and whether it touches the bus."""

_GAUGE = Style(None, INK, 0.06, dashed=True)
_PRODUCT = Style(None, RESONATOR, 0.12)
_THIN = 0.25
"""Half the width of a check that has too few qubits to enclose an area."""

GAUGE_LEGEND: dict[str, Swatch] = {
    "gauge check": lambda at: [Polygon(square(at, 0.38), _GAUGE)],
    "their product": lambda at: [Line([(at[0] - 0.4, at[1]), (at[0] + 0.4, at[1])], _PRODUCT)],
}


def folded_tiles(checks: Sequence[_Check], elsewhere: Sequence[_Check]) -> Iterator[Shape]:
    """A line joins the gauge checks whose product is a stabilizer. Those of them that another
    round measures are found `elsewhere`, and only outlined."""
    outlines = {check[0][0]: _outline(check) for check in checks}
    for (root, *_), terms, _, on_bus in checks:
        colours, corners = BUS_PAULI if on_bus else PAULI, outlines[root]
        tip = " ".join(f"{pauli}{site}" for site, pauli in terms)
        if len({pauli for _, pauli in terms}) == 1:
            yield Polygon(corners, Style(colours[terms[0][1]], PAPER, 0.05), tip)
            continue
        # Each corner of a mixed check takes the colour of the term nearest to it.
        for k, corner in enumerate(corners):
            _, pauli = min(terms, key=lambda term: math.dist(term[0], corner))
            before, after = (_middle([corner, corners[(k + s) % len(corners)]]) for s in (-1, 1))
            yield Polygon([_middle(corners), before, corner, after], Style(colours[pauli]), tip)
    for check in (each for each in checks if CheckRole.GAUGE in each[2]):
        others = chain(checks, elsewhere)
        other = _outline(next((each for each in others if _follows(each, check)), check))
        yield from (Polygon(each, _GAUGE) for each in (_outline(check), other))
        yield Line([_middle(_outline(check)), _middle(other)], _PRODUCT)


def _follows(other: _Check, check: _Check) -> bool:
    """Whether it is the next factor. A rival may have the same root, but does not commute."""
    paulis = dict(check[1])
    clashes = sum(paulis.get(site, pauli) != pauli for site, pauli in other[1])
    return CheckRole.GAUGE in other[2] and other[0][0] == check[0][-1] and not clashes % 2


def _middle(points: Sequence[Point]) -> Point:
    return sum(x for x, _ in points) / len(points), sum(y for _, y in points) / len(points)


def _outline(check: _Check) -> list[Point]:
    sites = {check[0][0], *(site for site, _ in check[1])}
    x, y = middle = _middle(sorted(sites))
    points: list[Point] = sorted(sites)
    if len(sites) == 1:
        return square(middle, 1.5 * _THIN)
    if len(sites) == 2:
        u, v = points[0][0] - x, points[0][1] - y
        points += [(x + side * v, y - side * u) for side in (2 * _THIN, -2 * _THIN)]
    return sorted(points, key=lambda at: math.atan2(at[1] - y, at[0] - x))
