"""How far a decoder must see beyond a layer before it commits to it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from schedulers.options import ScheduleOptions
from surgery_runtime.decoding.graph.layer import BOUNDARY, Layer


def lookahead_for_options(options: ScheduleOptions, reach: int) -> int:
    """The lookahead for a schedule in which one fault spans up to `reach` rounds."""
    distance = max(options.dx, options.dz)
    # Far beyond the spacelike distance, a longer merge no longer lowers the failure rate.
    return max(_lookahead(distance, reach), _lookahead(min(options.dm, 4 * distance), 1))


def lookahead_for_layers(layers: Sequence[Layer]) -> int:
    """The lookahead for a graph whose code distance is not known, judged by its width."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    starts = np.cumsum([0, *(len(layer.detectors) for layer in layers)])
    boundary = int(starts[-1])
    rows = np.concatenate([np.empty((0, 3), np.int32), *(layer.edges for layer in layers)])
    if not len(rows):
        return 1
    own = np.repeat(np.arange(len(layers)), [len(layer.edges) for layer in layers])
    near = starts[own] + rows[:, 0]
    far = np.where(rows[:, 2] == BOUNDARY, boundary, starts[own + rows[:, 1]] + rows[:, 2])
    ends = near.astype(np.int32), far.astype(np.int32)  # older SciPy searches no wider indices
    graph = coo_array((np.ones(len(rows)), ends), shape=(boundary + 1,) * 2).tocsr()
    hops = dijkstra(graph, directed=False, indices=boundary, unweighted=True)[:boundary]

    # A code is about twice as wide as its middle is far from a boundary, and no wider than a
    # round has detectors. Without a boundary, as on a torus, its area gives its width.
    reach = max(1, int(rows[:, 1].max()))
    widest = int(np.diff(starts).max()) * reach
    width = min(2 * int(hops[np.isfinite(hops)].max(initial=0)) + 1, widest + 1)
    closed = np.isinf(hops)
    if closed.any():
        component = connected_components(graph, directed=False)[1][:boundary]
        layer_of = np.repeat(np.arange(len(layers)), np.diff(starts))
        area = np.unique((component * len(layers) + layer_of)[closed], return_counts=True)[1].max()
        width = max(width, int(np.ceil(np.sqrt(2 * area * reach))))
    return _lookahead(width, reach)


def _lookahead(distance: int, reach: int) -> int:
    """Enough that misleading a window takes as many faults as misleading the whole history."""
    return reach * (distance + 1)
