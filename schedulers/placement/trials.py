"""Runs a few rounds on paper, to learn how many faults flip their logical flows, and how often."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from itertools import combinations, count, groupby, zip_longest
from typing import NamedTuple

import numpy as np
import stim

from schedulers.codes.checks import OTHER
from schedulers.codes.midcycle.operators import Unfit, offsets_of
from schedulers.codes.midcycle.surgery import MergeCode, PatchCode
from schedulers.fragments.gates import GATES, MEASUREMENTS
from schedulers.fragments.shape import Region, Shape
from schedulers.placement.flaws import is_waiting_cheap
from schedulers.placement.placement import frame_registers
from schedulers.schedule.chip import ChipView, OperationFigures
from schedulers.schedule.composed import ComposedRound, ComposedStep
from schedulers.schedule.history import History, StepLibrary
from schedulers.schedule.registers import OUTCOME, Update, flip_register
from schedulers.schedule.round import NO_QUBIT
from schedulers.schedule.step import Run

USUAL_ERROR, _IDLE_ERROR = 2e-3, 2e-4
"""For an operation that has no calibration, and for a qubit that sits a layer out."""
_LONGER = 3
"""Chains of this many lengths, from the shortest, make up the risk."""
_FAULT = re.compile(r"error\((.*)\)(?: D(\d+))?(?: D(\d+))?((?: L\d+)*)$", re.MULTILINE)


class Outcome(NamedTuple):
    distances: dict[int, int]
    """For each set of observables, as bits, the fewest faults that flip just those unseen."""
    risks: dict[int, float]
    """Grows with the chance that they are flipped: the sum of the roots of chains' odds."""

    def distance(self, observables: int) -> int:
        """Against errors that flip any of these."""
        return min(length for flips, length in self.distances.items() if flips & observables)


def memory_trials(chip: ChipView, code: PatchCode, periods: int) -> list[Outcome]:
    """In X, and in Z."""
    found = []
    for basis in "XZ":
        stop = periods * code.period
        shapes = [*_up_to(code, basis, 0, stop), *_from(code, basis, 0)]
        rounds = [(each,) for each in _regions(shapes, 0)]
        found.append(trial(chip, code.period, rounds, [{flip_register(0, basis)}]))
    return found


@lru_cache(32)
def merge_trial(
    chip: ChipView, code: MergeCode, merged_rounds: int, fresh: int | None, other: bool
) -> Outcome:
    """With each patch in the basis of its term: each one's observable, then the parity. Or with
    each in the `other` basis: the pairs that survive.

    A `fresh` patch has no observable of its own, and its readout is a part of the parity's.
    """
    shapes, lead = code.passage(merged_rounds, fresh)
    bases = [OTHER[pauli] if other else pauli for pauli in code.paulis]
    before, after = [], []
    for k, (patch, basis) in enumerate(zip(code.patches, bases, strict=True)):
        before.append([] if k == fresh else _regions(_up_to(patch, basis, -lead, 1), k)[::-1])
        after.append(_regions(_from(patch, basis, len(shapes) - lead), k))
    first, last = ([tuple(filter(None, r)) for r in zip_longest(*each)] for each in (before, after))
    registers = (*frame_registers(range(len(bases))), OUTCOME)
    rounds = [*first[::-1], *((Region(shape, 0, 0, registers),) for shape in shapes), *last]
    frames = [flip_register(*each) for each in enumerate(bases)]
    if other:
        return trial(chip, code.common_period, rounds, [{frames[0], each} for each in frames[1:]])
    observables = [set() if k == fresh else {each} for k, each in enumerate(frames)]
    observables.append({OUTCOME} if fresh is None else {OUTCOME, frames[fresh]})
    found = trial(chip, code.common_period, rounds, observables, frames, len(first))
    # The ancilla's readout is blind to an error that flips nothing but its own term.
    for table in found if code.is_closing else ():
        table.pop(1 << len(frames) - 1, None)
    return found


def lengthened(
    chip: ChipView, code: MergeCode, distance: int, fresh: int | None
) -> tuple[int, int, list[int]]:
    """The rounds of its code that give a merge's parity `distance`; the distance that it then has;
    and that of each patch's own term."""
    parity = 1 << len(code.patches)

    def reached(rounds: int, fresh: int | None = None) -> int:
        return merge_trial(chip, code, rounds, fresh, False).distances[parity]

    # Where checks take turns, an error may cross two rounds at once.
    rounds, step = distance, code.period // 2
    while (short := distance - reached(rounds)) > 0:
        if rounds > 4 * (distance + 1):
            raise Unfit(f"they hold its parity to distance {reached(rounds)}")
        rounds += short * (step if reached(rounds) + 1 < rounds else 1)
    while rounds > distance and reached(rounds) > distance <= reached(rounds - step):
        rounds -= step
    found = merge_trial(chip, code, rounds, None, False)
    timelike, along = reached(rounds), [found.distance(1 << k) for k in range(len(code.patches))]
    if fresh is None:
        return rounds, timelike, along
    # An error across the fresh patch flips the parity too, however long the merge lasts.
    wanted, longer = min(distance, along[fresh]), range(rounds, 2 * rounds + 1, step)
    rounds = next((each for each in longer if reached(each, fresh) >= wanted), rounds)
    found, either = merge_trial(chip, code, rounds, fresh, False), reached(rounds, fresh)
    along = [
        min(own, found.distance(1 << k) if k != fresh else either if either < distance else own)
        for k, own in enumerate(along)
    ]
    return rounds, max(distance, min(timelike, either)), along


