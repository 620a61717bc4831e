"""Whether the parts of a stored schedule fit together, with no index out of range."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from schedulers.schedule.registers import ONE, Update, first_free_register
from schedulers.schedule.round import NO_QUBIT, PAULIS, TWO_QUBIT_GATES, Round
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Step


def inconsistencies(schedule: Schedule, program_measurements: int) -> Iterator[str]:
    """Among patches, registers and results. Each check assumes that those before it have passed."""
    patches = schedule.patches
    yield from _absent(schedule, {q for patch in patches for part in patch[1:] for q in part})
    updates = [item for item in schedule.sequence if isinstance(item, Update)]
    written = {update.target for update in updates}
    named = {source for update in updates for source in update.sources}
    named.update(step.highest_register for step in schedule.steps)
    highest = max(first_free_register(len(patches)) - 1, *written, *named, 0)
    if highest >= schedule.num_registers or ONE in written:
        yield "a register is out of range"
    order = schedule.result_order
    wanted = program_measurements if order is None else len(order)
    if schedule.num_results != wanted:
        yield f"it gives {schedule.num_results} results, and its program {wanted}"
    if any(each is not None and each >= program_measurements for each in order or ()):
        yield "its result order names a measurement that the program does not have"


def flat_inconsistencies(schedule: Schedule) -> Iterator[str]:
    """The same for rounds and steps that are spelled out."""
    for index, round_ in enumerate(schedule.rounds):
        yield from (f"round {index}: {problem}" for problem in _of_round(round_))
    for index, step in enumerate(schedule.steps):
        yield from (f"step {index}: {problem}" for problem in _of_step(step))

    qubits = set(schedule.qubits)
    for checks in {round_.checks for round_ in schedule.rounds}:
        qubits.update(checks.ancillas.ravel().tolist(), checks.data.ravel().tolist())
    flows = [flow for step in schedule.steps for flow in step.flows]
    qubits.update(qubit for flow in flows for qubit, _ in flow.before + flow.after)
    yield from _absent(schedule, qubits - {NO_QUBIT})
    if any(flow.register == ONE for flow in flows):
        yield "a register is out of range"

    reach = {step: _reach(step) for step in schedule.steps}
    measured = 0
    for step, repeat in schedule.runs:
        if reach[step] > measured + step.round.num_measurements:
            yield "a step looks back past the first measurement"
        measured += repeat * step.round.num_measurements


def _absent(schedule: Schedule, qubits: set[int]) -> Iterator[str]:
    for qubit in sorted(qubits):
        try:
            schedule.hardware.site(qubit)
        except KeyError:
            yield f"{schedule.hardware.name} has no qubit {qubit}"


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
