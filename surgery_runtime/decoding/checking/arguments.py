"""What both engines ask of their arguments."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.graph.layer import LayerRun


def check_settings(num_registers: int, lookahead: int, threads: int) -> None:
    for name, value, least in (
        ("num_registers", num_registers, 0),
        ("lookahead", lookahead, 0),
        ("threads", threads, 1),
    ):
        if value < least:
            raise InputError(f"{name} must be at least {least}, not {value}")


def check_open(closed: bool) -> None:
    if closed:
        raise InputError("the plan is closed and cannot be extended")


def check_repeats(runs: Sequence[LayerRun]) -> None:
    for run in runs:
        if run.repeat < 1 or run.repeat % 1:
            raise InputError(f"a layer cannot be repeated {run.repeat} times")


def as_bits(values: ArrayLike, dimensions: int) -> NDArray[np.bool_]:
    """A contiguous bool array, from any array of booleans or of 0s and 1s."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("bits must form a rectangular array") from error
    if array.ndim != dimensions:
        raise InputError(f"expected a {dimensions}-dimensional array, not shape {array.shape}")
    if array.dtype != np.bool_ and not (
        array.dtype.kind in "iuf" and np.all((array == 0) | (array == 1))
    ):
        raise InputError("bits must be booleans, or 0 and 1")
    # The view swaps a copy of the bool dtype, as unpickling makes, for the one the kernel knows.
    return np.ascontiguousarray(array, np.bool_).view(np.bool_)
