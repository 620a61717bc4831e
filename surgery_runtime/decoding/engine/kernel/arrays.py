"""The start of NumPy's array object, so that the kernel can look at its argument by itself.

Asking an array for its type and strides from Python costs a fifth of a one-round push. These fields
are part of NumPy's binary interface: every C extension has their offsets compiled in.
"""

from __future__ import annotations

import numpy as np

from surgery_runtime.decoding.engine.kernel.native import (
    TYPE_OFFSET,
    One,
    Struct,
    inlined,
    int32,
    layout,
)

BOOL = np.dtype(np.bool_)


@layout
class Axes(Struct):
    """A number for each axis of an array."""

    first: int
    """That of the first axis."""


@layout
class ArrayObject(Struct):
    """A Python object from its type on. The other fields exist only if it is an array."""

    python_type: int
    """The address of its class."""
    data: int
    """The address of its first element."""
    num_axes: int32
    """Its `ndim`."""
    shape: One[Axes]
    """Its length along each axis."""
    strides: One[Axes]
    """The bytes from one element to the next along each axis."""
    base: int
    """The address of the object that owns the elements. The kernel does not use it."""
    element_type: int
    """The address of its dtype."""


@inlined
def is_plain_bits(bits: ArrayObject, array_type: int, bool_type: int) -> bool:
    """Whether any Python object is a one-dimensional array of adjacent bools."""
    if bits.python_type != array_type or bits.element_type != bool_type or bits.num_axes != 1:
        return False
    return bits.shape.first <= 1 or bits.strides.first == 1


def check_layout() -> None:
    """Raises if this Python and NumPy keep the fields elsewhere."""
    sample = np.zeros(9, BOOL)[::3]
    seen = ArrayObject.from_address(id(sample) + TYPE_OFFSET)
    fields = (seen.python_type, seen.data, seen.num_axes, seen.base, seen.element_type)
    if fields != (id(np.ndarray), sample.ctypes.data, 1, id(sample.base), id(BOOL)):
        raise RuntimeError("NumPy's arrays are not laid out as the kernel expects")
