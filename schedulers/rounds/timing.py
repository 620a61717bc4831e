"""Puts a planned round on a chip's qubits and clock."""

from __future__ import annotations

from collections.abc import Collection
from itertools import starmap

import numpy as np
from numpy.typing import NDArray

from hardware_models import Site
from schedulers.layout.chip import ChipView
from schedulers.rounds.native import NativeLayer, one_qubit_layers, two_qubit_layers
from schedulers.rounds.plan import Extraction, RoundPlan
from schedulers.schedule.legality import require_legal
from schedulers.schedule.round import NO_QUBIT, PAULIS, CheckTable, Round


class TimedExtraction:
    """The part that all rounds with the same checks share."""

    def __init__(self, extraction: Extraction, chip: ChipView) -> None:
        self._chip = chip
        self._checks = _check_table(extraction, chip)
        layers, self._turned = two_qubit_layers(extraction, chip.hardware)
        self._layers = [self._rows(layer) for layer in layers]

    def round(self, plan: RoundPlan, heralds: Collection[Site]) -> Round:
        """Each layer starts when the slowest operation of the one before has ended."""
        chip = self._chip
        opening, slots, closing = one_qubit_layers(plan, self._turned, chip.hardware, heralds)
        parts = [self._rows(opening)]
        for slot, rows in enumerate([*self._layers, self._rows(closing)]):
            parts += self._rows(slots[slot]), rows
        parts = [rows for rows in parts if len(rows)]
        layers = np.repeat(np.arange(len(parts), dtype=np.int16), [len(rows) for rows in parts])
        starts = np.cumsum([0, *(rows[:, 3].max() for rows in parts)])[layers]
        rows = np.concatenate(parts)
        gates, qubits = rows[:, 2].astype(np.uint8), rows[:, :2].astype(np.int32)
        round_ = Round(plan.kind, gates, qubits, layers, starts, rows[:, 3].copy(), self._checks)
        require_legal(round_, chip.hardware, chip.cleared)
        return round_

    def _rows(self, layer: NativeLayer) -> NDArray[np.float64]:
        return np.array(sorted(starmap(self._chip.operation, layer)), np.float64).reshape(-1, 4)


def _check_table(extraction: Extraction, chip: ChipView) -> CheckTable:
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
