"""C-like structs for Numba, and the decorators that compile the kernel.

Passing Numba an array costs a type check at the door and reference counts inside. The kernel
instead gets one address, and reaches everything else through plain pointers.
"""

from __future__ import annotations

import ctypes
import inspect
import operator
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import event, imputils
from numba.core.typing import templates
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

int32 = int
"""Marks a 32-bit field. A field marked `int` has 64 bits, and both are read as 64."""

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_DISPATCHERS: list[Any] = []
"""These own the machine code of the entry points."""
_BYTE, _HALF_WORD, _WORD = map(ir.IntType, (8, 32, 64))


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


class _Int32Pointer(types.Type):  # type: ignore[misc]
    """Reads as 64 bits, so that no function is compiled a second time for 32-bit arguments."""

    def __init__(self) -> None:
        super().__init__("widened int32*")


_STRUCTS: dict[str, type[Struct]] = {}
_FIELDS: dict[str, dict[str, _Field]] = {}
_SCALARS = {
    "int": types.int64,
    "int32": types.int32,
    "Pointer[int]": types.CPointer(types.int64),
    "Pointer[int32]": _Int32Pointer(),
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
        if isinstance(base, _Int32Pointer):
            return types.int64
        return base if isinstance(base, _Reference) else None

    return typer


def _type_assignment(context: Any) -> Any:
    def typer(base: Any, index: Any, value: Any) -> Any:
        return types.none if isinstance(base, _Int32Pointer) else None

    return typer


def _int32_at(builder: Any, base: Any, index: Any) -> Any:
    return builder.gep(builder.bitcast(base, _HALF_WORD.as_pointer()), [index])


def _load_int32(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.sext(builder.load(_int32_at(builder, *values)), _WORD)


def _store_int32(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.store(builder.trunc(values[2], _HALF_WORD), _int32_at(builder, *values[:2]))


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    owner, index_type = signature.args
    index = context.cast(builder, values[1], index_type, types.int64)
    size = ctypes.sizeof(_STRUCTS[owner.struct])
    return builder.gep(values[0], [builder.mul(index, _WORD(size))])


extending.register_model(_Reference)(extending.models.OpaqueModel)
extending.register_model(_Int32Pointer)(extending.models.OpaqueModel)
imputils.lower_getattr_generic(_Reference)(_load_field)
imputils.lower_setattr_generic(_Reference)(_store_field)
extending.type_callable(operator.getitem)(_type_element)
imputils.lower_builtin(operator.getitem, _Reference, types.Integer)(_element)
imputils.lower_builtin(operator.getitem, _Int32Pointer, types.Integer)(_load_int32)
extending.type_callable(operator.setitem)(_type_assignment)
imputils.lower_builtin(operator.setitem, _Int32Pointer, types.Integer, types.Integer)(_store_int32)


def compiled(function: F) -> F:
    """A function of the kernel. It allocates nothing, and is compiled with its entry point."""
    return cast(F, extending.register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """As `compiled`, for a small function on a hot path."""
    return cast(F, extending.register_jitable(forceinline=True, **_OPTIONS)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Tells someone at a terminal why the first use takes long."""

    shown = False

    def on_start(self, _: Any) -> None:
        if not self.shown and sys.stderr and sys.stderr.isatty():
            print("Compiling the decoder. This happens once.", file=sys.stderr)
        self.shown = True

    def on_end(self, _: Any) -> None:
        pass


def entry_point(function: Callable[..., int]) -> Callable[[int, int, Any], int]:
    """Compiles `function(address, command, bits)`, or loads it from Numba's cache.

    The result skips Numba's dispatch, which would cost more than a round takes to decode. So the
    caller must make sure that `bits` is a contiguous one-dimensional bool array.
    """
    bits = types.Array(types.boolean, 1, "C", readonly=True)
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder is writable.
        dispatcher = numba.njit(**_OPTIONS)(function)
    with event.install_listener("numba:compile", _CompileNotice()):
        call = dispatcher.compile(types.int64(types.int64, types.int64, bits))
    _DISPATCHERS.append(dispatcher)
    return cast(Callable[[int, int, Any], int], call)


def struct_at(struct: type[S]) -> Callable[[int], S]:
    """A kernel function that turns an address into a struct."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], _BYTE.as_pointer())

    def convert(context: Any, address: Any) -> Any:
        return _Reference(struct.__name__)(types.int64), lower

    return cast(Callable[[int], S], extending.intrinsic(convert))
