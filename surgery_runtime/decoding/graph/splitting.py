"""Splits faults into edges, keeping the model's own split wherever that does no harm.

Stim splits a fault by the shape of its channel, whatever the probabilities. A part may then be an
edge that no fault causes, or a short cut to the boundary, and either costs distance.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from math import log
from operator import xor

import numpy as np
from numpy.typing import NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.graph.faults import Faults, ParsedModel, Symptoms
from surgery_runtime.decoding.graph.layer import BOUNDARY

_MOST_DETECTORS = 64
_MOST_STEPS = 20_000
"""Bounds the search for one fault's split."""

_Flips = frozenset[int]
_Part = tuple[int, int, _Flips]
_Edges = dict[int, list[tuple[int, _Flips, float]]]
"""By first detector: the second, the observables and the weight."""


class NoSplit(InputError):
    """A fault is no sum of edges."""

    def __init__(self, detectors: list[int]) -> None:
        super().__init__(detectors)
        self.names = [f"D{detector}" for detector in detectors[:8]] + ["..."] * (len(detectors) > 8)

    def __str__(self) -> str:
        return (
            f"matching cannot decode this model: a fault flips {len(self.args[0])} detectors "
            f"({' '.join(self.names)}) and does not split into parts that flip at most two"
        )


def graphlike_faults(model: ParsedModel, sparing: bool) -> Faults:
    """Every fault as edges. `sparing` keeps the short cuts of faults that need a split anyway."""
    wholes, parts, fault = model.wholes, model.parts, model.fault
    redone = _harmful(model, sparing)
    kept = np.flatnonzero(~redone[fault] & (parts.counts > 0))
    joined = np.flatnonzero(redone & wholes.is_edge)
    tables = [
        np.column_stack((fault[kept], *parts.ends(kept), parts.effect[kept])),
        np.column_stack((joined, *wholes.ends(joined), wholes.effect[joined])),
    ]
    observables = list(model.observables)
    if len(hyperedges := np.flatnonzero(redone & (wholes.counts > 2))):
        in_graph = np.concatenate((parts.detector_key[kept], wholes.detector_key[joined]))
        numbers = {flips: number for number, flips in enumerate(observables)}
        rows = [
            (number, first, second, numbers.setdefault(tuple(sorted(flips)), len(numbers)))
            for number, split in _split_again(model, hyperedges, in_graph)
            for first, second, flips in split
        ]
        tables.append(np.array(rows, np.int64))
        observables = list(numbers)
    table = np.concatenate(tables)
    owner, first, second, effect = table[np.argsort(table[:, 0], kind="stable")].T
    return Faults(owner, wholes.probability[owner], first, second, effect, observables)


