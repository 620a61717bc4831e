"""Judges a lowered program with Qiskit's matrices."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from schedulers.programs.program import Magic


def distance_from(program, wanted):
    """Between a program of gates and an `Operator`, in operator norm and up to a phase."""
    lowered = QuantumCircuit(wanted.num_qubits)
    for operation in program.operations:
        qubits = [program.qubit_labels[qubit] for qubit in operation.qubits]
        if isinstance(operation, Magic):
            getattr(lowered, operation.kind.lower().replace("_dag", "dg"))(*qubits)
        else:
            matrix = operation.tableau.to_unitary_matrix(endian="little").astype(complex)
            lowered.unitary(matrix / np.linalg.norm(matrix[0]), qubits)
    found = Operator(lowered).data
    phase = np.vdot(found, wanted.data)
    return np.linalg.norm(found * np.exp(1j * np.angle(phase)) - wanted.data, 2)
