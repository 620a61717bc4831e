"""What OpenQASM text and Qiskit circuits share on their way to a `Program`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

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
    qubits_of,
    walk,
)
from schedulers.programs.stim_text import MAX_OPERATIONS

MAX_NESTING = 100
MAX_BLOCKS = 100_000
"""Gate definitions, calls, branches and turns of loops that are expanded, in all."""

_GATES = {
    **{name: name.upper() for name in ("x", "y", "z", "h", "s", "t")},
    **{name: name.upper() for name in ("cx", "cy", "cz", "swap", "iswap", "ccz")},
    **{"sdg": "S_DAG", "tdg": "T_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG"},
}


@dataclass
class Expansion:
    """How much a program has grown so far, and how many of its rotations were approximated."""

    precision: float
    approximated: int = 0
    operations: int = 0
    blocks: int = 0

    def enter_block(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise InputError(f"gates and blocks are nested more than {MAX_NESTING} deep")
        self.require_blocks(1)
        self.blocks += 1

    def require_blocks(self, blocks: int) -> None:
        if self.blocks + blocks > MAX_BLOCKS:
            raise InputError(f"over the limit of {MAX_BLOCKS} expanded gate definitions and blocks")

    def spend(self, operations: int) -> None:
        self.require_room(operations)
        self.operations += operations

    def require_room(self, operations: int) -> None:
        if self.operations + operations > MAX_OPERATIONS:
            raise InputError(
                f"the program expands to over the limit of {MAX_OPERATIONS} operations"
            )


def gate_operation(name: str, qubits: tuple[int, ...]) -> Operation:
    """A magic gate, or a Clifford gate by Stim's name."""
    match name:
        case "T" | "T_DAG" | "CCZ":
            return Magic(name, qubits)
    return Clifford(name, qubits)


def direct_form(name: str, qubits: tuple[int, ...]) -> list[Operation] | None:
    """The standard gate of Qiskit's name, if it needs no synthesis."""
    if name == "ccx":
        flip = Clifford("H", qubits[2:])
        return [flip, Magic("CCZ", qubits), flip]
    return [gate_operation(_GATES[name], qubits)] if name in _GATES else None


def branch(
    condition: Condition, body: tuple[Operation, ...], otherwise: tuple[Operation, ...] = ()
) -> Iterator[Operation]:
    """Pauli gates that depend on one bit become feedback, which needs no waiting."""
    if not body and not otherwise:
        return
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


def on_used_qubits(operations: Iterable[Operation], num_bits: int, approximated: int) -> Program:
    """The program on qubits 0 to n-1, labelled with the numbers that they have in `operations`."""
    operations = tuple(operations)
    labels = tuple(sorted({qubit for item in walk(operations) for qubit in qubits_of(item)}))
    if labels and labels[-1] >= len(labels):
        places = {label: index for index, label in enumerate(labels)}
        operations = renumbered(operations, qubit=places.__getitem__)
    return Program(len(labels), num_bits, operations, approximated, labels)


def renumbered(
    operations: Iterable[Operation],
    qubit: Callable[[int], int] = int,
    bit: Callable[[int], int] = int,
) -> tuple[Operation, ...]:
    """The same operations, with each qubit q at `qubit(q)` and each bit b at `bit(b)`."""

    def block(operations: Iterable[Operation]) -> tuple[Operation, ...]:
        return tuple(map(move, operations))

    def move_condition(condition: Condition) -> Condition:
        places = {old: bit(old) for old in condition.bits}
        if all(old == new for old, new in places.items()):
            return condition
        return Condition(
            tuple(places.values()),
            lambda values: condition.holds({old: values[new] for old, new in places.items()}),
        )

    def move(operation: Operation) -> Operation:
        match operation:
            case Clifford() | Magic() if qubit is not int:
                return operation._replace(qubits=tuple(map(qubit, operation.qubits)))
            case Measure(paulis, qubits, into, inverted):
                return Measure(paulis, tuple(map(qubit, qubits)), bit(into), inverted)
            case Reset(basis, target):
                return Reset(basis, qubit(target))
            case Feedback(pauli, target, control):
                return Feedback(pauli, qubit(target), bit(control))
            case Branch(condition, body, otherwise):
                return Branch(move_condition(condition), block(body), block(otherwise))
            case While(condition, body):
                return While(move_condition(condition), block(body))
        return operation

    return block(operations)
