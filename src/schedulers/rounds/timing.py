"""Puts a planned round on a chip's qubits and clock."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from hardware_models import Site
from schedulers.layout.chip import ChipView
from schedulers.rounds.native import native_layers
from schedulers.rounds.plan import Extraction, RoundPlan
from schedulers.schedule.legality import require_legal
from schedulers.schedule.round import NO_QUBIT, PAULIS, CheckTable, Round


def timed_round(
    plan: RoundPlan, chip: ChipView, heralds: Collection[Site], checks: CheckTable
) -> Round:
    """Each layer starts when the slowest operation of the one before has ended."""
    rows: list[tuple[int, int, int, float]] = []
    sizes = []
    for layer in native_layers(plan, chip.hardware, heralds):
        rows += sorted(chip.operation(gate, sites) for gate, sites in layer)
        sizes.append(len(layer))
    first, second, gates, lengths = zip(*rows, strict=True)
    layers = np.repeat(np.arange(len(sizes), dtype=np.int16), sizes)
    durations = np.array(lengths, np.float64)
    longest = np.maximum.reduceat(durations, np.cumsum([0, *sizes[:-1]]))
    starts = np.concatenate([[0], np.cumsum(longest)])[layers]
    qubits = np.array([first, second], np.int32).T.copy()
    round_ = Round(plan.kind, np.array(gates, np.uint8), qubits, layers, starts, durations, checks)
    require_legal(round_, chip.hardware)
    return round_


def check_table(extraction: Extraction, chip: ChipView) -> CheckTable:
    ancillas, data, paulis = [], [], []
    for check in extraction.checks:
        helpers = (check.ancilla, check.partner, check.bridge)
        used = [chip.index(site) for site in helpers if site in extraction.measured]
        terms = [term for term in check.corners if term]
        ancillas.append(used + [NO_QUBIT] * (3 - len(used)))
        data.append([chip.index(site) for site, _ in terms] + [NO_QUBIT] * (4 - len(terms)))
        paulis.append([PAULIS.index(pauli) for _, pauli in terms] + [0] * (4 - len(terms)))
    return CheckTable(
        np.array(ancillas, np.int32).reshape(-1, 3),
        np.array(data, np.int32).reshape(-1, 4),
        np.array(paulis, np.uint8).reshape(-1, 4),
        np.array([check.role for check in extraction.checks], np.uint8),
    )
