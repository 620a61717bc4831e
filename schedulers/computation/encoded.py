"""Measures a parallelizable set through a measurement code, in short merges."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import mul

import stim

from schedulers.computation.controller import (
    Controller,
    Decoded,
    Reading,
    Readings,
    Results,
    Tally,
    Ticket,
    Waiting,
    values_of,
)
from schedulers.logical.processor import Processor
from schedulers.tels.optimiser import Encoding
from schedulers.tels.policy import TelsPolicy


class _Block:
    """The outcomes of one code's products."""

    def __init__(self, encoding: Encoding, tickets: Sequence[Ticket], tally: Tally) -> None:
        self.encoding, self.tickets, self._tally = encoding, tickets, tally
        self._values: list[bool] = []

    def __call__(self, results: Results) -> list[bool]:
        """The Paulis' values, for a block that is never measured again."""
        self._values = self._values or self.message(values_of(self.tickets, results)) or []
        return self._values

    def message(self, outcomes: list[bool]) -> list[bool] | None:
        """None if the block has to be measured again."""
        errors = self.encoding.code.find_errors(outcomes, self.encoding.radius)
        self._tally["tels_detections"] += errors != []
        if errors is None and self.encoding.remeasure_dm is not None:
            return None
        for position in errors or ():
            outcomes[position] ^= True
            self._tally["tels_corrected_outcomes"] += 1
        return self.encoding.code.message(outcomes)


class EncodedMeasurer:
    def __init__(
        self,
        policy: TelsPolicy,
        controller: Controller,
        processor: Processor,
        readings: Readings,
        tally: Tally,
        always_remeasures: bool,
        plain_dm: int | None = None,
    ) -> None:
        self._policy = policy
        self._controller = controller
        self._processor = processor
        self._readings = readings
        self._tally = tally
        self._always_remeasures, self._plain_dm = always_remeasures, plain_dm

    def needs_merge(self, pauli: stim.PauliString) -> bool:
        """A plain readout has no timelike errors, and encoding it would only make it a merge."""
        return self._processor.to_patches(pauli).weight > 1 or self._has_y(pauli)

    def measuring(self, paulis: Sequence[stim.PauliString]) -> Waiting[list[Reading]]:
        """The values of commuting, signed Paulis, in blocks that are all measured before any wait.

        It waits only to learn whether a block must be measured again.
        """
        size = self._policy.max_paulis
        parts = [paulis[start : start + size] for start in range(0, len(paulis), size)]
        blocks = [self._measure_block(part) for part in parts]
        readings: list[Reading] = []
        for part, block in zip(parts, blocks, strict=True):
            if isinstance(block, Ticket):
                readings.append(block)
            elif (again := block.encoding.remeasure_dm) is None:
                readings += (Decoded(block.tickets[-1].result, block, k) for k in range(len(part)))
            elif values := self._checked(block, (yield from self._readings.awaited(block.tickets))):
                readings += values
            else:
                self._tally["tels_remeasured_sets"] += 1
                readings += [self._readings.measure(p, again, whole=True) for p in part]
        # Whether a set was measured again must not change the merges that follow it.
        images = map(self._processor.to_patches, paulis)
        self._processor.forget(patch for image in images for patch in image.pauli_indices())
        return readings

    def _checked(self, block: _Block, outcomes: list[bool]) -> list[bool] | None:
        return None if self._always_remeasures else block.message(outcomes)

    def _measure_block(self, paulis: Sequence[stim.PauliString]) -> _Block | Ticket:
        """One Pauli alone gains nothing from a code."""
        if len(paulis) == 1:
            return self._readings.measure(paulis[0], self._plain_dm, whole=True)
        encoding = self._policy.encoding(len(paulis))
        self._tally.update(tels_sets=1, tels_paulis=encoding.code.k, tels_products=encoding.code.n)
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
        return _Block(encoding, tickets, self._tally)

    def _has_y(self, pauli: stim.PauliString) -> bool:
        return bool(self._processor.to_patches(pauli).pauli_indices("Y"))
