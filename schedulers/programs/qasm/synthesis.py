"""The gates of OpenQASM that take Qiskit to decompose: rotations, controls and roots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer
from scipy.linalg import schur

from hardware_models.errors import InputError
from schedulers.programs.program import Operation
from schedulers.programs.qasm.circuit import CircuitLowering
from schedulers.programs.qasm.gates import Applied
from schedulers.programs.qasm.lowering import Expansion

MAX_CONTROLS = 100
MAX_ROOT_QUBITS = 4
_ROUNDING = 1e-10

_CLASSES = {
    **{name: gate.base_class for name, gate in library.get_standard_gate_name_mapping().items()},
    "c3x": library.C3XGate,
    "c4x": library.C4XGate,
    "u0": lambda _: library.IGate(),
    "unitary": lambda *rows: library.UnitaryGate(np.array(rows)),
}


def lower_gate(gate: Applied, precision: float) -> tuple[tuple[Operation, ...], int]:
    """The operations of a gate on qubits 0 to n-1, and how many rotations they approximate."""
    expansion = Expansion(precision)
    operations = CircuitLowering(expansion).block(_circuit([gate], gate.qubits), gate.qubits, (), 0)
    return operations, expansion.approximated


def fractional_power(gates: Sequence[Applied], exponent: float) -> list[Applied]:
    """The principal power, in which the eigenvalue -1 has the phase +π."""
    qubits = tuple(sorted({qubit for gate in gates for qubit in gate.qubits}))
    if len(qubits) > MAX_ROOT_QUBITS:
        raise InputError(
            f"a fractional power of a gate on over {MAX_ROOT_QUBITS} qubits is not supported"
        )
    diagonal, basis = schur(Operator(_circuit(gates, qubits)).data, output="complex")
    phases = np.angle(np.diag(diagonal))
    phases[phases < _ROUNDING - np.pi] = np.pi
    matrix = basis * np.exp(1j * exponent * phases) @ basis.conj().T
    if not qubits:
        return [Applied("global_phase", (exponent * phases[0],), ())]
    if len(qubits) > 1:
        return [Applied("unitary", tuple(map(tuple, matrix)), qubits)]
    # As a phase gate where possible, so that its controlled form stays exact.
    for turn in ([], [Applied("h", (), qubits)]):
        rotation = Operator(_circuit(turn, qubits)).data
        (first, mixing), (_, second) = rotation @ matrix @ rotation
        if abs(mixing) < _ROUNDING:
            phase = Applied("global_phase", (np.angle(first),), ())
            return [phase, *turn, Applied("p", (np.angle(second / first),), qubits), *turn]
    *angles, overall = OneQubitEulerDecomposer("U3").angles_and_phase(matrix)
    return [Applied("global_phase", (overall,), ()), Applied("u", tuple(angles), qubits)]


def _circuit(gates: Sequence[Applied], qubits: Sequence[int]) -> Any:
    circuit = QuantumCircuit(len(qubits))
    for name, angles, targets, num_controls, inverted in gates:
        if num_controls > MAX_CONTROLS:
            raise InputError(f"over the limit of {MAX_CONTROLS} controls on a gate")
        if name == "global_phase" and num_controls:
            name, num_controls = "p", num_controls - 1
        gate = _CLASSES[name](*angles)
        gate = gate.inverse() if inverted else gate
        gate = gate.control(num_controls, annotated=False) if num_controls else gate
        circuit.append(gate, [qubits.index(target) for target in targets])
    return circuit
