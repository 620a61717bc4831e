"""From results that come back by qubit to the measurement record."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers.schedule.schedule import Schedule


def record_qubits(schedule: Schedule) -> NDArray[np.int32]:
    """The qubit behind each bit of the record."""
    measured = {round_: round_.measured_qubits for round_ in schedule.rounds}
    runs = (np.tile(measured[run.step.round], run.repeat) for run in schedule.runs)
    return np.concatenate([np.empty(0, np.int32), *runs])


def labelled_qubits(labels: Iterable[object]) -> dict[int, str]:
    """The labels such as `q17`, by qubit. Others belong to whatever else a lab has recorded."""
    found = (re.fullmatch(r"q(0|[1-9][0-9]*)", str(label)) for label in labels)
    return {int(label[1]): label[0] for label in found if label}


def interleave(
    schedule: Schedule, by_qubit: Mapping[int, NDArray[np.bool_]], shots: int | None
) -> NDArray[np.bool_]:
    """(shots, measurements), from each qubit's bits in time order, one shot after another.

    If `shots` is None, it is the number on which the most qubits agree.
    """
    qubits = record_qubits(schedule)
    order = np.argsort(qubits, kind="stable")
    measured, firsts = np.unique(qubits[order], return_index=True)
    columns = dict(zip(measured.tolist(), np.split(order, firsts[1:]), strict=False))
    if strangers := sorted(by_qubit.keys() - columns.keys()):
        raise InputError(f"there are results for qubit {strangers[0]}, which is never measured")
    found = {qubit: len(by_qubit.get(qubit, ())) for qubit in columns}
    if shots is None:
        votes = Counter(round(found[qubit] / len(columns[qubit])) for qubit in columns)
        shots = max(1, max(votes, key=votes.__getitem__, default=1))
    for qubit, own in columns.items():
        if surplus := found[qubit] - shots * len(own):
            raise InputError(
                f"qubit {qubit} has {found[qubit]:,} acquisitions, {abs(surplus):,} too "
                f"{'many' if surplus > 0 else 'few'} for {shots:,} shot(s) of {len(own):,}"
            )
    bits = np.empty((shots, len(qubits)), np.bool_)
    for qubit, own in columns.items():
        bits[:, own] = by_qubit[qubit].reshape(shots, len(own))
    return bits


def as_bits(values: NDArray[np.generic], whose: str) -> NDArray[np.bool_]:
    """Refuses anything but 0 and 1, such as an average or the mark of an empty bin."""
    if (wrong := values[(values != 0) & (values != 1)]).size:
        raise InputError(
            f"{whose} has the result {wrong[0]}, which is not a bit: an acquisition is missing, "
            "or was averaged or not thresholded"
        )
    return values.astype(np.bool_)
