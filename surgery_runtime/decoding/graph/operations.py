"""A Stim circuit as a flat list of what happens to which qubits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import stim

GATE, RESET, MEASUREMENT, NOISE, FEEDBACK = range(5)

_FLIPPED_BY = {"M": "X_ERROR", "MR": "X_ERROR", "MX": "Z_ERROR", "MRX": "Z_ERROR"}
_PAULI_OF_FEEDBACK = {"CX": "X", "CY": "Y", "CZ": "Z", "XCZ": "X", "YCZ": "Y"}


class Operation(NamedTuple):
    """An instruction, or as much of a gate's as uses no qubit twice."""

    kind: int
    name: str
    """Stim's; for `FEEDBACK`, the Pauli."""
    groups: tuple[tuple[int, ...], ...]
    """The qubits of each gate, channel or measurement."""
    arguments: tuple[float, ...] = ()
    targets: str = ""
    record: int = 0
    """For `FEEDBACK`: the measurement that controls it, counted back from here."""

    @property
    def noiseless(self) -> stim.Circuit:
        if self.name.startswith("HERALDED"):
            return stim.Circuit("MPAD" + " 0" * len(self.groups))
        return stim.Circuit(f"{self.name} {self.targets}")


@cache
def _kind_of(name: str) -> int | None:
    gate = stim.gate_data(name)
    if gate.produces_measurements:
        return MEASUREMENT
    if gate.is_reset or gate.is_unitary:
        return RESET if gate.is_reset else GATE
    return NOISE if gate.is_noisy_gate else None


def operations_of(circuit: stim.Circuit) -> Iterator[Operation]:
    """Loops are unrolled. Annotations and gates under sweep bits are left out."""
    for instruction in circuit:
        if isinstance(instruction, stim.CircuitRepeatBlock):
            body = list(operations_of(instruction.body_copy()))
            for _ in range(instruction.repeat_count if body else 0):
                yield from body
        elif (kind := _kind_of(instruction.name)) is not None:
            yield from _operations(kind, instruction)


def _operations(kind: int, instruction: stim.CircuitInstruction) -> Iterator[Operation]:
    name, arguments = instruction.name, tuple(instruction.gate_args_copy())
    if kind != GATE or name not in _two_qubit_gates():
        groups = tuple(
            () if name == "MPAD" else tuple(target.value for target in group)
            for group in instruction.target_groups()
        )
        bare = stim.CircuitInstruction(name, instruction.targets_copy(), arguments)
        targets = str(bare).rpartition(")")[2] if arguments else str(bare)[len(name) :]
        yield Operation(kind, name, groups, arguments, targets)
        return
    pairs: list[tuple[int, ...]] = []
    used: set[int] = set()
    for group in instruction.target_groups():
        qubits = tuple(target.value for target in group if target.is_qubit_target)
        if pairs and (len(qubits) < 2 or not used.isdisjoint(qubits)):
            yield _gates(name, pairs)
            pairs, used = [], set()
        if len(qubits) == 2:
            pairs.append(qubits)
            used.update(qubits)
        for target in group if len(qubits) == 1 else ():
            if target.is_measurement_record_target:
                yield Operation(FEEDBACK, _PAULI_OF_FEEDBACK[name], (qubits,), record=target.value)
    if pairs:
        yield _gates(name, pairs)


@cache
def _two_qubit_gates() -> frozenset[str]:
    return frozenset(name for name, gate in stim.gate_data().items() if gate.is_two_qubit_gate)


def _gates(name: str, pairs: Sequence[tuple[int, ...]]) -> Operation:
    return Operation(GATE, name, tuple(pairs), (), " ".join(f"{a} {b}" for a, b in pairs))


def misreading_channels(operations: Sequence[Operation]) -> list[tuple[float, int | None]]:
    """For each measurement, the probability of misreading it, and the operation that gives that.

    It is the measurement's own argument. If there is none, a flip of the qubit just before does the
    same, provided that the qubit is then reset or never used again.
    """
    found: list[tuple[float, int | None]] = []
    latest_noise: dict[tuple[int, str], int] = {}
    unconfirmed: dict[int, int] = {}
    for place, (kind, name, groups, arguments, *_) in enumerate(operations):
        for qubits in groups:
            if kind == NOISE:
                latest_noise[qubits[0], name] = place
                continue
            flip = latest_noise.get((qubits[0], _FLIPPED_BY[name])) if name in _FLIPPED_BY else None
            for qubit in qubits:
                latest_noise.pop((qubit, "X_ERROR"), None)
                latest_noise.pop((qubit, "Z_ERROR"), None)
                measurement = unconfirmed.pop(qubit, None)
                if measurement is not None and kind != RESET:
                    found[measurement] = (0.0, None)
            if kind != MEASUREMENT:
                continue
            if any(arguments) and not name.startswith("HERALDED"):
                found.append((arguments[0], place))
                continue
            found.append((0.0, None) if flip is None else (operations[flip].arguments[0], flip))
            if flip is not None and not name.startswith("MR"):
                unconfirmed[qubits[0]] = len(found) - 1
    return found
