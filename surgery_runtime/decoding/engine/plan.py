"""The sequence of layers to come, as segments that the kernel can walk."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from operator import gt
from typing import NamedTuple

import numpy as np

from hardware_models.errors import InputError
from surgery_runtime.decoding.engine.kernel.structs import Segment, Stencil
from surgery_runtime.decoding.engine.stencils import Context, Extent, stencil_of, tables_of
from surgery_runtime.decoding.graph.layer import Layer, LayerRun

MAX_BITS = 2**62
MAX_NODES = 2**30
MIN_HISTORY = 2**20
"""The records that are always kept, in case a layer added later refers to them."""


class Totals(NamedTuple):
    layers: int = 0
    measurements: int = 0
    detectors: int = 0
    checkpoints: int = 0


class _Piece(NamedTuple):
    layer: Layer
    context: Context
    repeat: int
    checkpoint: bool


class Plan:
    """Runs cut into segments, in each of which both the layer and its context stay the same."""

    def __init__(self, num_registers: int, lookahead: int, correlated: bool) -> None:
        self.row_words = (num_registers + 63) // 64
        self.correlated = correlated
        self.lookahead = lookahead
        # Where nothing waits for the result, windows are long, so that little is matched twice.
        self.commit = max(8 * lookahead, 32)
        self.window = self.commit + lookahead + lookahead // 2
        self.extent = Extent(lookback=MIN_HISTORY)
        self.num_slots = 1
        self.segments = np.zeros(16, Segment.dtype)
        self._num_registers = num_registers
        self.clear()

    def clear(self) -> None:
        self.closed = False
        self.totals = Totals()
        self._pieces: list[_Piece] = []
        self._stencils: list[Stencil] = []
        self._reaching: Context = ()

    def __len__(self) -> int:
        return len(self._pieces)

    def extend(self, runs: Sequence[LayerRun], oldest_record: int) -> dict[int, int]:
        """Appends runs, or changes nothing if one is refused.

        Returns the new address of each stencil in use that had to be rebuilt for wider slots.
        """
        extent, totals = self._measure(runs, oldest_record)
        num_slots = self._count_slots(extent, totals.layers)
        pieces, reaching = self._cut(runs)
        shift = extent.shift
        stencils = [stencil_of(piece.layer, piece.context, shift) for piece in pieces]
        moved = self._widen(shift) if shift != self.extent.shift else {}

        start = len(self._pieces)
        if start + len(pieces) > len(self.segments):
            self.segments = np.resize(self.segments, 2 * (start + len(pieces)))
        for index, piece in enumerate(pieces):
            address = ctypes.addressof(stencils[index])
            self.segments[start + index] = (address, piece.repeat, piece.checkpoint)
        self._pieces += pieces
        self._stencils += stencils
        self._reaching, self.extent = reaching, extent
        self.totals, self.num_slots = totals, num_slots
        return moved

    def drop(self, count: int) -> None:
        """Forgets the first segments."""
        self.segments[: len(self) - count] = self.segments[count : len(self)]
        del self._pieces[:count], self._stencils[:count]

    def _widen(self, shift: int) -> dict[int, int]:
        wider = [stencil_of(piece.layer, piece.context, shift) for piece in self._pieces]
        addresses = list(map(ctypes.addressof, wider))
        moved = dict(zip(map(ctypes.addressof, self._stencils), addresses, strict=True))
        self.segments["stencil"][: len(wider)] = addresses
        self._stencils = wider
        return moved

    def _measure(self, runs: Sequence[LayerRun], oldest_record: int) -> tuple[Extent, Totals]:
        extent = self.extent
        layers, measurements, detectors, checkpoints = self.totals
        for layer, repeat, checkpoint in runs:
            if not 0 < repeat < MAX_BITS:
                raise InputError(f"a layer cannot be repeated {repeat} times")
            tables = tables_of(layer)
            if tables.num_registers > self._num_registers:
                raise InputError("a layer's register is out of range")
            oldest = measurements + layer.num_measurements - tables.extent.lookback
            if oldest < oldest_record:
                raise InputError(
                    "a layer refers to a measurement "
                    + ("before the first" if oldest < 0 else "so old that it is no longer kept")
                )
            if any(map(gt, tables.extent, extent)):
                extent = Extent(*map(max, extent, tables.extent))
            layers += int(repeat)
            measurements += int(repeat) * int(layer.num_measurements)
            detectors += int(repeat) * tables.num_detectors
            checkpoints += bool(checkpoint)
        if measurements >= MAX_BITS or detectors >= MAX_BITS:
            raise InputError("a shot cannot have 2^62 or more measurements or detectors")
        return extent, Totals(layers, measurements, detectors, checkpoints)

    def _count_slots(self, extent: Extent, num_layers: int) -> int:
        """Room for the most layers that can be waiting in a window. It never shrinks."""
        most = self.window + self.lookahead + extent.reach_back + 2 * extent.reach_ahead + 1
        slots = max(self.num_slots, min(most, 1 << num_layers.bit_length()))
        if (slots + 2 * extent.reach_ahead + 2) << extent.shift > MAX_NODES:
            raise InputError(
                f"a decoding window of {slots + extent.reach_ahead} layers of up to "
                f"{extent.detectors} detectors is too large"
            )
        return slots

    def _cut(self, runs: Sequence[LayerRun]) -> tuple[list[_Piece], Context]:
        """The runs' segments, and the layers whose edges reach past their end."""
        pieces = []
        reaching = self._reaching
        for layer, left, checkpoint in runs:
            while left:
                context = []
                following = [(1, layer)] if tables_of(layer).span else []
                for back, earlier in reaching:
                    tables = tables_of(earlier)
                    if back in tables.spans:
                        context.append((back, earlier))
                    if back < tables.span:
                        following.append((back + 1, earlier))
                repeat = left if tuple(following) == reaching else 1
                left -= repeat
                reaching = tuple(following)
                pieces.append(_Piece(layer, tuple(context), repeat, checkpoint and not left))
        return pieces, reaching
