"""C-like structs and bit instructions for Numba.

Passing Numba an array costs a type check at the door and reference counts inside. The kernel
instead gets one address, and reaches everything else through plain pointers.
"""

from __future__ import annotations

import ctypes
import inspect
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import imputils
from numba.core.typing import templates
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

int32 = int
"""Marks a 32-bit field. A field marked `int` has 64 bits, and both are read as 64."""

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


class Pointer(Generic[T]):
    """Marks a field that points to `int` or `int32` values."""

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...


class Struct(ctypes.Structure):
    """Base of the classes decorated with `layout`.

    In the kernel a struct is a pointer: `item[i]` is the i-th struct from `item` on, and a field
    annotated with a struct class holds such a pointer.
    """

    dtype: ClassVar[np.dtype[np.void]]

    def attach(self, **targets: NDArray[Any] | Struct) -> None:
        """Points fields at contiguous arrays or at structs, and keeps those alive."""
        for name, target in targets.items():
            is_struct = isinstance(target, Struct)
            setattr(self, name, ctypes.addressof(target) if is_struct else target.ctypes.data)  # type: ignore[arg-type]
        self.__dict__.setdefault("attached", {}).update(targets)

    if TYPE_CHECKING:
        attached: dict[str, Any]

        def __getitem__(self, index: int) -> Self: ...


S = TypeVar("S", bound=Struct)


class _Field(NamedTuple):
    offset: int
    annotation: str


_STRUCTS: dict[str, type[Struct]] = {}
_FIELDS: dict[str, dict[str, _Field]] = {}
_SCALARS = {
    "int": types.int64,
    "int32": types.int32,
    "Pointer[int]": types.CPointer(types.int64),
    "Pointer[int32]": types.CPointer(types.int32),
}


def layout(cls: type[S]) -> type[S]:
    """Lays out a struct's annotated fields alike for ctypes, NumPy and Numba."""
    annotations: dict[str, str] = inspect.get_annotations(cls)
    cls._fields_ = [
        (name, ctypes.c_int32 if annotation == "int32" else ctypes.c_int64)
        for name, annotation in annotations.items()
    ]
    cls.dtype = np.dtype(cls)
    _STRUCTS[cls.__name__] = cls
    _FIELDS[cls.__name__] = {
        name: _Field(getattr(cls, name).offset, annotation)
        for name, annotation in annotations.items()
    }
    return cls


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, struct: str) -> None:
        self.struct = struct
        super().__init__(f"{struct}*")


extending.register_model(_Reference)(extending.models.OpaqueModel)


def _stored_type(owner: _Reference, name: str) -> Any:
    annotation = _FIELDS[owner.struct][name].annotation
    return _SCALARS.get(annotation) or _Reference(annotation)


def _loaded_type(owner: _Reference, name: str) -> Any:
    stored = _stored_type(owner, name)
    return types.int64 if stored == types.int32 else stored


def _field_pointer(context: Any, builder: Any, owner: _Reference, base: Any, name: str) -> Any:
    pointer = builder.gep(base, [_WORD(_FIELDS[owner.struct][name].offset)])
    return builder.bitcast(pointer, context.get_value_type(_stored_type(owner, name)).as_pointer())


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, owner: _Reference, name: str) -> Any:
        return _loaded_type(owner, name) if name in _FIELDS[owner.struct] else None


def _load_field(context: Any, builder: Any, owner: _Reference, base: Any, name: str) -> Any:
    value = builder.load(_field_pointer(context, builder, owner, base, name))
    return context.cast(builder, value, _stored_type(owner, name), _loaded_type(owner, name))


def _store_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    owner, given = signature.args
    value = context.cast(builder, values[1], given, _stored_type(owner, name))
    builder.store(value, _field_pointer(context, builder, owner, values[0], name))


def _type_element(context: Any) -> Any:
    def typer(base: Any, index: Any) -> Any:
        return base if isinstance(base, _Reference) and isinstance(index, types.Integer) else None

    return typer


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    owner, index_type = signature.args
    index = context.cast(builder, values[1], index_type, types.int64)
    size = ctypes.sizeof(_STRUCTS[owner.struct])
    return builder.gep(values[0], [builder.mul(index, _WORD(size))])


imputils.lower_getattr_generic(_Reference)(_load_field)
imputils.lower_setattr_generic(_Reference)(_store_field)
extending.type_callable(operator.getitem)(_type_element)
imputils.lower_builtin(operator.getitem, _Reference, types.Integer)(_element)


def compiled(function: F) -> F:
    """A function of the kernel. It allocates nothing, and is compiled with its entry point."""
    return cast(F, extending.register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """As `compiled`, for a small function on a hot path."""
    return cast(F, extending.register_jitable(forceinline=True, **_OPTIONS)(function))


def entry_point(function: Callable[..., int]) -> Callable[[int, int, Any], int]:
    """Compiles `function(address, command, bits)`, or loads it from Numba's cache.

    The result raises TypeError unless `bits` is a contiguous one-dimensional bool array.
    """
    bits = types.Array(types.boolean, 1, "C", readonly=True)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable.
        dispatcher = numba.njit(**options)(function)
    dispatcher.compile(types.int64(types.int64, types.int64, bits))
    dispatcher.disable_compile()
    return cast(Callable[[int, int, Any], int], dispatcher)


def struct_at(struct: type[S]) -> Callable[[int], S]:
    """A kernel function that turns an address into a struct."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], _BYTE.as_pointer())

    def convert(context: Any, address: Any) -> Any:
        return _Reference(struct.__name__)(types.int64), lower

    return cast(Callable[[int], S], extending.intrinsic(convert))


def _instruction(arity: int, emit: Callable[..., Any]) -> Callable[..., int]:
    """A function of one or two integers, given as LLVM instructions."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *values)

    signature = types.int64(*[types.int64] * arity)

    def unary(context: Any, a: Any) -> Any:
        return signature, lower

    def binary(context: Any, a: Any, b: Any) -> Any:
        return signature, lower

    return cast(Callable[..., int], extending.intrinsic(unary if arity == 1 else binary))


def _gather(count: int) -> Callable[..., int]:
    def emit(builder: Any, address: Any) -> Any:
        vector = ir.VectorType(_BYTE, count)
        values = builder.load(builder.inttoptr(address, vector.as_pointer()), align=1)
        flags = builder.icmp_unsigned("!=", values, ir.Constant(vector, None))
        return builder.zext(builder.bitcast(flags, ir.IntType(count)), _WORD)

    return _instruction(1, emit)


count_ones = _instruction(1, lambda builder, word: builder.ctpop(word))
shift_right = _instruction(2, lambda builder, word, count: builder.lshr(word, count))
"""Shifts zeros in, where `>>` would repeat the sign."""
gather_64, gather_8, gather_1 = _gather(64), _gather(8), _gather(1)
"""That many bools from an address, as bits, the first one lowest."""
