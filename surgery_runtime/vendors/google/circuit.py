"""A schedule as a Cirq circuit, and a Cirq result as the measurement record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import count, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers import Schedule
from schedulers.schedule.round import MEASUREMENTS, Operation, Round
from surgery_runtime.export.pulses import drive_gate
from surgery_runtime.vendors.google.qubits import grid_qubits
from surgery_runtime.vendors.records import as_bits

MAX_OPERATIONS = 5_000_000


def to_cirq(schedule: Schedule) -> Any:
    """A `cirq.Circuit` on `grid_qubits`, with a moment for each layer.

    Each layer of measurements has one key, and the keys sort in record order.

    Args:
        schedule: What is to run.
    """
    import cirq

    if (operations := schedule.num_operations) > MAX_OPERATIONS:
        raise InputError(
            f"this schedule has {operations:,} operations; a Cirq circuit spells out every "
            f"round, and takes at most {MAX_OPERATIONS:,}"
        )
    qubits = grid_qubits(schedule)
    moments_of = {round_: list(round_moments(round_, qubits)) for round_ in schedule.rounds}
    keys = (key for key, _ in _keys(schedule))
    moments = [
        cirq.Moment(_with_key(operation, keys) for operation in moment) if measures else moment
        for run in schedule.runs
        for _ in range(run.repeat)
        for moment, measures in moments_of[run.step.round]
    ]
    return cirq.Circuit.from_moments(*moments)


def bits_from_cirq(schedule: Schedule, result: Any) -> NDArray[np.bool_]:
    """The record, (shots, measurements). A missing or extra measurement is an `InputError`.

    Args:
        schedule: What was exported.
        result: The `cirq.Result` of running `to_cirq(schedule)`.
    """
    if not hasattr(result, "records"):
        raise InputError(f"expected a cirq.Result, not a {type(result).__name__}")
    records, expected = result.records, dict(_keys(schedule))
    if strangers := sorted(records.keys() - expected.keys()):
        raise InputError(f"the result has the key {strangers[0]!r}, which this schedule has not")
    shots = max(map(len, records.values()), default=0)
    parts = [np.empty((shots, 0), np.bool_)]
    for key, qubits in expected.items():
        whose = f"the key {key!r}, for qubits {', '.join(map(str, qubits))},"
        if key not in records:
            raise InputError(f"{whose} is missing from the result")
        if (shape := records[key].shape) != (shots, 1, len(qubits)):
            raise InputError(
                f"{whose} has {shape[0]} shots of {shape[1] * shape[2]} bits, "
                f"not {shots} of {len(qubits)}"
            )
        parts.append(as_bits(records[key][:, 0], whose))
    return np.hstack(parts)


def round_moments(round_: Round, qubits: Mapping[int, Any]) -> Iterator[tuple[Any, bool]]:
    """Each moment, and whether it holds a measurement, whose key is still to be given."""
    import cirq

    for layer in _layers(round_):
        measured = [qubits[qubit] for qubit in _measured(layer)]
        operations = [cirq.measure(*measured, key="")] if measured else []
        before, after = [], []
        for gate, targets, *_ in layer:
            on = [qubits[qubit] for qubit in targets]
            if gate not in MEASUREMENTS:
                operations.append(_gate(gate).on(*on))
            # Cirq resets and measures only in the Z basis.
            before += [cirq.H(*on)] if gate == "MX" else []
            after += [cirq.H(*on)] if gate in ("MX", "RX") else []
        for moment in filter(None, (before, operations, after)):
            yield cirq.Moment(moment), bool(measured) and moment is operations


def _layers(round_: Round) -> Iterator[list[Operation]]:
    for _, layer in groupby(round_.operations(), lambda operation: operation.layer):
        yield list(layer)


def _measured(layer: list[Operation]) -> list[int]:
    return [operation.qubits[0] for operation in layer if operation.gate in MEASUREMENTS]


def _keys(schedule: Schedule) -> Iterator[tuple[str, list[int]]]:
    """Each measurement key with its qubits, in record order."""
    groups = {
        round_: list(filter(None, map(_measured, _layers(round_)))) for round_ in schedule.rounds
    }
    digits = len(str(sum(run.repeat * len(groups[run.step.round]) for run in schedule.runs)))
    numbers = count()
    for run in schedule.runs:
        for qubits in groups[run.step.round] * run.repeat:
            yield f"m{next(numbers):0{digits}}", qubits


def _with_key(operation: Any, keys: Iterator[str]) -> Any:
    import cirq

    if cirq.is_measurement(operation):
        return cirq.measure(*operation.qubits, key=next(keys))
    return operation


@cache
def _gate(name: str) -> Any:
    import cirq

    reset = cirq.ResetChannel()
    named = {"R": reset, "RX": reset, "H": cirq.H, "CZ": cirq.CZ, "CX": cirq.CNOT}
    if name in named:
        return named[name]
    z_deg, rotation_deg, axis_deg = drive_gate(name)
    if not rotation_deg:
        return cirq.Z ** (z_deg / 180)
    # Cirq's gate has its turn about Z last, and moving it there turns the axis back.
    return cirq.PhasedXZGate(
        x_exponent=rotation_deg / 180,
        z_exponent=z_deg / 180,
        axis_phase_exponent=(axis_deg - z_deg) / 180,
    )
