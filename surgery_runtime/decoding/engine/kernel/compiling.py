"""Compiles the kernel's entry point."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

from numba import types

from surgery_runtime.compiling.cache import OPTIONS, cached_dispatcher
from surgery_runtime.decoding.engine.kernel.arrays import ArrayObject, check_layout
from surgery_runtime.decoding.engine.kernel.native import CHECKED, object_argument

EntryPoint = Callable[[int, int, Any], int]

_DISPATCHERS: list[Any] = []
"""These own the machine code of the entry points."""


def entry_point(function: Callable[..., int]) -> EntryPoint:
    """Compiles `function(address, command, bits)`, or loads it from the cache.

    The result skips Numba's dispatch, which would cost more than a round takes to decode. Its
    `bits` may be any object, which `function` gets as an `ArrayObject`.
    """
    dispatcher = cached_dispatcher(function, OPTIONS, CHECKED)
    check_layout()
    call = dispatcher.compile(types.int64(types.int64, types.int64, object_argument(ArrayObject)))
    _DISPATCHERS.append(dispatcher)
    return cast(EntryPoint, call)
