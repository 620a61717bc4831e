"""Runs a schedule's classical updates on what the engine finds: one shot, or many at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from operator import xor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.schedule.registers import RESULT, Update, frame_register
from surgery_runtime.decoding.corrections import Correction

DataFrame = Callable[[int], dict[int, str]]
"""Turns the corrected registers into Paulis on data qubits."""


class Assignment(NamedTuple):
    """An `Update`, ready to run on registers held as the bits of an integer."""

    target: int
    sources: tuple[int, ...]
    mask: int
    result: int = -1
    """Which result this gives, if its target is `RESULT`."""
    data_frame: DataFrame | None = None


Segment = Sequence[Assignment]
"""The updates that follow one checkpoint."""


@lru_cache(maxsize=4096)
def assignment_of(update: Update) -> Assignment:
    mask = reduce(xor, (1 << source for source in update.sources), 0)
    return Assignment(update.target, update.sources, mask)


class Bank:
    """Every register twice over: its raw value, and whether the decoder believes that flipped."""

    __slots__ = ("_patches", "flips", "raw")

    def __init__(self, patch_names: Sequence[str]) -> None:
        self._patches = [(name, frame_register(i, "X")) for i, name in enumerate(patch_names)]
        self.raw = 0
        self.flips = 0

    def run(self, segment: Segment, corrections: list[Correction]) -> None:
        """Applies the updates, and adds a correction for each result among them."""
        raw, flips = self.raw, self.flips
        for target, _, mask, result, data_frame in segment:
            value, flip = (raw & mask).bit_count() & 1, (flips & mask).bit_count() & 1
            if target == RESULT:
                frame = self.frame(raw ^ flips) if self._patches else {}
                on_data = data_frame(raw ^ flips) if data_frame else None
                corrections.append(Correction(result, value == 1, value != flip, frame, on_data))
            else:
                raw ^= (raw >> target & 1 ^ value) << target
                flips ^= (flips >> target & 1 ^ flip) << target
        self.raw, self.flips = raw, flips

    def frame(self, registers: int) -> dict[str, str]:
        # A patch's Z register follows its X register.
        return {name: "IXZY"[registers >> first & 3] for name, first in self._patches}


def run_batch(
    segments: Sequence[Segment],
    checkpoints: NDArray[np.uint64],
    num_registers: int,
    num_results: int,
    initial: int,
) -> NDArray[np.bool_]:
    """Each shot's results, from what its checkpoints XOR into the registers.

    The first segment comes before any checkpoint. Register 0 starts at `initial`.
    """
    shots, _, words = checkpoints.shape
    registers = np.zeros((max(num_registers, 1), shots), np.uint8)
    registers[0] = initial
    results = np.zeros((num_results, shots), np.uint8)
    width = min(len(registers), 64 * words)
    for number, segment in enumerate(segments):
        if number:
            packed = np.ascontiguousarray(checkpoints[:, number - 1]).view(np.uint8)
            registers[:width] ^= np.unpackbits(packed, axis=1, count=width, bitorder="little").T
        for target, sources, _, result, _ in segment:
            value = np.bitwise_xor.reduce(registers[list(sources)], axis=0)
            if target == RESULT:
                results[result] = value
            else:
                registers[target] = value
    return results.T.view(np.bool_)
