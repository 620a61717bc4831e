"""Turns each X check of a bus so that no hook error shortens the strings that cross it.

The graph is that of the merged code's X errors, flattened in time: a node for each Z check, and
an edge for each data qubit or hook. An edge's mask says which surviving logical strings it flips.
A path from boundary to boundary with a non-zero mask is a logical error.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

BOUNDARY = -1


class Edge(NamedTuple):
    a: int
    b: int
    mask: int


class _Search:
    """Each node's distance from the boundary, and the mask of one shortest way there."""

    def __init__(self, edges: Sequence[Edge]) -> None:
        adjacent = defaultdict(list)
        for a, b, mask in edges:
            adjacent[a].append((b, mask))
            adjacent[b].append((a, mask))
        self.reach = {BOUNDARY: (0, 0)}
        queue = deque([BOUNDARY])
        while queue:
            node = queue.popleft()
            distance, so_far = self.reach[node]
            for other, mask in adjacent[node]:
                if other not in self.reach:
                    self.reach[other] = distance + 1, so_far ^ mask
                    queue.append(other)
        reach = self.reach
        self.distance = min(
            reach[a][0] + reach[b][0] + 1
            for a, b, mask in edges
            if reach[a][1] ^ reach[b][1] ^ mask
        )

    def shortcut(self, edge: Edge) -> int:
        """How much an edge could gain a logical error. Edges that gain 0 are harmless together."""
        (to_a, mask_a), (to_b, mask_b) = self.reach[edge.a], self.reach[edge.b]
        # Past the middle of the bus, being nearer the boundary helps no error.
        to_a, to_b = min(to_a, self.distance // 2), min(to_b, self.distance // 2)
        if mask_a ^ mask_b ^ edge.mask:
            return max(0, self.distance - (to_a + to_b + 1))
        return max(0, abs(to_a - to_b) - 1)


def choose_hooks(
    fixed: Iterable[Edge], choices: Sequence[tuple[Edge, Edge]]
) -> tuple[list[int], int]:
    """Picks one edge of each pair, the first where both do. Returns the picks and the distance."""
    edges = list(fixed)
    search = _Search(edges)
    gains = [(search.shortcut(first), search.shortcut(second)) for first, second in choices]
    picks = [int(second < first) for first, second in gains]
    doubtful = [index for index, gain in enumerate(gains) if min(gain)]
    edges += (
        pair[pick] for pair, pick, gain in zip(choices, picks, gains, strict=True) if not min(gain)
    )
    if not doubtful:
        return picks, search.distance
    together = _Search(edges + [choices[index][picks[index]] for index in doubtful]).distance
    if together == search.distance:
        return picks, together
    for index in doubtful:
        distances = [_Search([*edges, edge]).distance for edge in choices[index]]
        if distances[1 - picks[index]] > distances[picks[index]]:
            picks[index] ^= 1
        edges.append(choices[index][picks[index]])
    return picks, _Search(edges).distance
