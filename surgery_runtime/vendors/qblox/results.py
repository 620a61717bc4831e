"""From qblox-scheduler's dataset to the measurement record."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers import Schedule
from surgery_runtime.vendors.records import as_bits, interleave, labelled_qubits

COORDINATE = "measurement"
"""Counts a qubit's acquisitions within a shot."""
_SHOT_COORDINATE = "repetition"


def bits_from_qblox(schedule: Schedule, dataset: Any) -> NDArray[np.bool_]:
    """The record, (shots, measurements). A missing or extra acquisition is an `InputError`.

    Args:
        schedule: What was exported.
        dataset: The `xarray.Dataset` that `HardwareAgent.run` returned.
    """
    if not hasattr(dataset, "data_vars"):
        raise InputError(
            f"expected the dataset of HardwareAgent.run, not a {type(dataset).__name__}"
        )
    by_qubit, shots = {}, 1
    for qubit, label in labelled_qubits(dataset.data_vars).items():
        array = dataset[label]
        if COORDINATE not in array.coords or array.ndim != 1:
            raise InputError(f"the results of qubit {qubit} are not from an exported program")
        # The qubits share one axis, on which NaN pads those with fewer acquisitions.
        array = array[~np.isnan(array.values)]
        numbers = array.coords[COORDINATE].values
        has_shots = _SHOT_COORDINATE in array.coords
        shot_of = array.coords[_SHOT_COORDINATE].values if has_shots else np.zeros(len(numbers))
        shots = max(shots, int(shot_of.max(initial=0)) + 1)
        order = np.lexsort((numbers, shot_of))
        _check_numbering(qubit, shot_of[order], numbers[order])
        by_qubit[qubit] = as_bits(array.values[order], f"qubit {qubit}")
    return interleave(schedule, by_qubit, shots)


def _check_numbering(qubit: int, shot_of: NDArray[Any], numbers: NDArray[Any]) -> None:
    """A count alone would pass one acquisition that is missing beside one that is extra."""
    if len(numbers):
        in_a_shot = int(numbers.max()) + 1
        places, expected = shot_of * in_a_shot + numbers, np.arange(len(numbers))
        if (wrong := np.flatnonzero(places != expected)).size:
            found = places[wrong[0]]
            shot, number = divmod(int(min(found, wrong[0])), in_a_shot)
            fault = "repeats" if found < wrong[0] else "lacks"
            raise InputError(f"qubit {qubit} {fault} acquisition {number} of shot {shot}")
