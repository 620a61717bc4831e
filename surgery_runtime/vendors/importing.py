"""What the importers of devices share."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from statistics import median
from typing import Any

from hardware_models import Site

Point = tuple[int, int]
"""A place on the device's own lattice, where couplers run along the axes."""


def turned_onto_grid(points: Iterable[Point]) -> list[Site]:
    """The points, turned by 45 degrees and moved into the grid's corner."""
    turned = [(u + v, v - u) for u, v in points]
    left, top = min(x for x, _ in turned), min(y for _, y in turned)
    top -= (left + top) % 2
    return [(x - left, y - top) for x, y in turned]


def grid_around(sites: Collection[Site]) -> dict[str, int]:
    """The smallest grid that holds the sites."""
    return {
        "width": max(1, math.ceil(max(x for x, _ in sites) / 2)),
        "height": max(1, math.ceil(max(y for _, y in sites) / 2)),
    }


def known_median(values: Iterable[float | None]) -> float | None:
    given = [value for value in values if value is not None]
    return median(given) if given else None


def known(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in figures.items() if value is not None}
