"""Exact weight enumerators of binary linear codes. A word is an int, with position i in bit i."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

MAX_DIMENSION = 22
"""The code or its dual is listed word by word, so one of them must be no larger than this."""
_CHUNK_DIMENSION = 14


def distances_to_span(rows: Sequence[int], length: int, word: int = 0) -> NDArray[np.uint16]:
    """Entry x is the distance from `word` to the XOR of the rows that the bits of x pick."""
    low, high = rows[:_CHUNK_DIMENSION], rows[_CHUNK_DIMENSION:]
    distances = np.zeros((1 << len(high), 1 << len(low)), np.uint16)
    for shift in range(0, length, 64):
        chunk = _span(low, shift, word)
        for row, offset in zip(distances, _span(high, shift, 0), strict=True):
            row += np.bitwise_count(chunk ^ offset)
    return distances.ravel()


def count_weights(rows: Sequence[int], length: int) -> list[int]:
    """How many words of each weight, 0 to `length`, the independent `rows` span."""
    return list(np.bincount(distances_to_span(rows, length), minlength=length + 1).tolist())


def macwilliams(counts: Sequence[int]) -> list[int]:
    """The weight counts of the dual of a code with these counts."""
    length = len(counts) - 1
    totals = [0] * (length + 1)
    for weight, count in enumerate(counts):
        if not count:
            continue
        # The Krawtchouk polynomials at `weight`, by their three-term recurrence.
        previous, current = 0, 1
        for degree in range(length + 1):
            totals[degree] += count * current
            following = (length - 2 * weight) * current - (length - degree + 1) * previous
            previous, current = current, following // (degree + 1)
    size = sum(counts)
    return [total // size for total in totals]


def _span(rows: Sequence[int], shift: int, start: int) -> NDArray[np.uint64]:
    """64 positions, from `shift` on, of `start` XOR every word that `rows` span."""
    mask = (1 << 64) - 1
    words = np.array([start >> shift & mask], np.uint64)
    for row in rows:
        words = np.concatenate([words, words ^ np.uint64(row >> shift & mask)])
    return words
