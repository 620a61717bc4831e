"""A device that Stim's tableau simulator plays, under the hardware's noise."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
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

_INSTRUCTION = re.compile(r"^(\w+(?:\(.*\))?)(.*)$", re.MULTILINE)


class _Compiled(NamedTuple):
    circuit: stim.Circuit
    places: NDArray[np.intp]
    """Where each of the round's measurements stands in the circuit's record."""


class StimDevice:
    def __init__(self, hardware: Hardware, seed: int) -> None:
        self._hardware = hardware
        self._random = Random(seed)
        self._compiled: WeakKeyDictionary[Round, _Compiled] = WeakKeyDictionary()
        self._numbers: dict[str, str] = {}
        self.start_shot()

    def start_shot(self) -> None:
        self._simulator = stim.TableauSimulator(seed=self._random.getrandbits(64))
        self._recorded = 0

    def run(self, rounds: Sequence[Round]) -> NDArray[np.bool_]:
        first, places = self._recorded, [np.empty(0, np.intp)]
        for round_ in rounds:
            if round_ not in self._compiled:
                self._compiled[round_] = _compile(round_text(round_, self._hardware), self._number)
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

    def _number(self, qubit: str) -> str:
        """Qubits are numbered as they come into use, so that the rest of a chip costs nothing."""
        if qubit not in self._numbers:
            if len(self._numbers) == MAX_QUBITS:
                raise InputError(f"the run uses more than the Stim device's {MAX_QUBITS} qubits")
            self._numbers[qubit] = str(len(self._numbers))
        return self._numbers[qubit]


def _compile(text: str, number: Callable[[str], str]) -> _Compiled:
    """Renumbers a round's qubits, and gathers a layer's like measurements into one instruction.

    Stim transposes its tableau for every instruction with a random outcome, and a layer that
    alternates between M and MX has hundreds.
    """
    lines: list[str] = []
    order: list[int] = []
    parsed = _INSTRUCTION.findall(text)
    for measuring, run in groupby(parsed, key=lambda found: found[0].startswith("M")):
        layer = [(gate, [*map(number, qubits.split())]) for gate, qubits in run]
        if measuring:
            singles = [(gate, [qubit]) for gate, qubits in layer for qubit in qubits]
            by_gate = sorted(range(len(singles)), key=lambda index: singles[index][0])
            layer = [singles[index] for index in by_gate]  # Stim's parser fuses them again.
            order += [len(order) + index for index in by_gate]
        lines += (f"{gate} {' '.join(qubits)}" for gate, qubits in layer)
    return _Compiled(stim.Circuit("\n".join(lines)), np.argsort(order))
