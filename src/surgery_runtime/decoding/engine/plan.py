"""The sequence of layers to come, as segments that the kernel can walk."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hardware_models.errors import InputError
from surgery_runtime.decoding.engine.kernel.structs import Segment, Stencil
from surgery_runtime.decoding.engine.stencils import WEIGHT_UNIT, Context, stencil_of, tables_of
from surgery_runtime.decoding.layer import Layer, LayerRun

MAX_BITS = 2**62
MAX_NODES = 2**30
MIN_HISTORY = 2**20
"""The records that are always kept, in case a layer added later refers to them."""


class Extent(NamedTuple):
    """The most that any layer of a plan needs."""

    detectors: int = 1
    bits: int = 0
    lookback: int = MIN_HISTORY
    reach_back: int = 0
    reach_ahead: int = 0

    @property
    def shift(self) -> int:
        return (self.detectors - 1).bit_length()


class Plan:
    """Runs cut into segments, in each of which both the layer and its context stay the same."""

    def __init__(self, num_registers: int, lookahead: int, correlated: bool) -> None:
        self.row_words = (num_registers + 63) // 64
        self.correlated = correlated
        self.lookahead = lookahead
        # Where nothing waits for the result, a longer look ahead and rarer windows are both free.
        self.commit = max(8 * lookahead, 32)
        self.window = self.commit + lookahead + lookahead // 2
        self.extent = Extent()
        self.most_layers = 0
        self.stride = WEIGHT_UNIT * 2
        self.segments = np.zeros(16, Segment.dtype)
        self._num_registers = num_registers
        self.clear()

    def clear(self) -> None:
        self.closed = False
        self.num_layers = self.num_measurements = self.num_detectors = self.num_checkpoints = 0
        self._keys: list[tuple[Layer, Context]] = []
        self._used: list[Stencil] = []
        self._reaching: Context = ()

    def __len__(self) -> int:
        return len(self._keys)

    def num_slots(self, extent: Extent) -> int:
        """The most layers that can be waiting in a window."""
        return self.window + self.lookahead + extent.reach_back + 2 * extent.reach_ahead + 1

    def extend(self, runs: Sequence[LayerRun], records_kept: int) -> dict[int, int]:
        """Appends runs, or changes nothing if one is refused.

        Returns the new address of each stencil in use that had to be rebuilt for wider slots.
        """
        runs = [LayerRun(layer, int(repeat), bool(closes)) for layer, repeat, closes in runs]
        extent, measurements, detectors = self._measure(runs, records_kept)
        segments, reaching = self._cut(runs)
        stencils = [stencil_of(*key, extent.shift) for key, _, _ in segments]
        moved = {}
        if extent.shift != self.extent.shift:
            wider = [stencil_of(*key, extent.shift) for key in self._keys]
            addresses = list(map(ctypes.addressof, wider))
            moved = dict(zip(map(ctypes.addressof, self._used), addresses, strict=True))
            self.segments["stencil"][: len(self)] = addresses
            self._used = wider

        start, stop = len(self), len(self) + len(segments)
        if stop > len(self.segments):
            self.segments = np.resize(self.segments, 2 * stop)
        self.segments[start:stop] = [
            (ctypes.addressof(stencil), repeat, checkpoint)
            for stencil, (_, repeat, checkpoint) in zip(stencils, segments, strict=True)
        ]
        self._keys += [key for key, _, _ in segments]
        self._used += stencils
        self._reaching, self.extent = reaching, extent
        self.num_measurements, self.num_detectors = measurements, detectors
        self.num_layers += sum(run.repeat for run in runs)
        self.most_layers = max(self.most_layers, self.num_layers)
        self.num_checkpoints += sum(run.checkpoint for run in runs)
        return moved

    def drop(self, count: int) -> None:
        """Forgets the first segments."""
        self.segments[: len(self) - count] = self.segments[count : len(self)]
        del self._keys[:count], self._used[:count]

    def _measure(self, runs: Sequence[LayerRun], records_kept: int) -> tuple[Extent, int, int]:
        extent, measurements, detectors = self.extent, self.num_measurements, self.num_detectors
        for layer, repeat, _ in runs:
            if not 0 < repeat < MAX_BITS:
                raise InputError(f"a layer cannot be repeated {repeat} times")
            tables = tables_of(layer)
            if tables.num_registers > self._num_registers:
                raise InputError("a layer's register is out of range")
            oldest = measurements + layer.num_measurements - tables.lookback
            if oldest < records_kept:
                raise InputError(
                    "a layer refers to a measurement "
                    + ("before the first" if oldest < 0 else "so old that it is no longer kept")
                )
            needs = Extent(
                tables.width,
                max(int(layer.num_measurements), tables.num_detectors),
                tables.lookback,
                tables.reach_back,
                tables.reach_ahead,
            )
            extent = Extent(*map(max, extent, needs))
            measurements += repeat * layer.num_measurements
            detectors += repeat * tables.num_detectors
        if max(measurements, detectors) >= MAX_BITS:
            raise InputError("a shot cannot have 2^62 or more measurements or detectors")
        layers = min(self.num_slots(extent), self.num_layers + sum(run.repeat for run in runs))
        if 2 * (layers + extent.reach_ahead) << extent.shift > MAX_NODES:
            raise InputError(
                f"a decoding window of {layers} layers of up to {extent.detectors} detectors "
                "is too large"
            )
        return extent, measurements, detectors

    def _cut(
        self, runs: Sequence[LayerRun]
    ) -> tuple[list[tuple[tuple[Layer, Context], int, bool]], Context]:
        """The runs' segments, and the layers whose edges reach past their end."""
        segments = []
        reaching = self._reaching
        for layer, left, checkpoint in runs:
            while left:
                context = tuple(item for item in reaching if item[0] in tables_of(item[1]).spans)
                following = tuple(
                    (back + 1, earlier)
                    for back, earlier in ((0, layer), *reaching)
                    if back < tables_of(earlier).span
                )
                repeat = left if following == reaching else 1
                left -= repeat
                reaching = following
                segments.append(((layer, context), repeat, checkpoint and not left))
        return segments, reaching
