"""Runs a schedule's classical updates on what the engine finds: one shot, or many at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from operator import xor

import numpy as np
from numpy.typing import NDArray

from schedulers.schedule.registers import RESULT, Update, frame_register
from surgery_runtime.decoding.corrections import Correction
from surgery_runtime.decoding.graph.layer import Checkpoint

NO_ROUNDS = (Checkpoint(0, 0),)
"""What precedes the first segment."""
_CACHED_FRAMES = 256

DataFrame = Callable[[int], dict[int, str]]
"""Turns the corrected registers into Paulis on data qubits."""


@dataclass(frozen=True, slots=True)
class Assignment:
    """An `Update`, ready to run on registers held as the bits of an integer."""

    target: int
    sources: tuple[int, ...]
    bit: int
    """The target's bit, or 0 for a result."""
    mask: int
    """The registers whose XOR toggles the target, or is the result."""
    result: int = -1
    data_frame: DataFrame | None = None


Segment = Sequence[Assignment]
"""The updates that follow one checkpoint."""


@lru_cache(maxsize=4096)
def assignment_of(update: Update) -> Assignment:
    bit = 0 if update.target == RESULT else 1 << update.target
    mask = reduce(xor, (1 << source for source in update.sources), bit)
    return Assignment(update.target, update.sources, bit, mask)


class Bank:
    """Every register twice over: its raw value, and whether the decoder believes that flipped."""

    __slots__ = ("_frame_bits", "_frames", "_patches", "_segments", "flips", "position", "raw")

    def __init__(self, patch_names: Sequence[str]) -> None:
        self._patches = [(name, frame_register(i, "X")) for i, name in enumerate(patch_names)]
        self._frame_bits = sum(3 << first for _, first in self._patches)
        self._frames = lru_cache(_CACHED_FRAMES)(partial(_frame, self._patches))
        self.start((), 0)

    def start(self, segments: Sequence[Segment], initial: int) -> None:
        """Begins a shot with the registers at `initial`. `segments` may still grow."""
        self._segments = segments
        self.raw = initial
        self.flips = 0
        self.position = 0
        """The segment that the next checkpoint runs."""

    @property
    def frame(self) -> dict[str, str]:
        return _frame(self._patches, self.raw ^ self.flips)

    def run(self, checkpoints: Sequence[Checkpoint]) -> list[Correction]:
        """Takes in each checkpoint and runs the next segment; gives the results."""
        raw, flips, segments, corrections = self.raw, self.flips, self._segments, []
        for number, checkpoint in enumerate(checkpoints, self.position):
            raw ^= checkpoint[0]
            flips ^= checkpoint[1]
            for assignment in segments[number]:
                mask = assignment.mask
                if bit := assignment.bit:
                    if (raw & mask).bit_count() & 1:
                        raw ^= bit
                    if (flips & mask).bit_count() & 1:
                        flips ^= bit
                    continue
                registers, data_frame = raw ^ flips, assignment.data_frame
                corrections.append(
                    Correction(
                        assignment.result,
                        (raw & mask).bit_count() & 1 == 1,
                        (registers & mask).bit_count() & 1 == 1,
                        self._frames(registers & self._frame_bits).copy() if self._patches else {},
                        data_frame(registers) if data_frame else None,
                    )
                )
        self.raw, self.flips = raw, flips
        self.position += len(checkpoints)
        return corrections


def _frame(patches: list[tuple[str, int]], registers: int) -> dict[str, str]:
    # A patch's Z register follows its X register.
    return {name: "IXZY"[registers >> first & 3] for name, first in patches}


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
        for assignment in segment:
            value = np.bitwise_xor.reduce(registers[list(assignment.sources)], axis=0)
            if assignment.target == RESULT:
                results[assignment.result] = value
            else:
                registers[assignment.target] = value
    return results.T.view(np.bool_)
