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
from schedulers.programs.program import Measure, Operation, Program, Reset, While
from schedulers.programs.qasm.conditions import read_condition
from schedulers.programs.qasm.lowering import (
    Expansion,
    branch,
    direct_form,
    gate_operation,
    on_used_qubits,
)
from schedulers.programs.qasm.rotations import synthesise
from schedulers.programs.stim_text import MAX_OPERATIONS


def lower_circuit(source: QuantumCircuit, precision: float) -> Program:
    """Rotations that have no exact form are approximated, each within `precision`."""
    if not isinstance(source, QuantumCircuit):
        raise TypeError(f"a program is a circuit or text, not {type(source).__name__}")
    if source.parameters:
        names = ", ".join(parameter.name for parameter in source.parameters)
        raise InputError(f"the circuit has parameters without values: {names}")
    expansion = Expansion(precision)
    qubits, bits = range(source.num_qubits), range(source.num_clbits)
    operations = CircuitLowering(expansion).block(source, qubits, bits, 0)
    return on_used_qubits(operations, len(bits), expansion.approximated)


class CircuitLowering:
    def __init__(self, expansion: Expansion) -> None:
        self.expansion = expansion

    def block(
        self, source: Any, qubits: Sequence[int], bits: Sequence[int], depth: int
    ) -> tuple[Operation, ...]:
        """A circuit whose own qubits and bits stand for `qubits` and `bits`."""
        self.expansion.enter_block(depth)
        self.expansion.spend(len(source.data))
        qubit_indices = dict(zip(source.qubits, qubits, strict=True))
        bit_indices = dict(zip(source.clbits, bits, strict=True))
        operations: list[Operation] = []
        for item in source.data:
            on = tuple(qubit_indices[qubit] for qubit in item.qubits)
            into = [bit_indices[bit] for bit in item.clbits]
            if item.is_standard_gate() and (direct := direct_form(item.name, on)):
                operations += direct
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
        if len(qubits) == 1 and (standard or isinstance(operation, UnitaryGate)):
            gates, approximated = synthesise(operation.to_matrix(), self.expansion.precision)
            self.expansion.approximated += approximated
            self.expansion.spend(len(gates))
            return [gate_operation(name, qubits) for name in gates]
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
            self.expansion.spend(len(values[: MAX_OPERATIONS + 1]))
            for value in values:
                bound = variable is not None and variable in body.parameters
                turn = body.assign_parameters({variable: value}) if bound else body
                yield from self.block(turn, qubits, bits, depth)
            return
        bodies = [self.block(body, qubits, bits, depth) for body in operation.blocks]
        if isinstance(operation, circuit.BoxOp):
            yield from bodies[0]
        elif isinstance(operation, circuit.IfElseOp):
            yield from branch(read_condition(operation.condition, bit_indices), *bodies)
        elif isinstance(operation, circuit.WhileLoopOp):
            yield While(read_condition(operation.condition, bit_indices), bodies[0])
        else:
            raise InputError(f"the statement {operation.name!r} is not supported")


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
