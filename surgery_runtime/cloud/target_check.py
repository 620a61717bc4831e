"""Checks that a job is legal before it is paid for.

IBM's `is_isa_circuit` is not enough: it passes dead couplers and delays that are too short.
"""

from __future__ import annotations

from collections.abc import Iterator

from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from hardware_models import InputError
from surgery_runtime.cloud.importer import configured, is_dead

# From IBM's documentation of job limits.
MAX_EXECUTIONS = 10_000_000
MAX_TWO_QUBIT_GATES = 5_000_000
_MOST_FAULTS_SHOWN = 5


def indexed(circuit: QuantumCircuit) -> Iterator[tuple[CircuitInstruction, tuple[int, ...]]]:
    """Each instruction with the numbers of its qubits."""
    numbers = {qubit: number for number, qubit in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        yield instruction, tuple(numbers[qubit] for qubit in instruction.qubits)


def count_two_qubit_gates(circuit: QuantumCircuit) -> int:
    return int(circuit.num_nonlocal_gates())


def check_circuit(circuit: QuantumCircuit, backend: BackendV2) -> None:
    """Refuse a circuit that the backend, as it is calibrated now, cannot run as it stands."""
    faults = list(dict.fromkeys(_faults(circuit, backend.target)))
    if faults:
        more = len(faults) - _MOST_FAULTS_SHOWN
        shown = "; ".join(faults[:_MOST_FAULTS_SHOWN]) + (f"; and {more} more" if more > 0 else "")
        raise InputError(
            f"{backend.name} cannot run this circuit: {shown}. Schedule again with "
            f"--hardware ibm:{backend.name}, or add --route for a transpiled circuit"
        )


def check_limits(circuit: QuantumCircuit, backend: BackendV2, shots: int) -> None:
    most_shots = min(configured(backend, "max_shots") or MAX_EXECUTIONS, MAX_EXECUTIONS)
    if not 1 <= shots <= most_shots:
        raise InputError(
            f"{backend.name} takes from 1 to {most_shots:,} shots a job, not {shots:,}"
        )
    if (gates := count_two_qubit_gates(circuit)) > MAX_TWO_QUBIT_GATES:
        raise InputError(f"IBM takes {MAX_TWO_QUBIT_GATES:,} two-qubit gates, not {gates:,}")
    if not circuit.num_clbits:
        raise InputError("this schedule measures nothing, so a job would return nothing")


def _faults(circuit: QuantumCircuit, target: Target) -> Iterator[str]:
    if circuit.num_qubits > target.num_qubits:
        yield f"it needs qubit {circuit.num_qubits - 1}, and there are {target.num_qubits}"
        return
    for instruction, qubits in indexed(circuit):
        name = instruction.name
        if name == "barrier":
            continue
        if name not in target:
            yield f"there is no {name}"
        elif not target.instruction_supported(name, qubits):
            yield f"there is no {name} on {list(qubits)}"
        elif is_dead(target, name, qubits):
            yield f"{name} on {list(qubits)} is dead"
        elif name == "delay" and target.dt:
            length, unit = instruction.params[0], instruction.operation.unit
            if unit != "dt":
                yield "the delays do not count the device's samples"
            elif length < target.min_length or length % target.granularity:
                yield f"a delay of {length} dt is off the timing grid"
