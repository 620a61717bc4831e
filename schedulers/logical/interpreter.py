"""Runs a logical Stim program on a `Processor`."""

from __future__ import annotations

from collections.abc import Sequence

import stim

from hardware_models import InputError
from schedulers.logical.processor import Processor, turn_about
from schedulers.programs.stim_text import unrolled, used_qubits
from schedulers.schedule.registers import ONE, RESULT

_FEEDBACK = {
    "CX": ("Z", "X"),
    "CY": ("Z", "Y"),
    "CZ": ("Z", "Z"),
    "XCZ": ("X", "Z"),
    "YCZ": ("Y", "Z"),
}
"""The Pauli on each side of the gates in which a result may stand for a Z control."""


def run_program(circuit: stim.Circuit, processor: Processor) -> None:
    """The program's qubits, in rising order, are the processor's 0..n-1."""
    interpreter = _Interpreter(circuit, processor)
    for position, item in enumerate(unrolled(circuit)):
        if isinstance(item, int):
            processor.machine.idle(item)
        else:
            interpreter.execute(item, position)


class _Interpreter:
    def __init__(self, circuit: stim.Circuit, processor: Processor) -> None:
        self._processor = processor
        self._machine = processor.machine
        self._number = {qubit: index for index, qubit in enumerate(used_qubits(circuit))}
        self._results = 0
        self._last_use = _last_uses(circuit)
        self._held: dict[int, int] = {}
        """The register of each result that feedback has yet to read."""
        self._spare: list[int] = []

    def execute(self, instruction: stim.CircuitInstruction, position: int) -> None:
        name, gate = instruction.name, stim.gate_data(instruction.name)
        if name == "OBSERVABLE_INCLUDE":
            return
        for group in instruction.target_groups():
            if gate.produces_measurements:
                self._measure(name, group)
            if gate.is_reset:
                self._processor.reset(self._number[group[0].value], _basis(name))
            elif not gate.produces_measurements:
                self._apply(name, group)
        for result in [r for r in self._held if self._last_use[r] == position]:
            self._spare.append(self._held.pop(result))

    def _measure(self, name: str, group: Sequence[stim.GateTarget]) -> None:
        register = self._spare.pop() if self._spare else self._machine.new_register()
        if name == "MPAD":
            self._machine.update(register, (ONE,) * group[0].value)
        else:
            self._machine.update(register, ())
            self._processor.measure(self._product(name, group), register)
        self._machine.update(RESULT, (register,))
        if self._results in self._last_use:
            self._held[self._results] = register
        else:
            self._spare.append(register)
        self._results += 1

    def _apply(self, name: str, group: Sequence[stim.GateTarget]) -> None:
        if any(target.is_measurement_record_target for target in group):
            self._feed_back(name, group)
        elif name in ("X", "Y", "Z"):
            self._processor.apply_pauli(self._product(name, group))
        elif name in ("SPP", "SPP_DAG"):
            product = self._product(name, group)
            if qubits := product.pauli_indices():
                self._processor.apply_gate(
                    turn_about(product if name == "SPP" else -product), qubits
                )
        else:
            self._processor.apply_gate(name, [self._number[target.value] for target in group])

    def _feed_back(self, name: str, group: Sequence[stim.GateTarget]) -> None:
        sides = list(zip(group, _FEEDBACK[name], strict=True))
        if any(target.is_measurement_record_target and pauli != "Z" for target, pauli in sides):
            raise InputError(
                f"{name} cannot change a measurement result; it can only be the control"
            )
        (control, _), (target, pauli) = (
            sides if group[0].is_measurement_record_target else sides[::-1]
        )
        if not target.is_measurement_record_target:
            flip = self._processor.single(self._number[target.value], pauli)
            self._processor.apply_pauli(flip, self._held[self._results + control.value])

    def _product(self, name: str, group: Sequence[stim.GateTarget]) -> stim.PauliString:
        product = stim.PauliString(self._processor.num_qubits)
        for target in group:
            pauli = _basis(name) if target.pauli_type == "I" else target.pauli_type
            product *= self._processor.single(self._number[target.value], pauli)
            product *= -1 if target.is_inverted_result_target else 1
        if product.sign.imag:
            terms = "*".join(f"{target.pauli_type}{target.value}" for target in group)
            raise InputError(f"{name} {terms} is not Hermitian")
        return product


def _basis(name: str) -> str:
    return name[-1] if name[-1] in "XY" else "Z"


def _last_uses(circuit: stim.Circuit) -> dict[int, int]:
    """For each result that feedback reads, the position of the last instruction to do so."""
    last_use = {}
    results = 0
    for position, item in enumerate(unrolled(circuit)):
        if not isinstance(item, int):
            if item.name in _FEEDBACK:
                for target in item.targets_copy():
                    if target.is_measurement_record_target:
                        last_use[results + target.value] = position
            results += item.num_measurements
    return last_use
