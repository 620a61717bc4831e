"""Lowers a `QuantumCircuit` to Clifford, T and CCZ gates with classical control."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

from qiskit import QuantumCircuit, circuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford as QiskitClifford
from qiskit.transpiler.passes import HighLevelSynthesis

from hardware_models.errors import InputError
from schedulers.programs.program import (
    PAULI_GATES,
    Branch,
    Clifford,
    Condition,
    Feedback,
    Magic,
    Measure,
    Operation,
    Program,
    Reset,
    While,
)
from schedulers.programs.qasm.conditions import read_condition
from schedulers.programs.qasm.rotations import synthesise
from schedulers.programs.qasm.used_qubits import on_used_qubits
from schedulers.programs.stim_text import MAX_OPERATIONS

MAX_NESTING = 100
MAX_BLOCKS = 100_000
"""Gate definitions, branches and turns of for loops that are expanded, in all."""

_GATES = {
    **{name: name.upper() for name in ("x", "y", "z", "h", "s", "t")},
    **{name: name.upper() for name in ("cx", "cy", "cz", "swap", "iswap", "ccz")},
    **{"sdg": "S_DAG", "tdg": "T_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG"},
}


def lower_circuit(source: QuantumCircuit, precision: float) -> Program:
    """Rotations that have no exact form are approximated, each within `precision`."""
    if not isinstance(source, QuantumCircuit):
        raise TypeError(f"a program is a circuit or text, not {type(source).__name__}")
    if source.parameters:
        names = ", ".join(parameter.name for parameter in source.parameters)
        raise InputError(f"the circuit has parameters without values: {names}")
    lowering = _Lowering(precision)
    operations = lowering.block(source, range(source.num_qubits), range(source.num_clbits), 0)
    return on_used_qubits(operations, source.num_clbits, lowering.approximated)


class _Lowering:
    def __init__(self, precision: float) -> None:
        self.precision = precision
        self.approximated = 0
        self.work = 0
        self.blocks = 0

    def block(
        self, source: Any, qubits: Sequence[int], bits: Sequence[int], depth: int
    ) -> tuple[Operation, ...]:
        """A circuit whose own qubits and bits stand for `qubits` and `bits`."""
        if depth > MAX_NESTING:
            raise InputError(f"gates and blocks are nested more than {MAX_NESTING} deep")
        self.blocks += 1
        if self.blocks > MAX_BLOCKS:
            raise InputError(f"over the limit of {MAX_BLOCKS} expanded gate definitions and blocks")
        self._spend(len(source.data))
        qubit_indices = dict(zip(source.qubits, qubits, strict=True))
        bit_indices = dict(zip(source.clbits, bits, strict=True))
        operations: list[Operation] = []
        for item in source.data:
            on = tuple(qubit_indices[qubit] for qubit in item.qubits)
            into = [bit_indices[bit] for bit in item.clbits]
            if item.is_standard_gate() and item.name in _GATES:
                operations.append(_gate(_GATES[item.name], on))
            elif item.is_control_flow():
                operations += self._control_flow(item.operation, on, into, bit_indices, depth + 1)
            else:
                operations += self._instruction(item, on, into, depth + 1)
        return tuple(operations)

    def _instruction(
        self, item: Any, qubits: tuple[int, ...], bits: list[int], depth: int
    ) -> Sequence[Operation]:
        operation, standard = item.operation, item.is_standard_gate()
        if isinstance(operation, circuit.Measure):
            return [Measure("Z", qubits, bits[0])]
        if isinstance(operation, circuit.Reset):
            return [Reset("Z", qubits[0])]
        if isinstance(operation, circuit.Barrier | circuit.Delay) or (standard and not qubits):
            return []
        if standard and not all(math.isfinite(float(angle)) for angle in item.params):
            raise InputError(f"the gate {item.name!r} has an angle that is not finite")
        if standard and item.name == "ccx":
            flip = Clifford("H", qubits[2:])
            return [flip, Magic("CCZ", qubits), flip]
        if len(qubits) == 1 and (standard or isinstance(operation, UnitaryGate)):
            gates, approximated = synthesise(operation.to_matrix(), self.precision)
            self.approximated += approximated
            self._spend(len(gates))
            return [_gate(name, qubits) for name in gates]
        return self.block(_definition(operation), qubits, bits, depth)

    def _control_flow(
        self,
        operation: Any,
        qubits: Sequence[int],
        bits: Sequence[int],
        bit_indices: dict[Any, int],
        depth: int,
    ) -> Iterator[Operation]:
        if isinstance(operation, circuit.ForLoopOp):
            values, variable, body = operation.params
            self._spend(len(values[: MAX_OPERATIONS + 1]))
            for value in values:
                bound = variable is not None and variable in body.parameters
                turn = body.assign_parameters({variable: value}) if bound else body
                yield from self.block(turn, qubits, bits, depth)
            return
        bodies = [self.block(body, qubits, bits, depth) for body in operation.blocks]
        if isinstance(operation, circuit.BoxOp):
            yield from bodies[0]
        elif isinstance(operation, circuit.IfElseOp):
            yield from _branch(read_condition(operation.condition, bit_indices), *bodies)
        elif isinstance(operation, circuit.WhileLoopOp):
            yield While(read_condition(operation.condition, bit_indices), bodies[0])
        else:
            raise InputError(f"the statement {operation.name!r} is not supported")

    def _spend(self, operations: int) -> None:
        self.work += operations
        if self.work > MAX_OPERATIONS:
            raise InputError(
                f"the program expands to over the limit of {MAX_OPERATIONS} operations"
            )


def _gate(name: str, qubits: tuple[int, ...]) -> Operation:
    match name:
        case "T" | "T_DAG" | "CCZ":
            return Magic(name, qubits)
    return Clifford(name, qubits)


def _definition(operation: Any) -> Any:
    definition = None
    try:
        if isinstance(operation, QiskitClifford):
            definition = operation.to_circuit()
        elif isinstance(operation, circuit.AnnotatedOperation):
            alone = QuantumCircuit(operation.num_qubits)
            alone.append(operation, alone.qubits)
            definition = HighLevelSynthesis(qubits_initially_zero=False)(alone)
        else:
            definition = getattr(operation, "definition", None)
    except QiskitError as error:
        raise InputError(f"the gate {operation.name!r} is not supported: {error}") from None
    if definition is None:
        raise InputError(
            f"the gate or instruction {operation.name!r} is not supported: "
            "it has no definition in standard gates"
        )
    return definition


def _branch(
    condition: Condition, body: tuple[Operation, ...], otherwise: tuple[Operation, ...] = ()
) -> Iterator[Operation]:
    """Pauli gates that depend on one bit become feedback, which needs no waiting."""
    paulis = [
        [gate for gate in arm if isinstance(gate, Clifford) and gate.gate in PAULI_GATES]
        for arm in (otherwise, body)
    ]
    if len(condition.bits) != 1 or sum(map(len, paulis)) < len(body) + len(otherwise):
        yield Branch(condition, body, otherwise)
        return
    (bit,) = condition.bits
    if_zero, if_one = (paulis[condition.holds({bit: value})] for value in (False, True))
    yield from if_zero
    yield from (Feedback(str(gate.gate), gate.qubits[0], bit) for gate in if_zero + if_one)
