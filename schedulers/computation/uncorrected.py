"""Magic gates whose Clifford corrections are put off until an operation depends on them.

A correction is a rotation about the gate's own Paulis. Whatever commutes with those can run first,
while the result that decides it is still being decoded.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import stim

from schedulers.computation.controller import Reading, Ticket
from schedulers.programs.program import (
    Clifford,
    Feedback,
    Idle,
    MagicKind,
    Operation,
    ParallelSet,
    Reset,
)

_OLDEST = 64
"""A gate is corrected once this many results have followed it, so that few are ever kept."""
_MOST_READINGS = 3
"""In one choice, which then has at most eight options."""


class Gate(NamedTuple):
    kind: MagicKind
    paulis: Sequence[stim.PauliString]
    readings: Sequence[Reading]
    first_result: int
    """The first of those of its set."""


class Uncorrected:
    """Oldest first. All their Paulis commute."""

    def __init__(self, gates: Sequence[Gate] = ()) -> None:
        self.gates = list(gates)

    def add(self, gate: Gate) -> None:
        self.gates.append(gate)

    def drop(self, count: int) -> None:
        del self.gates[:count]

    def due_before(self, operation: Operation, num_results: int, has_cache: bool) -> list[Gate]:
        """The first few of those that cannot wait, or that are older than one that cannot.

        Beside a cache none can, since any operation may move qubits.
        """
        if isinstance(operation, Idle):
            return []
        count = len(self.gates)
        while count and not (has_cache or _is_due(self.gates[count - 1], operation, num_results)):
            count -= 1
        due, size = [], 0
        for gate in self.gates[:count]:
            if (size := size + len(gate.readings)) > _MOST_READINGS:
                break
            due.append(gate)
        return due

    def move_past(self, clifford: Clifford) -> None:
        for index, gate in enumerate(self.gates):
            if any(pauli[qubit] for pauli in gate.paulis for qubit in clifford.qubits):
                moved = [pauli.after(clifford.tableau, clifford.qubits) for pauli in gate.paulis]
                self.gates[index] = gate._replace(paulis=moved)

    def renumbered(self, origin: int) -> Uncorrected:
        """A copy in which the result `origin` is number 0."""
        return Uncorrected(
            [
                Gate(kind, paulis, [_moved(each, origin) for each in readings], first - origin)
                for kind, paulis, readings, first in self.gates
            ]
        )

    def state(self, num_results: int | None) -> Hashable:
        """Given the number of results so far, it also says which of them each gate needs."""
        gates = self.gates if num_results is None else self.renumbered(num_results).gates
        return tuple(
            (kind, *map(str, paulis), num_results is not None and (*readings, first))
            for kind, paulis, readings, first in gates
        )


def _is_due(gate: Gate, operation: Operation, num_results: int) -> bool:
    if num_results - gate.first_result > _OLDEST:
        return True
    match operation:
        case ParallelSet(members):
            theirs = [pauli for member in members for pauli in member.paulis]
            return not all(own.commutes(other) for own in gate.paulis for other in theirs)
        case Reset(_, qubit):
            return any(pauli[qubit] for pauli in gate.paulis)
        case Feedback(letter, qubit, _):
            return any("IXYZ"[pauli[qubit]] not in ("I", letter) for pauli in gate.paulis)
    return False


def _moved(reading: Reading, origin: int) -> Ticket:
    assert isinstance(reading, Ticket)
    return Ticket(reading.result - origin)
