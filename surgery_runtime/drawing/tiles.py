"""The outline of a check, and its parts by Pauli. Points are relative to its ancilla."""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from scipy.spatial import ConvexHull

from surgery_runtime.drawing.scene import Point

_RIM = [(0.5 * math.cos(k * math.pi / 8), 0.5 * math.sin(k * math.pi / 8)) for k in range(16)]


class Tile(NamedTuple):
    outline: list[Point]
    parts: list[tuple[str, list[Point]]]
    """A Pauli and the area that it colours."""


@lru_cache(maxsize=4096)
def tile(ancillas: tuple[Point, ...], terms: tuple[tuple[Point, str], ...]) -> Tile:
    """The hull of a check's qubits. In a mixed check, each point has its nearest term's Pauli."""
    points = [site for site, _ in terms]
    points += ((x + dx, y + dy) for x, y in ancillas for dx, dy in _RIM)
    outline = [points[k] for k in ConvexHull(points).vertices]
    if len({pauli for _, pauli in terms}) == 1:
        return Tile(outline, [(terms[0][1], outline)])
    parts = []
    for site, pauli in terms:
        area = outline
        for other, _ in terms:
            area = _nearer(area, site, other)
        parts.append((pauli, area))
    return Tile(outline, parts)


def _nearer(polygon: list[Point], site: Point, other: Point) -> list[Point]:
    """The part of a convex polygon that is no farther from `site` than from `other`."""
    leads = [(p, math.dist(p, other) ** 2 - math.dist(p, site) ** 2) for p in polygon]
    kept = []
    for (p, lead_p), (q, lead_q) in pairwise([*leads, leads[0]]):
        if lead_p >= 0:
            kept.append(p)
        if lead_p * lead_q < 0:
            share = lead_p / (lead_p - lead_q)
            kept.append((p[0] + share * (q[0] - p[0]), p[1] + share * (q[1] - p[1])))
    return kept
