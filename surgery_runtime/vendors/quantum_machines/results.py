"""From a QUA job's streams to the measurement record."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers import Schedule
from surgery_runtime.vendors.records import interleave, labelled_qubits


def bits_from_qua(schedule: Schedule, results: Any, shots: int | None = None) -> NDArray[np.bool_]:
    """The record, (shots, measurements). A missing or extra acquisition is an `InputError`.

    Args:
        schedule: What was exported.
        results: A finished job's `result_handles`, or the arrays fetched from them, by name.
            Each value is a signal less its threshold, so a positive one is a 1.
        shots: How many to expect. By default, as many as most qubits have.
    """
    if not hasattr(results, "keys"):
        raise InputError(f"expected a job's result_handles, not a {type(results).__name__}")
    by_qubit = {}
    for qubit, name in labelled_qubits(results.keys()).items():
        stream = results[name]
        fetched = stream.fetch_all() if hasattr(stream, "fetch_all") else stream
        values = np.asarray(() if fetched is None else fetched)
        while values.dtype.names:
            values = values["value"]
        if not np.isfinite(values).all():
            raise InputError(f"qubit {qubit} has an acquisition without a value")
        by_qubit[qubit] = values.ravel() > 0
    return interleave(schedule, by_qubit, shots)
