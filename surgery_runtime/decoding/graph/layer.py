"""One round's slice of a matching graph: the piece from which every decoder is assembled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.schedule.parities import Parities

BOUNDARY = -1


@dataclass(frozen=True, eq=False)
class Layer:
    """Measurements, the detectors that they complete, and the edges that start at those.

    Everything is relative to the layer itself, so one object serves wherever the same round stands
    in the same context. Layers are compared and cached by identity.
    """

    num_measurements: int
    detectors: Parities
    detector_signs: NDArray[np.bool_]
    """Each detector's parity in a noiseless run."""
    outputs: Parities
    """Record parities, each XORed into the raw value of its register in `output_registers`."""
    output_registers: NDArray[np.int32]
    edges: NDArray[np.int32]
    """(n, 3): a detector of this layer; the layers ahead (0 or more) at which the other end lies;
    the detector there, or `BOUNDARY`. No two rows are parallel."""
    probabilities: NDArray[np.float64]
    effects: NDArray[np.int32]
    """(m, 3), sorted by edge: an edge; a layer offset, which may be negative; and the register
    that the edge flips at that layer."""
    partners: NDArray[np.int32]
    """(k, 5), sorted by edge, for correlated matching, else empty: an edge; then another edge that
    the same fault can cause, as the offset of its layer and its row of `edges` there."""
    partner_probabilities: NDArray[np.float64]
    """The probability of the faults that cause both edges."""


class LayerRun(NamedTuple):
    """A layer, `repeat` times over. With `checkpoint`, the last repeat closes a `Checkpoint`."""

    layer: Layer
    repeat: int
    checkpoint: bool


class Checkpoint(NamedTuple):
    """What the layers since the previous checkpoint XOR into the registers. Bit r is register r."""

    raw: int
    flips: int
