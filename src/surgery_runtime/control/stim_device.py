"""A device that Stim's tableau simulator plays, under the hardware's noise."""

from __future__ import annotations

from collections.abc import Sequence
from random import Random
from weakref import WeakKeyDictionary

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_models import Hardware, InputError
from schedulers.schedule.round import Round
from surgery_runtime.export.noise import round_text

MAX_QUBITS = 30_000
"""A tableau of this size takes 450 MB."""


class StimDevice:
    def __init__(self, hardware: Hardware, seed: int) -> None:
        self._hardware = hardware
        self._random = Random(seed)
        self._circuits: WeakKeyDictionary[Round, stim.Circuit] = WeakKeyDictionary()
        self.start_shot()

    def start_shot(self) -> None:
        self._simulator = stim.TableauSimulator(seed=self._random.getrandbits(64))
        self._handed_out = 0

    def run(self, rounds: Sequence[Round]) -> NDArray[np.bool_]:
        for round_ in rounds:
            self._simulator.do_circuit(self._circuit(round_))
        record = self._simulator.current_measurement_record()
        bits = np.array(record[self._handed_out :], np.bool_)
        self._handed_out = len(record)
        # Stim only gives its whole record, so move the state to a new simulator now and then.
        if len(record) > 8 * self._simulator.num_qubits:
            state = self._simulator.current_inverse_tableau()
            self.start_shot()
            self._simulator.set_inverse_tableau(state)
        return bits

    def _circuit(self, round_: Round) -> stim.Circuit:
        if round_ not in self._circuits:
            circuit = stim.Circuit(round_text(round_, self._hardware))
            if circuit.num_qubits > MAX_QUBITS:
                raise InputError(
                    f"the layout reaches qubit {circuit.num_qubits - 1}, "
                    f"and the Stim device's limit is {MAX_QUBITS} qubits"
                )
            self._circuits[round_] = circuit
        return self._circuits[round_]
