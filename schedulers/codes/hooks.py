"""Turns each X check of a bus so that no hook error shortens the strings that cross it.

The graph is that of the merged code's X errors, flattened in time: a node for each Z check, and
an edge for each data qubit or hook. An edge's mask says which surviving logical strings it flips.
A path from boundary to boundary with a non-zero mask is a logical error.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

BOUNDARY = 0
Edges = NDArray[np.int64]
"""(3, n): two nodes and a mask."""


class _Search:
    """Each node's distance from the boundary, and the mask of one shortest way there."""

    def __init__(self, edges: Edges) -> None:
        a, b, masks = edges
        self._hops = hops = np.full(1 + int(edges[:2].max()), -1)
        self._masks = np.zeros(len(hops), np.int64)
        hops[BOUNDARY] = distance = 0
        start, end, both = np.hstack((edges, (b, a, masks)))
        while len(rows := np.flatnonzero((hops[start] == distance) & (hops[end] < 0))):
            distance += 1
            hops[end[rows]] = distance
            self._masks[end[rows]] = self._masks[start[rows]] ^ both[rows]
        is_logical = self._masks[a] ^ self._masks[b] != masks
        self.distance = int((hops[a] + hops[b] + 1)[is_logical].min())

    def shortcuts(self, edges: Edges) -> NDArray[np.int64]:
        """How much each edge could gain a logical error. Gains of 0 are harmless together."""
        a, b, masks = edges
        # Past the middle of the bus, being nearer the boundary helps no error.
        to_a, to_b = np.minimum(self._hops[edges[:2]], self.distance // 2)
        is_logical = self._masks[a] ^ self._masks[b] != masks
        gains = np.where(is_logical, self.distance - (to_a + to_b + 1), abs(to_a - to_b) - 1)
        found: NDArray[np.int64] = np.maximum(gains, 0)
        return found


def choose_hooks(fixed: Edges, usual: Edges, turned: Edges) -> tuple[NDArray[np.bool_], int]:
    """Which checks take their `turned` hook rather than the `usual` one, and the distance kept."""
    search = _Search(fixed)
    gains = search.shortcuts(usual), search.shortcuts(turned)
    picks = gains[1] < gains[0]
    if np.minimum(*gains).any():  # Neither hook is plainly harmless, so count again with them.
        search = _Search(np.hstack((fixed, np.where(picks, turned, usual))))
    return picks, search.distance
