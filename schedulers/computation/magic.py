"""The ways in which magic states reach the ports."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Literal

from schedulers.programs.program import Branch, Clifford, Magic, Operation, Program, While, walk

MagicMode = Literal["exact", "inject", "distill", "stand-in"]
"""Ideal states; T states injected on the chip; those distilled 15 to 1; or |Y> in their place."""

T_GATES_A_CCZ = 7


def has_magic(program: Program) -> bool:
    return any(isinstance(operation, Magic) for operation in walk(program.operations))


def with_only_t_gates(program: Program) -> Program:
    """Each CCZ becomes seven commuting rotations, about the products of its qubits' Z."""
    return replace(program, operations=tuple(_expanded(program.operations)))


def _expanded(operations: Iterable[Operation]) -> Iterator[Operation]:
    for operation in operations:
        match operation:
            case Magic("CCZ", (a, b, c)):
                yield from (Magic("T", (qubit,)) for qubit in (a, b, c))
                yield from (Clifford("CX", (a, b)), Magic("T_DAG", (b,)))
                yield from (Clifford("CX", (b, c)), Magic("T", (c,)))
                yield from (Clifford("CX", (a, c)), Magic("T_DAG", (c,)))
                yield from (Clifford("CX", (b, c)), Magic("T_DAG", (c,)))
                yield from (Clifford("CX", (a, c)), Clifford("CX", (a, b)))
            case Branch(condition, body, otherwise):
                yield Branch(condition, tuple(_expanded(body)), tuple(_expanded(otherwise)))
            case While(condition, body):
                yield While(condition, tuple(_expanded(body)))
            case _:
                yield operation
