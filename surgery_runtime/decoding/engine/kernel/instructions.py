"""The few machine instructions and CPython calls that Numba does not offer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


def _instruction(arity: int, emit: Callable[..., Any]) -> Callable[..., int]:
    """A function of up to three integers, given as LLVM instructions."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *values)

    signature = types.int64(*[types.int64] * arity)

    def nullary(context: Any) -> Any:
        return signature, lower

    def unary(context: Any, a: Any) -> Any:
        return signature, lower

    def binary(context: Any, a: Any, b: Any) -> Any:
        return signature, lower

    def ternary(context: Any, a: Any, b: Any, c: Any) -> Any:
        return signature, lower

    return cast(Callable[..., int], extending.intrinsic((nullary, unary, binary, ternary)[arity]))


def _gather(count: int) -> Callable[..., int]:
    def emit(builder: Any, address: Any) -> Any:
        vector = ir.VectorType(_BYTE, count)
        values = builder.load(builder.inttoptr(address, vector.as_pointer()), align=1)
        flags = builder.icmp_unsigned("!=", values, ir.Constant(vector, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(count)), _WORD)

    return _instruction(1, emit)


def _funnel(builder: Any, *words: Any) -> Any:
    kind = ir.FunctionType(_WORD, [_WORD] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fshr", [_WORD], kind), words)


def _call_python(builder: Any, name: str, *arguments: Any) -> Any:
    result = ir.VoidType() if arguments else _BYTE.as_pointer()
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _release_gil(builder: Any) -> Any:
    return builder.ptrtoint(_call_python(builder, "PyEval_SaveThread"), _WORD)


def _acquire_gil(builder: Any, thread: Any) -> Any:
    _call_python(builder, "PyEval_RestoreThread", builder.inttoptr(thread, _BYTE.as_pointer()))
    return thread


release_gil, acquire_gil = _instruction(0, _release_gil), _instruction(1, _acquire_gil)
"""The first returns what the second needs."""
count_ones = _instruction(1, lambda builder, word: builder.ctpop(word))
shift_right = _instruction(2, lambda builder, word, count: builder.lshr(word, count))
"""Shifts zeros in, where `>>` would repeat the sign."""
shift_pair_right = _instruction(3, _funnel)
"""Takes a high word, a low one and a count, of which only the lowest six bits matter."""
gather_64, gather_8, gather_1 = _gather(64), _gather(8), _gather(1)
"""That many bools from an address, as bits, the first one lowest."""
