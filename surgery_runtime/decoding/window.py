"""A stretch of layers as one PyMatching graph."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pymatching
import stim
from numpy.typing import NDArray

from surgery_runtime.decoding.graph.layer import BOUNDARY, Layer

_NEVER = 1e-200
_Ends = tuple[int, int]


class MatchedEdge(NamedTuple):
    layer: int
    row: int | None
    """Its row in that layer's `edges`. None stands for an event that nothing explains."""


class Window:
    """Edges that leave the window end on its boundary."""

    def __init__(self, layers: Sequence[Layer], correlated: bool) -> None:
        self._layers = layers
        self._correlated = correlated
        self._starts = [0, *accumulate(len(layer.detectors) for layer in layers)]
        self._edges: dict[_Ends, MatchedEdge] = {}
        probabilities: dict[_Ends, float] = defaultdict(float)
        for t, layer in enumerate(layers):
            rows = zip(layer.edges.tolist(), layer.probabilities.tolist(), strict=True)
            for row, (edge, p) in enumerate(rows):
                ends = self._ends(t, *edge)
                if p > probabilities[ends]:
                    self._edges[ends] = MatchedEdge(t, row)
                probabilities[ends] += p - 2 * p * probabilities[ends]
            for detector in range(self._starts[t], self._starts[t + 1]):
                self._edges.setdefault((detector, BOUNDARY), MatchedEdge(t, None))
        lines = list(self._joint_faults(probabilities)) if correlated else []
        for ends in self._edges:
            p = min(max(probabilities[ends], _NEVER), 0.5 if correlated else 1 - 1e-12)
            lines.append(f"error({p!r}) {_targets(ends)}")
        self._matching = pymatching.Matching.from_detector_error_model(
            stim.DetectorErrorModel("\n".join(lines)), enable_correlations=correlated
        )

    def match(self, events: NDArray[np.bool_]) -> list[MatchedEdge]:
        if not len(events):
            return []
        pairs = self._matching.decode_to_edges_array(events, enable_correlations=self._correlated)
        return [
            self._edges[(max(a, b), BOUNDARY) if min(a, b) < 0 else (min(a, b), max(a, b))]
            for a, b in pairs.tolist()
        ]

    def _ends(self, t: int, near: int, ahead: int, far: int) -> _Ends:
        first = self._starts[t] + near
        if far == BOUNDARY or t + ahead >= len(self._layers):
            return first, BOUNDARY
        second = self._starts[t + ahead] + far
        return min(first, second), max(first, second)

    def _joint_faults(self, probabilities: dict[_Ends, float]) -> Iterator[str]:
        """The faults that cause two edges, taken out of those edges' own `probabilities`."""
        for t, layer in enumerate(self._layers):
            edges = layer.edges.tolist()
            rows = zip(layer.partners.tolist(), layer.partner_probabilities.tolist(), strict=True)
            for (row, offset, *other), joint in rows:
                if not 0 <= t + offset < len(self._layers):
                    continue
                pair = self._ends(t, *edges[row]), self._ends(t + offset, *other)
                if pair[0] < pair[1]:
                    p = min(joint, 0.49)
                    for ends in pair:
                        probabilities[ends] = (probabilities[ends] - p) / (1 - 2 * p)
                    yield f"error({p!r}) {_targets(pair[0])} ^ {_targets(pair[1])}"


def _targets(ends: _Ends) -> str:
    return " ".join(f"D{detector}" for detector in ends if detector != BOUNDARY)