def _up_to(code: PatchCode, basis: str, stop: int, least: int) -> list[Shape]:
    """A patch's life, from its preparation at least so many rounds before `stop`."""
    start = next(t for t in count(stop - least, -1) if t + len(code.preparation(basis, t)) <= stop)
    prepared = code.preparation(basis, start)
    return [*prepared, *code.memory(start + len(prepared), stop)]


def _from(code: PatchCode, basis: str, start: int) -> list[Shape]:
    """Its life from `start` to the earliest readout."""
    stop = next(t for t in count(start + 1) if t - len(code.readout(basis, t)) >= start)
    read_out = code.readout(basis, stop)
    return [*code.memory(start, stop - len(read_out)), *read_out]


def _regions(shapes: Sequence[Shape], patch: int) -> list[Region]:
    return [Region(shape, 0, 0, frame_registers([patch])) for shape in shapes]


def growth_distances(
    chip: ChipView, old: PatchCode, shapes: Sequence[Shape], new: PatchCode, start: int
) -> tuple[int, int]:
    """The dx and dz of `shapes`, which lead from one code to the other from round `start` on."""
    found = []
    for basis in "XZ":
        life = [*_up_to(old, basis, start, 1), *shapes, *_from(new, basis, start + len(shapes))]
        rounds, span = [(each,) for each in _regions(life, 0)], max(old.period, new.period)
        found.append(trial(chip, span, rounds, [{flip_register(0, basis)}]).distance(1))
    return found[1], found[0]


def y_distance(chip: ChipView, span: int, shapes: Sequence[Shape], after: Sequence[Shape]) -> int:
    """That of the |Y> which `shapes` make. The rounds `after` show their last faults."""
    circuit = stim.Circuit()
    steps = steps_of(chip, span, [(each,) for each in _regions([*shapes, *after], 0)])
    for step in steps[: len(shapes)]:
        records = [record for flow in step.flows for record in flow.records]
        circuit += _step_circuit(step, True) + stim.Circuit(
            f"OBSERVABLE_INCLUDE(0) {_records(records)}"
        )
    terms = (f"{pauli}{qubit}" for flow in step.flows for qubit, pauli in flow.after)
    circuit += stim.Circuit(f"OBSERVABLE_INCLUDE(0) {' '.join(terms)}")
    for step in steps[len(shapes) :]:
        circuit += _step_circuit(step, False).without_noise()
    try:
        model = circuit.detector_error_model(decompose_errors=True)
    except ValueError:
        raise Unfit("they leave faults that matching cannot follow") from None
    return len(model.shortest_graphlike_error())


def trial(
    chip: ChipView,
    span: int,
    rounds: Sequence[tuple[Region, ...]],
    observables: Sequence[set[int]],
    copied: Collection[int] = (),
    copied_at: int = 0,
) -> Outcome:
    """Each observable is the XOR of the flows into some registers. The last one also takes what
    the registers `copied` hold in the round `copied_at`, as the parity of a merge does."""
    circuit = stim.Circuit()
    for time, step in enumerate(steps_of(chip, span, rounds)):
        circuit += _step_circuit(step)
        registers, records, _ = step.flow_table
        for register, own in zip(registers.tolist(), records, strict=True):
            fed = [k for k, members in enumerate(observables) if register in members]
            for k in fed + [len(observables) - 1] * (time < copied_at and register in copied):
                circuit.append_from_stim_program_text(f"OBSERVABLE_INCLUDE({k}) {_records(own)}")
    model = circuit.detector_error_model(flatten_loops=True)
    faults = (
        (float(chance), [int(d) for d in (a, b) if d], sum(1 << int(k[1:]) for k in flips.split()))
        for chance, a, b, flips in _FAULT.findall(str(model))
    )
    return outcome_of(faults, model.num_detectors)