def _harmful(model: ParsedModel, sparing: bool) -> NDArray[np.bool_]:
    """The faults whose split must be made again."""
    wholes, parts, fault = model.wholes, model.parts, model.fault
    size = len(wholes.counts)

    def any_part(chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(fault[chosen], minlength=size) > 0

    is_split = np.bincount(fault, minlength=size) > 1
    if wholes.counts.max(initial=0) <= 2:
        return is_split
    on_its_own = _probability_among(wholes, parts.key)
    harmful = any_part(~parts.is_edge | (on_its_own == 0))
    harmful |= np.bincount(fault, parts.counts, size) != wholes.counts
    # A fault that is an edge already must not lend its probability to far rarer ones.
    harmful |= is_split & wholes.is_edge & any_part(2 * on_its_own < parts.probability)

    # Two boundary edges stand for one fault safely only in separate graphs, as for X and Z.
    inner = [parts.ends(np.flatnonzero(parts.counts == 2))]
    inner.append(wholes.ends(np.flatnonzero(harmful & (wholes.counts == 2))))
    singles = np.flatnonzero(
        (is_split & (wholes.is_edge | (not sparing)))[fault] & (parts.counts == 1)
    )
    if len(singles):
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = np.concatenate(inner, axis=1).astype(np.int32)
        nodes = int(parts.detectors.max()) + 1
        links = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(nodes, nodes))
        graph = connected_components(links, directed=False)[1][parts.ends(singles)[0]]
        places, counts = np.unique(fault[singles] * nodes + graph, return_counts=True)
        harmful[places[counts > 1] // nodes] = True
    return harmful


def _probability_among(wholes: Symptoms, keys: NDArray[np.uint64]) -> NDArray[np.float64]:
    """For each key, the total probability of the faults that have just those symptoms."""
    distinct, group = np.unique(wholes.key, return_inverse=True)
    place = np.minimum(np.searchsorted(distinct, keys), len(distinct) - 1)
    return np.where(distinct[place] == keys, np.bincount(group, wholes.probability)[place], 0)


def _split_again(
    model: ParsedModel, hyperedges: NDArray[np.int64], in_graph: NDArray[np.uint64]
) -> Iterator[tuple[int, list[_Part]]]:
    """Prefers edges that are faults themselves, then the model's split, then any other."""
    wholes, parts = model.wholes, model.parts
    flips = [frozenset(observables) for observables in model.observables]
    near = wholes.detectors[np.isin(wholes.owner, hyperedges)]
    # An edge that is itself kept split, such as Y at a corner, would join the X and Z graphs.
    real = _edges_at(wholes, np.isin(wholes.detector_key, in_graph), near, flips)
    known = _edges_at(parts, True, near, flips)
    for first, edges in real.items():
        known[first] += edges
    bounds = np.searchsorted(model.fault, [hyperedges, hyperedges + 1]).tolist()
    for number, start, stop in zip(hyperedges.tolist(), *bounds, strict=True):
        detectors, goal = wholes.detectors_of(number), flips[wholes.effect[number]]
        split = _likeliest_split(detectors, goal, real, exact=True)
        if not split and parts.is_edge[start:stop].all():
            own = np.arange(start, stop)
            rows = np.column_stack((*parts.ends(own), parts.effect[own])).tolist()
            split = [(first, second, flips[effect]) for first, second, effect in rows]
        # Only a split that has set observables apart from all detectors may be patched up.
        exact = parts.counts[start:stop].max() > 2
        split = split or _likeliest_split(detectors, goal, known, exact)
        if not split:
            raise NoSplit(detectors)
        yield number, split


def _edges_at(
    symptoms: Symptoms,
    allowed: NDArray[np.bool_] | bool,
    detectors: NDArray[np.int64],
    flips: list[_Flips],
) -> _Edges:
    rows = np.flatnonzero(symptoms.is_edge & allowed)
    rows = rows[np.isin(symptoms.ends(rows)[0], detectors)]
    _, example, group = np.unique(symptoms.key[rows], return_index=True, return_inverse=True)
    chances = np.minimum(np.bincount(group, symptoms.probability[rows]), 0.5).tolist()
    table = np.column_stack((*symptoms.ends(rows[example]), symptoms.effect[rows[example]]))
    edges: _Edges = defaultdict(list)
    # Sorted and rounded, so that a tie is decided the same way in every round.
    for (first, second, effect), p in sorted(zip(table.tolist(), chances, strict=True)):
        edges[first].append((second, flips[effect], round(1e6 * log((1 - p) / p))))
    return edges


def _likeliest_split(
    detectors: list[int], goal: _Flips, edges: _Edges, exact: bool
) -> list[_Part] | None:
    """Edges that add up to a fault.

    Unless `exact`, their observables need not. The rarest edge then takes on the difference, which
    spoils either this fault or that edge's own, whichever is less likely.
    """
    if len(detectors) > _MOST_DETECTORS:
        return None
    best, lowest = None, (True, np.inf)
    for cover in _covers(detectors, edges, [_MOST_STEPS]):
        split, weights = [part for part, _ in cover], [weight for _, weight in cover]
        left = reduce(xor, (flips for _, _, flips in split), goal)
        if (cost := (bool(left), sum(weights))) < lowest and not (exact and left):
            rarest = weights.index(max(weights))
            first, second, flips = split[rarest]
            split[rarest] = (first, second, flips ^ left)
            best, lowest = split, cost
    return best


def _covers(
    detectors: list[int], edges: _Edges, steps: list[int]
) -> Iterator[list[tuple[_Part, float]]]:
    """The ways to pair ascending detectors by weighted edges. `steps` counts down to giving up."""
    steps[0] -= 1
    if not detectors:
        yield []
    elif steps[0] > 0:
        first, *others = detectors
        for second, flips, weight in edges.get(first, ()):
            if second == BOUNDARY or second in others:
                for cover in _covers([d for d in others if d != second], edges, steps):
                    yield [((first, second, flips), weight), *cover]
