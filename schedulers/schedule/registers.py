"""The classical side of a schedule: one-bit registers, all zero at first, and their updates."""

from __future__ import annotations

from typing import NamedTuple

ONE = 0
"""The register that always reads 1."""
OUTCOME = 1
"""Where a merge gathers its parity, unless it runs beside others: see `outcome_register`."""
RESULT = -1
"""Not a register: an update with this target gives the program's next result."""


class Update(NamedTuple):
    """Set `target` to the XOR of `sources`, which may include it. No sources clears it."""

    target: int
    sources: tuple[int, ...]


HURRY = Update(ONE, (ONE,))
"""Changes nothing, but has a decoder settle the rounds before it as soon as it can."""


def frame_register(patch: int, pauli: str) -> int:
    """The register that says whether the frame of `patch` holds `pauli`, X or Z."""
    return 2 + 2 * patch + (pauli == "Z")


def patch_of(frame: int) -> int:
    """The patch to which a frame register belongs."""
    return (frame - 2) // 2


def flip_register(patch: int, measured: str) -> int:
    """The frame register that flips a measurement of `measured`, X or Z, on `patch`."""
    return frame_register(patch, "Z" if measured == "X" else "X")


def first_free_register(num_patches: int) -> int:
    return frame_register(num_patches, "X")


def outcome_register(num_patches: int, first_patch: int) -> int:
    """Where a merge gathers its parity. Merges that run at once have different first patches."""
    return first_free_register(num_patches) + first_patch - 1 if first_patch else OUTCOME


def num_flow_registers(num_patches: int) -> int:
    """The registers that rounds can feed: frames and outcomes."""
    return first_free_register(num_patches) + max(0, num_patches - 2)