def steps_of(chip: ChipView, span: int, rounds: Sequence[tuple[Region, ...]]) -> list[ComposedStep]:
    history, runs = History(_library(chip, span)), list[Run | Update]()
    for regions in rounds:
        history.extend(runs, "memory", regions, 1)
    steps = (run.step for run in runs if isinstance(run, Run) for _ in range(run.repeat))
    return [step for step in steps if isinstance(step, ComposedStep)]


_library = lru_cache(2)(StepLibrary)


@lru_cache(1)
def _error_rates(chip: ChipView) -> OperationFigures:
    return OperationFigures(chip.hardware, chip.hardware.error_rate)


def _records(records: Sequence[int]) -> str:
    return " ".join([f"rec[{each}]" for each in records])


@lru_cache(32)
def _step_circuit(step: ComposedStep, every_fault: bool = False) -> stim.Circuit:
    detectors = "\n".join(f"DETECTOR {_records(each)}" for each in step.detectors)
    return _round_circuit(step.round, every_fault) + stim.Circuit(detectors)


@lru_cache(32)
def _round_circuit(round_: ComposedRound, every_fault: bool) -> stim.Circuit:
    """With X and Z errors on single qubits, which make every edge of the matching graph unless it
    has a twist."""
    errors = _error_rates(round_.chip)(round_.gates, round_.qubits).clip(0, 0.5)
    errors[errors == 0] = USUAL_ERROR
    idle_error = _IDLE_ERROR if is_waiting_cheap(round_.chip.hardware) else USUAL_ERROR * 2 / 3
    rows = zip(round_.layers.tolist(), round_.gates.tolist(), errors.tolist(), strict=True)
    qubits, active, lines = round_.qubits.tolist(), set(round_.active_qubits.tolist()), []
    for _, layer in groupby(zip(rows, qubits, strict=True), lambda each: each[0][0]):
        noisy = defaultdict[float, list[int]](list)
        for (_, code, error), pair in layer:
            gate, own = GATES[code], pair[: 1 + (pair[1] != NO_QUBIT)]
            if gate in MEASUREMENTS:
                gate = f"{gate}({error})"
            else:
                noisy[error / 2] += own
            lines.append(f"{gate} {own[0]} {own[1] if own[1:] else ''}")
            if every_fault and own[1:]:
                lines.append(f"DEPOLARIZE2({error}) {own[0]} {own[1]}")
        noisy[idle_error] += sorted(active.difference(*noisy.values()))
        for error, own in noisy.items():
            targets = " ".join(map(str, own))
            lines += (f"{pauli}_ERROR({error}) {targets}" for pauli in "XZY"[: 2 + every_fault])
    return stim.Circuit("\n".join(lines))


def outcome_of(faults: Iterable[tuple[float, Sequence[int], int]], size: int) -> Outcome:
    """Each fault has its chance, its detectors out of `size`, and the observables that it flips.

    The graph has no holes, so what a chain flips depends only on the boundaries that it joins.
    """
    from scipy.sparse import coo_array

    edges: list[list[tuple[int, int, float]]] = [[] for _ in range(size)]
    ends, distances, risks = [], {}, defaultdict[int, float](float)
    for chance, nodes, flips in faults:
        weight = chance**0.5
        if len(nodes) == 2:
            edges[nodes[0]].append((nodes[1], flips, weight))
            edges[nodes[1]].append((nodes[0], flips, weight))
        elif len(nodes) == 1:
            ends.append((nodes[0], flips, weight))
        elif flips and not nodes:
            distances[flips], risks[flips] = 1, weight

    offsets, _ = offsets_of([[each[:2] for each in own] for own in edges])
    boundaries: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(size))
    for node, flips, weight in ends:
        boundaries[flips ^ offsets[node]][node] += weight
    if len(boundaries) < 2:
        return Outcome(distances, risks)
    rows = [(a, b, weight) for a, own in enumerate(edges) for b, _, weight in own]
    starts, stops, weights = np.array(rows).reshape(-1, 3).T
    step = coo_array((weights, (starts.astype(int), stops.astype(int))), (size, size)).tocsr()
    labels, sides = list(boundaries), np.array(list(boundaries.values()))
    walks, reached, last_growth = sides.T, sides.T > 0, 2
    first_met: dict[tuple[int, int], int] = {}
    for length in count(2):
        meetings = sides @ walks
        for a, b in combinations(range(len(labels)), 2):
            if meetings[a, b] and length < first_met.setdefault((a, b), length) + _LONGER:
                flips = labels[a] ^ labels[b]
                distances.setdefault(flips, length)
                risks[flips] += meetings[a, b]
        walks = step @ walks
        if (~reached & (walks > 0)).any():
            reached, last_growth = reached | (walks > 0), length
        if length > last_growth + _LONGER:
            break
    # Rounding keeps the order of additions from deciding a tie.
    return Outcome(distances, {flips: float(f"{risk:.8g}") for flips, risk in risks.items()})
