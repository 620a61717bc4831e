"""A logical Stim program as a `Program`, whose bits are the program's results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import stim

from schedulers.logical.interpreter import run_program
from schedulers.logical.processor import Processor
from schedulers.programs.program import (
    Clifford,
    Feedback,
    Idle,
    Measure,
    Operation,
    Program,
    Reset,
)
from schedulers.programs.stim_text import used_qubits
from schedulers.schedule.registers import ONE, RESULT


def from_stim(circuit: stim.Circuit) -> Program:
    transcript = _Transcript(len(used_qubits(circuit)))
    run_program(circuit, cast(Processor, transcript))
    return Program(transcript.num_qubits, circuit.num_measurements, tuple(transcript.written))


class _Transcript:
    """Stands in for a processor and its machine, and writes down what the interpreter asks."""

    single = Processor.single

    def __init__(self, num_qubits: int) -> None:
        self.machine = self
        self.num_qubits = num_qubits
        self.written: list[Operation] = []
        self._last_register = ONE
        self._results = 0
        self._bit_in: dict[int, int] = {}

    def new_register(self) -> int:
        self._last_register += 1
        return self._last_register

    def update(self, target: int, sources: tuple[int, ...]) -> None:
        if target == RESULT:
            self._bit_in[sources[0]] = self._results
            self._results += 1
        else:  # Each result starts as a constant, which is all that MPAD gives.
            self.written.append(Measure("", (), self._results, bool(sources)))

    def measure(self, pauli: stim.PauliString, into: int) -> None:
        qubits = tuple(pauli.pauli_indices())
        letters = "".join("IXYZ"[pauli[qubit]] for qubit in qubits)
        self.written[-1] = Measure(letters, qubits, self._results, pauli.sign == -1)

    def apply_gate(self, gate: str | stim.Tableau, qubits: Sequence[int]) -> None:
        self.written.append(Clifford(gate, tuple(qubits)))

    def apply_pauli(self, pauli: stim.PauliString, condition: int = ONE) -> None:
        for qubit in pauli.pauli_indices():
            letter = "IXYZ"[pauli[qubit]]
            self.written.append(
                Clifford(letter, (qubit,))
                if condition == ONE
                else Feedback(letter, qubit, self._bit_in[condition])
            )

    def reset(self, qubit: int, basis: str) -> None:
        self.written.append(Reset(basis, qubit))

    def idle(self, rounds: int) -> None:
        self.written.append(Idle(rounds))
