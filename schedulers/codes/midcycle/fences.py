"""Lines across a code that every logical error must cross, one for each unit of distance.

A fault halfway through a fold unfolds to several errors, a hook. No distance is lost as long as no
hook crosses two fences. The fences are the rings of a search outward from a boundary, in a graph
with a node for each stabilizer, and an edge for each error on one qubit or on two coupled ones.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache

from schedulers.codes.midcycle.operators import holders, offsets_of, pauli_of
from schedulers.codes.midcycle.pieces import CutCode

Fence = tuple[int, int]
"""The boundary that it surrounds, and how far out it lies."""
Joined = tuple[tuple[CutCode, str], ...]
"""The patches of a merge, each with the Pauli of its term."""

Symptom = tuple[tuple[int, ...], int]
"""The stabilizers that an error flips, and the logical operators, as bits."""


@lru_cache(8)
def symptoms_of(code: CutCode) -> dict[tuple[int, ...], Symptom]:
    """For each error on one qubit or on two coupled ones, given by its terms."""
    size, held = len(code.stabilizers), holders([*code.stabilizers, *code.logicals])
    flipped: dict[tuple[int, ...], set[int]] = {
        (each ^ 1,): own for each, own in sorted(held.items())
    }
    for a, b in (pair for piece in code.pieces for pair in code.couplers(piece)):
        flipped[a, b], flipped[a ^ 1, b ^ 1] = held[a ^ 1] ^ held[b ^ 1], held[a] ^ held[b]
    return {
        error: (
            tuple(sorted(k for k in own if k < size)),
            sum(1 << k - size for k in own if k >= size),
        )
        for error, own in flipped.items()
    }


def fences_of(code: CutCode, joined: Joined = ()) -> dict[int, set[Fence]]:
    """For each error on one qubit, as a term, the fences that it crosses.

    As a merge starts or ends, a chain across one patch may end at the bus. So the patches' own
    fences still hold against the errors that flip their terms.
    """
    crossed = _own_fences(code)
    for number, (patch, pauli) in enumerate(joined, 1):
        for error, fences in _own_fences(patch).items():
            if pauli_of(error) != pauli:
                crossed[error] |= {(-number, ring) for _, ring in fences}
    return crossed


def _own_fences(code: CutCode) -> defaultdict[int, set[Fence]]:
    size, symptoms = len(code.stabilizers), symptoms_of(code)
    inner: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for nodes, flips in symptoms.values():
        if len(nodes) == 2:
            inner[nodes[0]].append((nodes[1], flips))
            inner[nodes[1]].append((nodes[0], flips))
    offsets, parts = offsets_of(inner)

    # Chains that end on one boundary flip the same logical operators.
    boundaries: dict[tuple[int, int], int] = {}
    neighbours = defaultdict[int, list[int]](list)
    edges = {}
    for error, (nodes, flips) in symptoms.items():
        if len(nodes) == 1:
            key = parts[nodes[0]], flips ^ offsets[nodes[0]]
            nodes += (boundaries.setdefault(key, size + len(boundaries)),)
        if len(nodes) == 2:
            edges[error] = nodes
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
        for error, nodes in edges.items() if later else ():
            ends = [hops[node] for node in nodes if node in hops]
            if len(error) == 1 and len(set(ends)) == 2 and max(ends) <= distance:
                crossed[error[0]].add((start, max(ends)))
    return crossed
