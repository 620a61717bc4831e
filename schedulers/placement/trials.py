"""Runs a few rounds on paper, to learn how many faults flip their logical flows, and how often."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import combinations, count, groupby
from typing import NamedTuple

import numpy as np
import stim

from hardware_models.channels import channels_of
from schedulers.codes.midcycle.operators import offsets_of
from schedulers.fragments.gates import GATES, MEASUREMENTS
from schedulers.fragments.shape import Region
from schedulers.schedule.chip import ChipView, OperationFigures
from schedulers.schedule.composed import ComposedRound, ComposedStep
from schedulers.schedule.history import History, StepLibrary
from schedulers.schedule.registers import Update
from schedulers.schedule.round import NO_QUBIT
from schedulers.schedule.step import Run

_USUAL_ERROR, _IDLE_ERROR = 2e-3, 2e-4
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


def trial(
    chip: ChipView,
    rounds: Sequence[tuple[Region, ...]],
    observables: Sequence[set[int]],
    copied: Collection[int] = (),
) -> Outcome:
    """Each observable is the XOR of the flows into some registers. The last one also takes what
    the first round leaves in the registers `copied`, as the parity of a merge does."""
    history, runs = History(_library(chip)), list[Run | Update]()
    for regions in rounds:
        history.extend(runs, "memory", regions, 1)
    circuit = stim.Circuit()
    for step in (run.step for run in runs if isinstance(run, Run) for _ in range(run.repeat)):
        assert isinstance(step, ComposedStep)
        circuit += _step_circuit(step)
        registers, records, _ = step.flow_table
        for register, own in zip(registers.tolist(), records, strict=True):
            fed = [k for k, members in enumerate(observables) if register in members]
            for k in fed + [len(observables) - 1] * (register in copied):
                circuit.append_from_stim_program_text(f"OBSERVABLE_INCLUDE({k}) {_records(own)}")
        copied = ()
    return _outcome(circuit.detector_error_model(flatten_loops=True))


_library = lru_cache(1)(StepLibrary)


@lru_cache(1)
def _error_rates(chip: ChipView) -> OperationFigures:
    return OperationFigures(chip.hardware, chip.hardware.error_rate)


def _records(records: Sequence[int]) -> str:
    return " ".join([f"rec[{each}]" for each in records])


@lru_cache(32)
def _step_circuit(step: ComposedStep) -> stim.Circuit:
    detectors = "\n".join(f"DETECTOR {_records(each)}" for each in step.detectors)
    return _round_circuit(step.round) + stim.Circuit(detectors)


@lru_cache(32)
def _round_circuit(round_: ComposedRound) -> stim.Circuit:
    """With X and Z errors on single qubits, which make every edge of the matching graph."""
    errors = _error_rates(round_.chip)(round_.gates, round_.qubits).clip(0, 0.5)
    errors[errors == 0] = _USUAL_ERROR
    # Noise that is counted by layers, and not by time, charges a wait as much as a gate.
    is_timed = channels_of(round_.chip.hardware).follows_time
    idle_error = _IDLE_ERROR if is_timed else _USUAL_ERROR * 2 / 3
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
        noisy[idle_error] += sorted(active.difference(*noisy.values()))
        for error, own in noisy.items():
            targets = " ".join(map(str, own))
            lines += (f"{pauli}_ERROR({error}) {targets}" for pauli in "XZ")
    return stim.Circuit("\n".join(lines))


def _outcome(model: stim.DetectorErrorModel) -> Outcome:
    """The graph has no holes, so what a chain flips depends only on the boundaries it joins."""
    from scipy.sparse import coo_array

    size = model.num_detectors
    edges: list[list[tuple[int, int, float]]] = [[] for _ in range(size)]
    ends, distances, risks = [], {}, defaultdict[int, float](float)
    for chance, first, second, names in _FAULT.findall(str(model)):
        weight, flips = float(chance) ** 0.5, sum(1 << int(each[1:]) for each in names.split())
        if second:
            edges[int(first)].append((int(second), flips, weight))
            edges[int(second)].append((int(first), flips, weight))
        elif first:
            ends.append((int(first), flips, weight))
        else:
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
