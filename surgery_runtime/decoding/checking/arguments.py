"""What both engines ask of their arguments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.graph.hints import Hints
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


def checked_hints(
    probabilities: ArrayLike | None, leaked: ArrayLike | None, shape: tuple[int, ...]
) -> Hints:
    """For measurements of this shape."""
    if probabilities is not None:
        probabilities = as_probabilities(_shaped(probabilities, "flip_probabilities", shape))
    if leaked is not None:
        leaked = as_bits(_shaped(leaked, "leaked", shape), len(shape), "leaked")
    return Hints(probabilities, leaked)


def as_probabilities(values: ArrayLike) -> NDArray[np.floating]:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise InputError(f"flip_probabilities must be real numbers, not {array.dtype}")
    if not (array.min(initial=0) >= 0 and array.max(initial=0) <= 1):  # NaN fails too.
        place = np.argwhere(~((array >= 0) & (array <= 1)))[0].tolist()
        raise InputError(
            f"flip_probabilities{place} is {array[tuple(place)]}, but must be from 0 to 1"
        )
    return array if array.dtype in (np.float32, np.float64) else array.astype(np.float64)


def likelier_bits(bits: NDArray[np.bool_], hints: Hints) -> tuple[NDArray[np.bool_], Hints]:
    """Turns the bits that are likelier misread than not."""
    probabilities = hints.probabilities
    if probabilities is None or probabilities.max(initial=0) <= 0.5:
        return bits, hints
    turned = hints._replace(probabilities=np.minimum(probabilities, 1 - probabilities))
    return bits ^ (probabilities > 0.5), turned


def _shaped(values: ArrayLike, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must form a rectangular array") from error
    if array.shape != shape:
        raise InputError(
            f"{name} must have an entry for each measurement, in shape {shape}, not {array.shape}"
        )
    return array


def as_bits(values: ArrayLike, dimensions: int, name: str = "bits") -> NDArray[np.bool_]:
    """A contiguous bool array, from any array of booleans or of 0s and 1s."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must form a rectangular array") from error
    if array.ndim != dimensions:
        raise InputError(f"expected a {dimensions}-dimensional array, not shape {array.shape}")
    if array.dtype != np.bool_ and not (
        array.dtype.kind in "iuf" and np.all((array == 0) | (array == 1))
    ):
        raise InputError(f"{name} must be booleans, or 0 and 1")
    # The view swaps a copy of the bool dtype, as unpickling makes, for the one the kernel knows.
    return np.ascontiguousarray(array, np.bool_).view(np.bool_)
