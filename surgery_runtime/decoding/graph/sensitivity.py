"""Which errors flip which detectors and flows, carried backwards through layers of gates.

Detectors and flows are both symptoms here. An entry packs a place (a qubit, or a row of a gate
layer), a symptom and four bits into one integer, so that a whole layer is a few array operations.
Bit 0 says that X on the place's first qubit flips the symptom, and bit 1 that Z does. Bits 2 and 3
say the same of its second qubit. A Pauli error is numbered by the same four bits.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models.errors import InputError
from schedulers.schedule.round import GATES, MEASUREMENTS, RESETS

Entries = NDArray[np.int64]

ERROR_BITS = {"I": 0, "X": 1, "Z": 2, "Y": 3}
FLIPPED_BY = {"X": 2, "Z": 1, "Y": 3}
"""The errors that flip a Pauli operator."""
_PLACE_SHIFT = 32
_SYMPTOM_AND_BITS = 2**_PLACE_SHIFT - 1
_COLLAPSING = (*RESETS, *MEASUREMENTS)
_FLIPS_OUTCOME = np.array(
    [FLIPPED_BY["X" if "X" in gate else "Z"] if gate in _COLLAPSING else 0 for gate in GATES]
)


def pack(
    places: NDArray[np.integer], symptoms: NDArray[np.integer], bits: NDArray[np.integer] | int
) -> Entries:
    entries: Entries = places.astype(np.int64) << _PLACE_SHIFT | symptoms << 4 | bits
    return entries


def unpack(entries: Entries) -> tuple[Entries, Entries, Entries]:
    """Places, symptoms and bits."""
    return entries >> _PLACE_SHIFT, (entries & _SYMPTOM_AND_BITS) >> 4, entries & 15


def merged(*parts: Entries) -> Entries:
    """The XOR of entries, in sorted order, with one for each place and symptom."""
    entries = np.sort(np.concatenate(parts))
    is_first = np.ones(len(entries), bool)
    is_first[1:] = entries[1:] ^ entries[:-1] > 15
    starts = np.flatnonzero(is_first)
    bits = np.bitwise_xor.reduceat(entries & 15, starts)
    combined: Entries = (entries[starts] & ~15 | bits)[bits != 0]
    return combined


def gather(entries: Entries, places: NDArray[np.integer]) -> Entries:
    """The sorted entries at each of `places`, with its position in that list as their place."""
    lowest = places.astype(np.int64) << _PLACE_SHIFT
    starts = np.searchsorted(entries, lowest)
    counts = np.searchsorted(entries, lowest + 2**_PLACE_SHIFT) - starts
    rows = np.repeat(np.arange(len(places)), counts)
    found = entries[np.arange(len(rows)) + (starts + counts - np.cumsum(counts))[rows]]
    gathered: Entries = rows << _PLACE_SHIFT | found & _SYMPTOM_AND_BITS
    return gathered


class Sensitivity:
    """The entries of every qubit at one moment."""

    def __init__(self) -> None:
        self._entries: Entries = np.empty(0, np.int64)

    def toggle(self, *entries: Entries) -> None:
        self._entries = merged(self._entries, *entries)

    def at(self, qubits: NDArray[np.integer]) -> Entries:
        """The entries of each row of one or two qubits."""
        first = gather(self._entries, qubits[:, 0])
        if qubits.shape[1] == 1:
            return first
        second = gather(self._entries, qubits[:, 1])
        return merged(first, second & ~15 | (second & 3) << 2)

    def undo(
        self, gates: NDArray[np.uint8], qubits: NDArray[np.int32], after: Entries, results: Entries
    ) -> None:
        """Steps back over a layer. `after` is `at(qubits)`; `results` has its records' symptoms."""
        rows, symptoms, bits = unpack(after)
        outcome_bits = _FLIPS_OUTCOME[gates[rows]]
        if ((outcome_bits != 0) & (bits != outcome_bits)).any():
            raise InputError("the schedule is damaged: a detector or a flow is not deterministic")
        change = bits ^ _backward_table()[gates[rows], bits]
        rows, symptoms, change = (column[change != 0] for column in (rows, symptoms, change))
        gated = [pack(q[rows], symptoms, change >> 2 * i & 3) for i, q in enumerate(qubits.T)]
        rows, symptoms, _ = unpack(results)
        self.toggle(*gated, pack(qubits[rows, 0], symptoms, _FLIPS_OUTCOME[gates[rows]]))


@cache
def _backward_table() -> NDArray[np.int64]:
    """For each gate and the bits just after it, the bits just before it."""
    after = np.arange(16)
    table = np.zeros((len(GATES), 16), np.int64)
    for code, gate in enumerate(GATES):
        if gate in MEASUREMENTS:
            table[code] = after
        elif gate not in RESETS:
            tableau = stim.Tableau.from_named_gate(gate)
            for i in range(2 * len(tableau)):
                image = (tableau.z_output if i % 2 else tableau.x_output)(i // 2)
                error = sum(ERROR_BITS["IXYZ"[p]] << 2 * q for q, p in enumerate(image))
                table[code] |= (np.bitwise_count(after & error) & 1) << i
    return table
