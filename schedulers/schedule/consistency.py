"""Whether the parts of a stored schedule fit together, with no index out of range."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from schedulers.schedule.registers import ONE, Update, first_free_register
from schedulers.schedule.round import NO_QUBIT, PAULIS, TWO_QUBIT_GATES, Round
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Step


def inconsistencies(schedule: Schedule, program_results: int) -> Iterator[str]:
    """Each is checked on the assumption that those before it are absent."""
    for index, round_ in enumerate(schedule.rounds):
        yield from (f"round {index}: {problem}" for problem in _of_round(round_))
    for index, step in enumerate(schedule.steps):
        yield from (f"step {index}: {problem}" for problem in _of_step(step))

    qubits = set(schedule.qubits)
    for patch in schedule.patches:
        qubits.update(patch.data, patch.logical_x, patch.logical_z)
    for checks in {round_.checks for round_ in schedule.rounds}:
        qubits.update(checks.ancillas.ravel().tolist(), checks.data.ravel().tolist())
    flows = [flow for step in schedule.steps for flow in step.flows]
    qubits.update(qubit for flow in flows for qubit, _ in flow.before + flow.after)
    for qubit in sorted(qubits - {NO_QUBIT}):
        try:
            schedule.hardware.site(qubit)
        except KeyError:
            yield f"{schedule.hardware.name} has no qubit {qubit}"

    updates = [item for item in schedule.sequence if isinstance(item, Update)]
    written = {update.target for update in updates} | {flow.register for flow in flows}
    read = {source for update in updates for source in update.sources}
    highest = max(first_free_register(len(schedule.patches)) - 1, *written, *read, 0)
    if highest >= schedule.num_registers or ONE in written:
        yield "a register is out of range"
    if schedule.num_results != program_results:
        yield f"it gives {schedule.num_results} results, and its program {program_results}"

    reach = {step: _reach(step) for step in schedule.steps}
    measured = 0
    for step, repeat in schedule.runs:
        if reach[step] > measured + step.round.num_measurements:
            yield "a step looks back past the first measurement"
        measured += repeat * step.round.num_measurements


def _of_round(round_: Round) -> Iterator[str]:
    checks = round_.checks
    columns = (round_.gates, round_.qubits, round_.layers, round_.starts_ns, round_.durations_ns)
    if len({len(column) for column in columns}) > 1 or not len(round_.gates):
        yield "its columns are empty or differ in length"
    if len({len(column) for column in (checks.ancillas, checks.data, checks.paulis, checks)}) > 1:
        yield "the columns of its checks differ in length"
    if checks.paulis.max(initial=0) >= len(PAULIS):
        yield "a check has an unknown Pauli"
    first, second = round_.qubits.T
    is_pair = round_.rows_of(TWO_QUBIT_GATES)
    if (first < 0).any() or (first == second).any() or ((second != NO_QUBIT) != is_pair).any():
        yield "an operation has the wrong number of qubits"
    if round_.layers[0] < 0 or (np.diff(round_.layers) < 0).any():
        yield "its layers are out of order"
    if round_.starts_ns[0] < 0 or (np.diff(round_.starts_ns) < 0).any():
        yield "its start times are out of order"
    if (round_.durations_ns <= 0).any():
        yield "an operation takes no time"


def _of_step(step: Step) -> Iterator[str]:
    offsets, records = step.detectors.offsets, step.detectors.records
    if len(offsets) != len(step.detector_sites) + 1:
        yield "its detectors and their sites differ in number"
    if offsets[0] != 0 or offsets[-1] != len(records) or (np.diff(offsets) < 0).any():
        yield "its detector offsets do not span its records"
    if records.max(initial=-1) >= 0 or any(r >= 0 for flow in step.flows for r in flow.records):
        yield "a record is not negative"


def _reach(step: Step) -> int:
    records = (record for flow in step.flows for record in flow.records)
    return -min(int(step.detectors.records.min(initial=0)), min(records, default=0))
