"""A device that Stim's tableau simulator plays, under the hardware's noise."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from random import Random
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models import Hardware, InputError
from schedulers.schedule.round import Round
from surgery_runtime.export.noise import round_text

MAX_QUBITS = 30_000
"""A tableau of this size takes 450 MB."""


class _Compiled(NamedTuple):
    circuit: stim.Circuit
    places: NDArray[np.intp]
    """Where each of the round's measurements stands in the circuit's record."""


class StimDevice:
    def __init__(self, hardware: Hardware, seed: int) -> None:
        self._hardware = hardware
        self._random = Random(seed)
        self._compiled: WeakKeyDictionary[Round, _Compiled] = WeakKeyDictionary()
        self.start_shot()

    def start_shot(self) -> None:
        self._simulator = stim.TableauSimulator(seed=self._random.getrandbits(64))
        self._recorded = 0

    def run(self, rounds: Sequence[Round]) -> NDArray[np.bool_]:
        first, places = self._recorded, [np.empty(0, np.intp)]
        for round_ in rounds:
            if round_ not in self._compiled:
                self._compiled[round_] = _compile(round_text(round_, self._hardware))
            circuit, own_places = self._compiled[round_]
            self._simulator.do_circuit(circuit)
            places.append(own_places + (self._recorded - first))
            self._recorded += len(own_places)
        record = np.array(self._simulator.current_measurement_record()[first:], np.bool_)
        # Stim only gives its whole record, so move the state to a new simulator now and then.
        if self._recorded > 16 * self._simulator.num_qubits:
            state = self._simulator.current_inverse_tableau()
            self.start_shot()
            self._simulator.set_inverse_tableau(state)
        return record[np.concatenate(places)]


def _compile(text: str) -> _Compiled:
    """Gathers a layer's like measurements into one instruction.

    Stim transposes its tableau for every instruction with a random outcome, and a layer that
    alternates between M and MX has hundreds.
    """
    lines: list[str] = []
    order: list[int] = []
    for measuring, run in groupby(text.splitlines(), key=lambda line: line.startswith("M")):
        if not measuring:
            lines += run
            continue
        layer = []
        for line in run:
            gate, *qubits = line.split()
            layer += [(gate, qubit) for qubit in qubits]
        by_gate = sorted(range(len(layer)), key=lambda index: layer[index][0])
        lines += (" ".join(layer[index]) for index in by_gate)  # Stim's parser fuses them.
        order += [len(order) + index for index in by_gate]
    circuit = stim.Circuit("\n".join(lines))
    if circuit.num_qubits > MAX_QUBITS:
        raise InputError(
            f"the layout reaches qubit {circuit.num_qubits - 1}, "
            f"and the Stim device's limit is {MAX_QUBITS} qubits"
        )
    return _Compiled(circuit, np.argsort(order))
