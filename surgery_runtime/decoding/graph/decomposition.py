"""Splits the errors of Pauli channels into graphlike parts, by the rule that Stim uses.

Each part is itself an error of the same channel, so it flips flows as a real fault would.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from itertools import chain, combinations

import numpy as np
from numpy.typing import NDArray

from surgery_runtime.decoding.graph.compiled.sensitivity import BOUNDARY, UNSPLIT


class SplitTable:
    """The patterns met so far, and how each one's errors split. A chip has a few hundred."""

    def __init__(self) -> None:
        self._patterns: frozenset[int] = frozenset()
        self.learn([0])

    def learn(self, patterns: Iterable[int]) -> None:
        self._patterns = self._patterns.union(patterns)
        ordered = sorted(self._patterns)
        self.arrays = np.array(ordered, np.int64), np.array([_split(each) for each in ordered])
        """`Noise.patterns` and `Noise.splits`."""


def _flipped(pattern: int, error: int) -> frozenset[int]:
    """Which of a place's detectors an error flips."""
    slots = range((pattern.bit_length() + 3) // 4)
    return frozenset(slot for slot in slots if (pattern >> 4 * slot & error).bit_count() & 1)


@lru_cache(maxsize=2**14)
def _split(pattern: int) -> NDArray[np.int64]:
    """For each error: its parts, and which one or two detectors it flips if it is a part itself.

    An error that cannot be split is its own part, with `UNSPLIT` for its detectors.
    """
    flipped = [_flipped(pattern, error) for error in range(16)]
    error_of = {flipped[error]: error for error in reversed(range(16))}
    singles = {slot for each in flipped if len(each) == 1 for slot in each}
    pairs = [each for each in dict.fromkeys(flipped) if len(each) == 2 and not each <= singles]
    rows = np.zeros((16, 3), np.int64)
    for error, goal in enumerate(flipped):
        if len(goal) == 1 or goal in pairs:
            rows[error] = [error, *sorted(goal), BOUNDARY][:3]
            continue
        for chosen in chain(*(combinations(pairs, count) for count in range(5))):
            covered = frozenset().union(*chosen)
            if len(covered) == 2 * len(chosen) and covered <= goal and goal - covered <= singles:
                parts = [*chosen, *(frozenset({slot}) for slot in goal - covered)]
                rows[error, 0] = sum(error_of[part] << 4 * k for k, part in enumerate(parts))
                break
        else:
            rows[error] = error, UNSPLIT, UNSPLIT
    return rows
