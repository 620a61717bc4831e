"""Leaves out the qubits that are declared and never used, so that they get no patch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from schedulers.programs.program import (
    Branch,
    Clifford,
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


def on_used_qubits(operations: Iterable[Operation], num_bits: int, approximated: int) -> Program:
    """The program on qubits 0 to n-1, labelled with the numbers that they have in `operations`."""
    operations = tuple(operations)
    labels = tuple(sorted({qubit for item in walk(operations) for qubit in qubits_of(item)}))
    if labels and labels[-1] >= len(labels):
        operations = moved(operations, {label: index for index, label in enumerate(labels)})
    return Program(len(labels), num_bits, operations, approximated, labels)


def moved(operations: Iterable[Operation], places: Mapping[int, int]) -> tuple[Operation, ...]:
    """The same operations, with each qubit q at `places[q]`."""

    def move(operation: Operation) -> Operation:
        match operation:
            case Clifford() | Magic() | Measure():
                return operation._replace(qubits=tuple(places[q] for q in operation.qubits))
            case Reset() | Feedback():
                return operation._replace(qubit=places[operation.qubit])
            case Branch(condition, body, otherwise):
                return Branch(condition, moved(body, places), moved(otherwise, places))
            case While(condition, body):
                return While(condition, moved(body, places))
        return operation

    return tuple(map(move, operations))
