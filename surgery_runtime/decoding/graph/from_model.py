"""The layers of a detector error model. Each detection event stands for a measurement."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import stim

from hardware_models.errors import InputError
from schedulers.schedule.parities import Parities
from surgery_runtime.decoding.graph.edges import MAX_LAYER_DETECTORS, Readout
from surgery_runtime.decoding.graph.faults import Symptoms, parse_model
from surgery_runtime.decoding.graph.from_circuit import (
    MAX_OBSERVABLES,
    Excerpt,
    LayeredGraph,
    graph_of,
)

MAX_FAULTS = 100_000_000
_SMALLEST_LAYER = 8


def layers_from_model(
    model: stim.DetectorErrorModel, correlated: bool = False, lookahead: int | None = None
) -> LayeredGraph:
    """Loops are unrolled, so a long run is better decoded from its circuit."""
    if model.num_detectors > MAX_LAYER_DETECTORS:
        raise InputError(f"an error model may have at most {MAX_LAYER_DETECTORS} detectors")
    if model.num_observables > MAX_OBSERVABLES:
        raise InputError(f"observables may be numbered up to {MAX_OBSERVABLES - 1}")
    if _unrolled_size(model) > MAX_FAULTS:
        raise InputError(f"an error model may have at most {MAX_FAULTS} lines when unrolled")
    parsed = parse_model(model)
    cuts = _cuts_by_time(model) or _cuts_by_edges(parsed.parts, model.num_detectors)
    readouts = [_identity(stop - start) for start, stop in pairwise(cuts)]
    return graph_of(Excerpt(parsed, readouts, model.num_observables), correlated, lookahead)


def _unrolled_size(model: stim.DetectorErrorModel) -> int:
    if "repeat" not in str(model):
        return len(model)
    blocks = (item for item in model if isinstance(item, stim.DemRepeatBlock))
    return len(model) + sum(b.repeat_count * (1 + _unrolled_size(b.body_copy())) for b in blocks)


def _cuts_by_time(model: stim.DetectorErrorModel) -> list[int]:
    """Cuts where the last coordinate rises; none unless it never falls, as a time would not."""
    coordinates = list(model.get_detector_coordinates().values())
    if not coordinates or not all(coordinates):
        return []
    rises = np.diff([each[-1] for each in coordinates])
    if (rises < 0).any() or np.count_nonzero(rises) * 2 > len(coordinates):
        return []
    return [0, *(np.flatnonzero(rises) + 1).tolist(), len(coordinates)]


def _cuts_by_edges(parts: Symptoms, num_detectors: int) -> list[int]:
    """Each layer ends with the furthest detector that the layers before it reach."""
    furthest = np.arange(num_detectors)
    np.maximum.at(furthest, parts.detectors[parts.starts[parts.owner]], parts.detectors)
    furthest = np.maximum.accumulate(furthest)
    cuts = [0, min(_SMALLEST_LAYER, num_detectors)]
    while cuts[-1] < num_detectors:
        reached = int(furthest[cuts[-1] - 1]) + 1
        cuts.append(min(max(reached, cuts[-1] + _SMALLEST_LAYER), num_detectors))
    return cuts


def _identity(size: int) -> Readout:
    detectors = Parities(np.arange(size + 1, dtype=np.int32), np.arange(-size, 0, dtype=np.int32))
    nothing = Parities.from_rows([])
    return Readout(size, detectors, np.zeros(size, bool), nothing, np.empty(0, np.int32))
