"""A dry run of a program, to learn which patches and merges it needs."""

from __future__ import annotations

from typing import NamedTuple

import stim

from schedulers.logical.interpreter import run_program
from schedulers.logical.machine import Product
from schedulers.logical.processor import Processor


class Survey(NamedTuple):
    """The program's qubits are the first patches; |Y> and then the ancilla follow if needed."""

    num_patches: int
    y_patch: int | None
    ancilla: int | None
    products: tuple[tuple[tuple[int, str], ...], ...]


def survey(circuit: stim.Circuit, num_qubits: int, seams_anywhere: bool) -> Survey:
    """Without `seams_anywhere`, mixed products go through the ancilla and its one seam."""
    recorder = Recorder(seams_anywhere)
    run_program(circuit, Processor(recorder, num_qubits, num_qubits + 1, num_qubits))
    helpers = sorted({p for terms in recorder.products for p, _ in terms if p >= num_qubits})
    number = {patch: num_qubits + rank for rank, patch in enumerate(helpers)}
    return Survey(
        num_qubits + len(helpers),
        number.get(num_qubits),
        number.get(num_qubits + 1),
        tuple(
            tuple((number.get(p, p), pauli) for p, pauli in terms) for terms in recorder.products
        ),
    )


class Recorder:
    """A `Machine` that only notes the merges."""

    def __init__(self, seams_anywhere: bool) -> None:
        self._seams_anywhere = seams_anywhere
        self.products: dict[tuple[tuple[int, str], ...], None] = {}

    def can_merge(self, product: Product) -> bool:
        return self._seams_anywhere

    def merge(self, product: Product, into: int, rounds: int | None = None) -> None:
        self.products[tuple(sorted(product.items()))] = None

    def new_register(self) -> int:
        return 0

    def _ignore(self, *_: object, **__: object) -> None:
        """Nothing else bears on the layout."""

    prepare = read_out = idle = update = _ignore
