"""Lines across a code that every logical error must cross, one for each unit of distance.

A fault halfway through a fold unfolds to several errors, a hook. No distance is lost as long as no
hook crosses two fences. The fences are the rings of a search outward from a boundary, in a graph
with a node for each stabilizer, and an edge for each error on one qubit or on two coupled ones.
"""

from __future__ import annotations

from collections import defaultdict

from schedulers.codes.midcycle.operators import holders, offsets_of
from schedulers.codes.midcycle.pieces import CutCode

Fence = tuple[int, int]
"""The boundary that it surrounds, and how far out it lies."""


def fences_of(code: CutCode) -> dict[int, set[Fence]]:
    """For each error on one qubit, as a term, the fences that it crosses."""
    size, held = len(code.stabilizers), holders([*code.stabilizers, *code.logicals])
    singles = {each ^ 1: frozenset(own) for each, own in sorted(held.items())}
    pairs = (
        singles.get(a ^ other, frozenset()) ^ singles.get(b ^ other, frozenset())
        for piece in code.pieces
        for a, b in code.couplers(piece)
        for other in (0, 1)
    )
    symptoms = {
        each: (sorted(k for k in each if k < size), sum(1 << k - size for k in each if k >= size))
        for each in (*singles.values(), *pairs)
    }
    inner: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for nodes, flips in symptoms.values():
        if len(nodes) == 2:
            inner[nodes[0]].append((nodes[1], flips))
            inner[nodes[1]].append((nodes[0], flips))
    offsets, parts = offsets_of(inner)

    # Chains that end on one boundary flip the same logical operators.
    boundaries: dict[tuple[int, int], int] = {}
    neighbours = defaultdict[int, list[int]](list)
    for nodes, flips in symptoms.values():
        if len(nodes) == 1:
            key = parts[nodes[0]], flips ^ offsets[nodes[0]]
            nodes.append(boundaries.setdefault(key, size + len(boundaries)))
        if len(nodes) == 2:
            neighbours[nodes[0]].append(nodes[1])
            neighbours[nodes[1]].append(nodes[0])

    crossed = defaultdict[int, set[Fence]](set)
    for (part, _), start in boundaries.items():
        later = [node for (own, _), node in boundaries.items() if own == part and node > start]
        hops, queue = {start: 0}, [start]
        for node in queue if later else ():
            queue += (new := [each for each in dict.fromkeys(neighbours[node]) if each not in hops])
            hops |= dict.fromkeys(new, hops[node] + 1)
        distance = min((hops[node] for node in later), default=0)
        for error, flipped in singles.items():
            ends = [hops[node] for node in symptoms[flipped][0] if node in hops]
            if len(set(ends)) == 2 and max(ends) <= distance:
                crossed[error].add((start, max(ends)))
    return crossed
