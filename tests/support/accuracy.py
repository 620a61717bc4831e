"""Oracles for weights that change from shot to shot, and for gaps. PyMatching does the matching."""

from functools import cached_property

import numpy as np
import pymatching
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from support.decoding import edges_of, pymatchings_edges
from surgery_runtime.decoding.graph.from_circuit import layers_from_circuit


def events_and_flips(circuit, bits):
    return circuit.compile_m2d_converter().convert(measurements=bits, separate_observables=True)


class FlatGraph:
    """The graph of a whole circuit, as matrices with a column for each edge.

    A schedule's faults are split as Stim splits them, and a circuit's in our own way.
    """

    def __init__(self, circuit, *, split_by_stim=False):
        edges = (
            pymatchings_edges(circuit) if split_by_stim else edges_of(layers_from_circuit(circuit))
        )
        self.circuit, self.numbers = circuit, {ends: k for k, ends in enumerate(edges)}
        self.probabilities = np.array([p for p, _ in edges.values()])
        ends = [[end for end in each if end is not None] for each in edges]
        self.checks = _columns(ends, circuit.num_detectors)
        self.effects = _columns([each for _, each in edges.values()], circuit.num_observables)

    def matching(self, probabilities):
        weights = np.log((1 - probabilities) / probabilities)
        return pymatching.Matching.from_check_matrix(
            self.checks, weights, faults_matrix=self.effects
        )

    @cached_property
    def misreading_edges(self):
        """For each measurement, the edge that Stim's converter makes of flipping it; else -1."""
        reference = self.circuit.reference_sample()
        events, _ = events_and_flips(self.circuit, reference ^ np.eye(len(reference), dtype=bool))
        fired = [(*np.flatnonzero(row).tolist(), None)[:2] for row in events]
        return np.array([self.numbers.get(ends, -1) for ends in fired])

    def decode_rebuilt(self, events, flip_probabilities, described):
        """With a new graph for each shot, in which misreadings have their own probabilities."""
        edges = self.misreading_edges
        predictions = []
        for shot, given in zip(events, flip_probabilities, strict=True):
            biases = 1 - 2 * self.probabilities
            changes = (1 - 2 * given.astype(float)) / (1 - 2 * described)
            np.multiply.at(biases, edges[edges >= 0], changes[edges >= 0])
            predictions.append(self.matching(np.maximum((1 - biases) / 2, 1e-12)).decode(shot))
        return np.array(predictions, bool)

    def gaps(self, events):
        """For one observable. Detectors are added to it until only boundary edges flip it."""
        inner = np.flatnonzero(np.diff(self.checks.indptr) == 2)
        one, other = self.checks[:, inner].indices.reshape(-1, 2).T
        effects, size = self.effects.toarray()[0].astype(int), self.checks.shape[0]
        # Each detector stands twice, and an edge that flips the observable changes sides.
        ends = (
            np.r_[one, one + size],
            np.r_[other + size * effects[inner], other + size * (1 - effects[inner])],
        )
        doubled = sparse.coo_matrix((np.ones(2 * len(inner)), ends), (2 * size, 2 * size))
        sheets = connected_components(doubled, directed=False)[1]
        outer = (effects + (sheets[:size] > sheets[size:]).astype(int) @ self.checks) % 2
        assert not outer[inner].any()
        weights = np.log((1 - self.probabilities) / self.probabilities)
        checks = sparse.vstack(
            (self.checks, sparse.csc_matrix(outer[None].astype(np.uint8))), format="csc"
        )
        matching = pymatching.Matching.from_check_matrix(checks, weights)
        shots = (np.column_stack((events, np.full(len(events), flip))) for flip in (False, True))
        kept, flipped = (matching.decode_batch(each, return_weights=True)[1] for each in shots)
        return np.abs(flipped - kept)


def _columns(rows_of_each, height):
    rows = [row for each in rows_of_each for row in sorted(each)]
    starts = np.cumsum([0, *map(len, rows_of_each)])
    shape = (height, len(rows_of_each))
    return sparse.csc_matrix((np.ones(len(rows), np.uint8), rows, starts), shape)
