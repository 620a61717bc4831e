"""The points of a sweep."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

from hardware_models import BiasedNoise, InputError
from hardware_models.files import validate
from schedulers import ScheduleOptions

MAX_POINTS = 10_000


class Point(NamedTuple):
    """One setting. Without `noise`, the hardware's own applies."""

    options: ScheduleOptions
    noise: BiasedNoise | None = None


def grid(
    *,
    p: Sequence[float] = (),
    eta: Sequence[float] = (),
    distance: Sequence[int] = (),
    dx: Sequence[int] = (),
    dz: Sequence[int] = (),
    dm: Sequence[int] = (),
    routing_length: Sequence[int] = (),
    elongated: Sequence[str] = (),
    serial: bool = False,
    min_distance: int | None = None,
) -> list[Point]:
    """The points of a sweep: every combination of the values.

    Args:
        p, eta: The paper's noise. Without either, the hardware's own.
        distance: Stands for those of dx, dz and dm that are not given.
        dx, dz, dm, routing_length, elongated: Values for these fields of `ScheduleOptions`.
        serial, min_distance: As in `ScheduleOptions`, for every point.

    >>> [(point.options.dz, point.options.dm) for point in grid(distance=[3, 5], dm=[1, 2])]
    [(3, 1), (3, 2), (5, 1), (5, 2)]
    """
    axes: dict[str, Sequence[Any]] = {
        "distance": () if dx and dz and dm else distance,
        "dx": dx,
        "dz": dz,
        "dm": dm,
        "routing_length": routing_length,
        "elongated": elongated,
        "serial": [serial],
        "min_distance": [min_distance],
        "eta": eta,
        "p": p,
    }
    given = {name: list(dict.fromkeys(values)) for name, values in axes.items() if values}
    if (size := math.prod(map(len, given.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points, over the limit of {MAX_POINTS:,}")
    return [_point(dict(zip(given, values, strict=True))) for values in product(*given.values())]


def _point(values: dict[str, Any]) -> Point:
    noise = {key: values.pop(key) for key in ("p", "eta") if key in values}
    if "distance" in values:
        values = dict.fromkeys(("dx", "dz", "dm"), values.pop("distance")) | values
    return Point(
        ScheduleOptions(**values), validate(BiasedNoise, noise, "p and eta") if noise else None
    )
