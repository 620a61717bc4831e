"""Measures a parallelizable set through a measurement code, in short merges."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import mul

import stim

from schedulers.computation.controller import Controller, Readings, Tally, Waiting
from schedulers.logical.processor import Processor
from schedulers.tels.optimiser import Encoding
from schedulers.tels.policy import TelsPolicy


class EncodedMeasurer:
    def __init__(
        self,
        policy: TelsPolicy,
        controller: Controller,
        processor: Processor,
        readings: Readings,
        tally: Tally,
        always_remeasures: bool,
    ) -> None:
        self._policy = policy
        self._controller = controller
        self._processor = processor
        self._readings = readings
        self._tally = tally
        self._always_remeasures = always_remeasures

    def needs_merge(self, pauli: stim.PauliString) -> bool:
        """A plain readout has no timelike errors, and encoding it would only make it a merge."""
        return self._processor.to_patches(pauli).weight > 1 or self._has_y(pauli)

    def measuring(self, paulis: Sequence[stim.PauliString]) -> Waiting[list[bool]]:
        """The values of commuting, signed Paulis."""
        size = self._policy.max_paulis
        values: list[bool] = []
        for start in range(0, len(paulis), size):
            values += yield from self._measure_block(paulis[start : start + size])
        # Whether a set was measured again must not change the merges that follow it.
        images = map(self._processor.to_patches, paulis)
        self._processor.forget(patch for image in images for patch in image.pauli_indices())
        return values

    def _measure_block(self, paulis: Sequence[stim.PauliString]) -> Waiting[list[bool]]:
        encoding = self._policy.encoding(len(paulis))
        code = encoding.code
        self._tally.update(tels_sets=1, tels_paulis=code.k, tels_products=code.n)
        outcomes = yield from self._measure_products(paulis, encoding)
        errors = None if self._always_remeasures else code.find_errors(outcomes, encoding.radius)
        self._tally["tels_detections"] += errors != []
        if errors is None and encoding.remeasure_dm is not None:
            self._tally["tels_remeasured_sets"] += 1
            again = [self._readings.measure(p, encoding.remeasure_dm, whole=True) for p in paulis]
            return (yield from self._readings.awaited(again))
        for position in errors or ():
            outcomes[position] ^= True
            self._tally["tels_corrected_outcomes"] += 1
        return code.message(outcomes)

    def _measure_products(
        self, paulis: Sequence[stim.PauliString], encoding: Encoding
    ) -> Waiting[list[bool]]:
        free_of_y = {index for index, pauli in enumerate(paulis) if not self._has_y(pauli)}
        identity = stim.PauliString(self._processor.num_qubits)
        tickets = []
        for factors in encoding.code.products:
            product = reduce(mul, (paulis[index] for index in factors), identity)
            before = self._controller.merges
            tickets.append(self._readings.measure(product, encoding.dm, whole=True))
            merges = self._controller.merges - before
            self._tally["tels_merges"] += merges
            if free_of_y.issuperset(factors) and self._has_y(product):
                self._tally["tels_products_gaining_y"] += 1
                self._tally["tels_extra_rounds_for_y"] += (merges - 1) * (encoding.dm + 1)
        return (yield from self._readings.awaited(tickets))

    def _has_y(self, pauli: stim.PauliString) -> bool:
        return bool(self._processor.to_patches(pauli).pauli_indices("Y"))
