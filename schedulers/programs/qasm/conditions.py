"""Qiskit's classical conditions as plain functions of bits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from hardware_models.errors import InputError
from schedulers.programs.program import Condition

Value = Callable[[Mapping[int, bool]], int]

_BINARY: dict[str, Callable[[int, int], int]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
}


def read_condition(condition: Any, bit_indices: Mapping[Any, int]) -> Condition:
    """From a (bit or register, value) pair or a classical expression."""
    used: list[int] = []

    def stored(target: Any) -> Value:
        if not isinstance(target, Clbit | ClassicalRegister):
            raise InputError("conditions on classical variables are not supported; use bits")
        bits = [bit_indices[bit] for bit in ([target] if isinstance(target, Clbit) else target)]
        used.extend(bits)
        return lambda values: sum(values[bit] << place for place, bit in enumerate(bits))

    def compiled(node: Any) -> Value:
        if isinstance(node, expr.Var):
            return stored(node.var)
        if isinstance(node, expr.Value):
            constant = node.value
            return lambda _: constant
        if isinstance(node, expr.Binary) and node.op.name in _BINARY:
            combine, left, right = _BINARY[node.op.name], compiled(node.left), compiled(node.right)
            return lambda values: combine(left(values), right(values))
        if isinstance(node, expr.Index):
            target, index = compiled(node.target), compiled(node.index)
            return lambda values: target(values) >> index(values) & 1
        if isinstance(node, expr.Cast | expr.Unary) and node.type.kind in (types.Bool, types.Uint):
            operand = compiled(node.operand)
            mask = 1 if node.type.kind is types.Bool else (1 << node.type.width) - 1
            if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
                return lambda values: operand(values) ^ mask
            if isinstance(node, expr.Cast) and node.type.kind is types.Bool:
                return lambda values: bool(operand(values))
            if isinstance(node, expr.Cast):
                return lambda values: operand(values) & mask
        name = node.op.name if hasattr(node, "op") else type(node).__name__
        raise InputError(f"the classical operation {name.lower()} is not supported in a condition")

    if isinstance(condition, tuple):
        value, wanted = stored(condition[0]), int(condition[1])
        return Condition(tuple(used), lambda values: value(values) == wanted)
    value = compiled(condition)
    return Condition(tuple(dict.fromkeys(used)), lambda values: bool(value(values)))
