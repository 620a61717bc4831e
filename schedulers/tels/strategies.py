"""What to do with outcomes that are no codeword, and how likely each ending is."""

from __future__ import annotations

from functools import lru_cache
from math import comb
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.tels.code import MeasurementCode

Strategy = Literal["detect", "correct", "hybrid"]
"""Remeasure on any error; correct and never remeasure; correct a few and remeasure the rest."""


class Endings(NamedTuple):
    """Probabilities for one pass through a code's measurements."""

    wrong: float
    """The outcomes lie within the radius of another codeword than the true one."""
    detected: float
    """They lie within the radius of no codeword."""


def radii(code: MeasurementCode, strategy: Strategy) -> range:
    """The numbers of errors up to which a strategy may correct."""
    most = (code.distance - 1) // 2
    return {"detect": range(1), "correct": range(most, most + 1), "hybrid": range(1, most + 1)}[
        strategy
    ]


def endings(code: MeasurementCode, radius: int, flip: float) -> Endings:
    """Exact, when each outcome flips by itself with probability `flip`."""
    weights = np.arange(code.n + 1)
    wrong, detected = _patterns(code, radius) @ (flip**weights * (1 - flip) ** weights[::-1])
    return Endings(float(wrong), float(detected))


@lru_cache(maxsize=4096)
def _patterns(code: MeasurementCode, radius: int) -> NDArray[np.float64]:
    """By weight, the numbers of error patterns that end wrong and that end detected."""
    wrong = _near_other_codewords(code, radius)
    detected = [comb(code.n, h) - wrong[h] if h > radius else 0 for h in range(code.n + 1)]
    return np.array([wrong, detected], np.float64)


@lru_cache(maxsize=256)
def _near_other_codewords(code: MeasurementCode, radius: int) -> tuple[int, ...]:
    """By weight, the words within `radius` of a nonzero codeword. These balls do not overlap."""
    near = list(_near_other_codewords(code, radius - 1)) if radius else [0] * (code.n + 1)
    for weight, codewords in enumerate(code.weights):
        if weight and codewords:
            for added in range(min(radius, code.n - weight) + 1):
                removed = radius - added
                ways = comb(weight, removed) * comb(code.n - weight, added)
                near[weight - removed + added] += codewords * ways
    return tuple(near)
