"""The paper's k+2 failure classes of a measurement on k patches."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

TIMELIKE = "timelike"
XX_CLASSES = ("left_z", TIMELIKE, "right_z", "x")
PATTERN_PREFIX = "class="


def class_names(paulis: str) -> tuple[str, ...]:
    """In the order of the paper's bits: the first patch, the parity, the others, the whole."""
    if paulis == "XX":
        return XX_CLASSES
    first, *others = (f"patch_{index}" for index in range(len(paulis)))
    return (first, TIMELIKE, *others, "merged")


def count_classes(wrong: NDArray[np.bool_], paulis: str) -> Counter[str]:
    """Shots by class and by exact pattern, from the wrong observables of a merge experiment."""
    parity_and_patches = len(paulis) + 1
    merged = wrong[:, parity_and_patches:].any(axis=1)
    bits = np.column_stack([wrong[:, :parity_and_patches], merged])
    counts: Counter[str] = Counter()
    for pattern, shots in zip(*np.unique(bits, axis=0, return_counts=True), strict=True):
        if pattern.any():
            counts[PATTERN_PREFIX + "".join("01"[int(bit)] for bit in pattern)] = int(shots)
            counts.update(dict.fromkeys(_classes_of(pattern.tolist(), paulis), int(shots)))
    return counts


def _classes_of(pattern: Sequence[bool], paulis: str) -> list[str]:
    names = [name for name, bit in zip(class_names(paulis), pattern, strict=True) if bit]
    if pattern[1] and sum(pattern[:-1]) > 1:
        # An error on a patch before the merge flips the parity too; longer merges cannot help.
        names.remove(TIMELIKE)
    return names
