"""The paper's experiment: one product measured between two noiseless rounds.

A real preparation and readout fix one basis, and hide failures in the other. Here the logical
operators enter Stim's observables as Pauli targets, which need not commute, so that every class
shows in the same shot.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import stim

from hardware_models import Hardware
from schedulers import Schedule, build_schedule
from schedulers.programs.from_stim import PRODUCT_GATES
from schedulers.programs.stim_text import unrolled, used_qubits
from schedulers.schedule.registers import RESULT, Update, flip_register
from schedulers.schedule.schedule import Observable
from schedulers.schedule.step import Run
from surgery_runtime.analysis.sweeps.grid import Point
from surgery_runtime.export.annotations import detector_text, observable_texts
from surgery_runtime.export.noise import round_text

_BEFORE = ("R", "RX", "RY")
_AFTER = ("M", "MX", "MY", "OBSERVABLE_INCLUDE")
_ANTICOMMUTING = {"X": "Z", "Y": "Z", "Z": "X"}
_SETTLING = 5
"""Through defects, the rounds in which every stabilizer is sure to be measured."""

Terms = list[tuple[int, str]]
"""A logical Pauli product, as (patch, X|Y|Z) pairs."""


class Merge(NamedTuple):
    """A product on patches 0..k-1, and the noisy memory rounds around its measurement."""

    paulis: str
    rounds_before: int
    rounds_after: int


def find_merge(program: stim.Circuit) -> Merge | None:
    """The merge of a program that only prepares, measures one product on all qubits, reads out."""
    terms: dict[int, str] = {}
    ticks = [0, 0]
    is_read_out = False
    for item in unrolled(program):
        if isinstance(item, int):
            if is_read_out:
                return None
            ticks[bool(terms)] += item
        elif item.name in PRODUCT_GATES and not terms:
            group, *others = item.target_groups() or [[]]
            terms = {t.value: t.pauli_type.replace("I", item.name[-1]) for t in group}
            if others or len(terms) < max(2, len(group)):
                return None
        elif item.name in (_AFTER if terms else _BEFORE):
            is_read_out |= item.num_measurements > 0
        else:
            return None
    if not terms or sorted(terms) != used_qubits(program):
        return None
    return Merge("".join(terms[qubit] for qubit in sorted(terms)), *ticks)


def merge_circuit(merge: Merge, hardware: Hardware | None, point: Point) -> str:
    """Stim text. Observables: patch 0, the parity, the other patches, then neighbouring pairs."""
    schedule = _schedule(merge, hardware, point)
    factors = [[term] for term in enumerate(merge.paulis)]
    conjugates = [(patch, _ANTICOMMUTING[pauli]) for patch, pauli in enumerate(merge.paulis)]
    survivors = factors + [list(pair) for pair in pairwise(conjugates)]
    at_end = [survivors[0], [], *survivors[1:]]
    at_start = [survivors[0], list(enumerate(merge.paulis)), *survivors[1:]]

    first_noisy = _preparation_rounds(schedule, merge)
    first_closing = schedule.num_rounds - _closing_rounds(schedule.hardware, bool(schedule.kept))
    probed = _probe(schedule, survivors, len(merge.paulis), first_noisy)
    pieces: list[str] = []
    done = 0
    for (step, repeat), includes in zip(probed.runs, observable_texts(probed), strict=True):
        cuts = {min(max(cut, done), done + repeat) for cut in (first_noisy, first_closing)}
        for start, stop in pairwise(sorted({done, done + repeat, *cuts})):
            if start == first_noisy:
                pieces += _pauli_targets(schedule, at_start, start)
            noiseless = not first_noisy <= start < first_closing
            body = round_text(step.round, schedule.hardware, noiseless)
            body += detector_text(step) + includes
            pieces.append(body if stop - start == 1 else f"REPEAT {stop - start} {{\n{body}}}\n")
        done += repeat
    return "".join([*pieces, *_pauli_targets(schedule, at_end, done)])


def _schedule(merge: Merge, hardware: Hardware | None, point: Point) -> Schedule:
    def idle(rounds: int) -> str:
        return f"REPEAT {rounds} {{\nTICK\n}}\n" if rounds else ""

    def build(rounds_after: int, settling: int = 1) -> Schedule:
        product = "*".join(f"{pauli}{patch}" for patch, pauli in enumerate(merge.paulis))
        program = f"{idle(settling + merge.rounds_before)}MPP {product}\n{idle(rounds_after)}"
        return build_schedule(program, hardware, replace(point.options, serial=True), point.noise)

    # The split round, which every merge ends with, is the first that may close the experiment.
    rounds_after = merge.rounds_after + _closing_rounds(hardware, False) - 1
    schedule = build(rounds_after)
    if schedule.kept:
        return build(merge.rounds_after + _closing_rounds(hardware, True), _SETTLING)
    reads_ancilla = any(round_.kind == "readout" for round_ in schedule.rounds)
    return build(rounds_after + 1) if reads_ancilla and not merge.rounds_after else schedule


def _closing_rounds(hardware: Hardware | None, has_defects: bool) -> int:
    """Without reset, a misread ancilla shows again two rounds later."""
    return (_SETTLING if has_defects else 1) + (hardware is not None and not hardware.has_reset)


def _preparation_rounds(schedule: Schedule, merge: Merge) -> int:
    """The rounds up to the one that prepares patch 0; those of |Y> come before it. Through
    defects, also those in which every check gets its value, and the merge waits for its turn."""
    rounds = 0
    for step, repeat in schedule.runs:
        if schedule.kept and step.round.kind == "merge":
            return rounds - merge.rounds_before
        rounds += repeat
        if not schedule.kept and schedule.patches[0].data[0] in step.round.active_qubits:
            break
    return rounds


class _Probed(Schedule):
    """A schedule whose first result is observable 1, and whose others follow in order."""

    @cached_property
    def observables(self) -> tuple[Observable, ...]:
        return tuple(Observable((result,), False) for result in (1, 0, *range(2, self.num_results)))


def _probe(schedule: Schedule, operators: Iterable[Terms], patches: int, start: int) -> Schedule:
    """Adds a result for each operator: whether the frame has flipped it since the round `start`."""
    sequence: list[Run | Update] = []
    done = 0
    for item in schedule.sequence:
        sequence.append(item)
        if isinstance(item, Run) and (done := done + item.repeat) == start:
            sequence += (Update(flip_register(k, p), ()) for k in range(patches) for p in "XZ")
    probes = (
        Update(RESULT, tuple(flip_register(*term) for term in _in_x_and_z(terms)))
        for terms in operators
    )
    values = {field.name: getattr(schedule, field.name) for field in fields(schedule)}
    return replace(_Probed(**values), sequence=(*sequence, *probes))


def _pauli_targets(schedule: Schedule, operators: Iterable[Terms], time: int) -> Iterator[str]:
    """As they stand before the round `time`. Through defects, that changes from round to round."""
    steps = (step for step, repeat in schedule.runs for _ in range(repeat))
    flows = next(islice(steps, time - 1, None)).flows if schedule.kept else ()
    moving = {flow.register: flow.after for flow in flows}
    for index, terms in enumerate(operators):
        for patch, pauli in _in_x_and_z(terms):
            info = schedule.patches[patch]
            line = [(q, pauli) for q in (info.logical_x if pauli == "X" else info.logical_z)]
            own = moving.get(flip_register(patch, pauli), line)
            yield f"OBSERVABLE_INCLUDE({index}) {' '.join(f'{p}{q}' for q, p in own)}\n"


def _in_x_and_z(terms: Terms) -> Terms:
    return [(patch, part) for patch, pauli in terms for part in pauli.replace("Y", "XZ")]
