"""What each noise model does to operations and to waiting qubits, as Stim instructions."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hardware_models import BiasedNoise, CalibratedNoise, Hardware, SI1000Noise
from schedulers.schedule.round import GATES, MEASUREMENTS, NO_QUBIT, RESETS, TWO_QUBIT_GATES
from surgery_runtime.export.layers import GateLayer

IdleNoise = Iterator[tuple[str, list[int]]]
"""Stim instructions, each with the qubits that it acts on."""

_RESET_ERRORS = {"R": "X_ERROR", "RX": "Z_ERROR"}
_TWO_QUBIT_PAULIS = [a + b for a in "IXYZ" for b in "IXYZ"][1:]


def instruction(name: str, *probabilities: float) -> str:
    """A Stim channel, or nothing if it would never fire."""
    return f"{name}({','.join(map(repr, probabilities))})" if any(probabilities) else ""


def twirled_decay(
    duration_ns: float, t1_ns: float | None, t2_ns: float | None
) -> tuple[float, float, float]:
    """The probabilities of X, Y and Z in Pauli-twirled relaxation and dephasing."""
    t1 = t1_ns or math.inf
    # Calibrations taken at different times can report the impossible T2 > 2 T1.
    t2 = min(t2_ns or math.inf, 2 * t1)
    flip = -math.expm1(-duration_ns / t1) / 4
    return flip, flip, max(0.0, -math.expm1(-duration_ns / t2) / 2 - flip)


class Channels:
    """No noise. Each model overrides what it needs."""

    def strengths(self, layer: GateLayer) -> NDArray[np.float64]:
        """For each operation, the figure from which `after` and `flip` derive its noise."""
        return np.zeros(len(layer.gates))

    def after(self, gate: str, strength: float) -> str:
        """The channel that follows an operation."""
        return ""

    def flip(self, gate: str, strength: float) -> float:
        """The probability that a measurement records the wrong outcome."""
        return 0.0

    def idle(self, layer: GateLayer) -> IdleNoise:
        return iter(())


class _ScaledChannels(Channels):
    """One strength p for everything, except resonators that have an error of their own."""

    def __init__(self, hardware: Hardware, p: float) -> None:
        self.p = p
        self._resonators = {
            (hardware.index(a), hardware.index(b)): link.error
            for link in hardware.resonators
            if link.error is not None
            for a, b in (link.ends, link.ends[::-1])
        }

    def strengths(self, layer: GateLayer) -> NDArray[np.float64]:
        if self._resonators and layer.holds(TWO_QUBIT_GATES):
            pairs = layer.qubits.tolist()
            return np.array([self._resonators.get((a, b), self.p) for a, b in pairs])
        return np.full(len(layer.gates), self.p)


class _BiasedChannels(_ScaledChannels):
    def __init__(self, hardware: Hardware, noise: BiasedNoise) -> None:
        super().__init__(hardware, noise.p)
        self._eta = noise.eta

    def after(self, gate: str, strength: float) -> str:
        if gate in MEASUREMENTS:
            return ""
        if gate in RESETS:
            return instruction(_RESET_ERRORS[gate], self.flip(gate, strength))
        if gate not in TWO_QUBIT_GATES:
            return self._one_qubit(strength)
        if self._eta == 1:
            return instruction("DEPOLARIZE2", strength)
        common, rare = strength / 15, strength / (15 * self._eta)
        terms = (common if pauli in ("IZ", "ZI", "ZZ") else rare for pauli in _TWO_QUBIT_PAULIS)
        return instruction("PAULI_CHANNEL_2", *terms)

    def flip(self, gate: str, strength: float) -> float:
        return 2 * strength / (3 if gate.endswith("X") else 3 * self._eta)

    def idle(self, layer: GateLayer) -> IdleNoise:
        # Measurement and the reset after it are one idle location, counted at the measurement.
        if not layer.holds(RESETS):
            yield self._one_qubit(self.p), layer.waiting().tolist()

    def _one_qubit(self, p: float) -> str:
        if self._eta == 1:
            return instruction("DEPOLARIZE1", p)
        rare = p / (3 * self._eta)
        return instruction("PAULI_CHANNEL_1", rare, rare, p / 3)


class _SI1000Channels(_ScaledChannels):
    def after(self, gate: str, strength: float) -> str:
        if gate in RESETS:
            return instruction(_RESET_ERRORS[gate], 2 * strength)
        if gate in TWO_QUBIT_GATES:
            return instruction("DEPOLARIZE2", strength)
        return instruction("DEPOLARIZE1", strength if gate in MEASUREMENTS else strength / 10)

    def flip(self, gate: str, strength: float) -> float:
        return 5 * strength

    def idle(self, layer: GateLayer) -> IdleNoise:
        waiting = layer.waiting().tolist()
        yield instruction("DEPOLARIZE1", self.p / 10), waiting
        if layer.holds(RESETS + MEASUREMENTS):
            yield instruction("DEPOLARIZE1", 2 * self.p), waiting


class _CalibratedChannels(Channels):
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._alike = not hardware.qubit_overrides

    def strengths(self, layer: GateLayer) -> NDArray[np.float64]:
        hardware, gate, rows = self._hardware, GATES[layer.gates[0]], layer.qubits
        if self._alike and not hardware.coupler_overrides and not hardware.resonators:
            rows = rows[:1]
        sites = (
            [hardware.site(qubit) for qubit in row if qubit != NO_QUBIT] for row in rows.tolist()
        )
        return np.broadcast_to(
            [hardware.error_rate(gate, ends) for ends in sites], len(layer.gates)
        )

    def after(self, gate: str, strength: float) -> str:
        if gate in MEASUREMENTS:
            return ""
        depolarize = "DEPOLARIZE2" if gate in TWO_QUBIT_GATES else "DEPOLARIZE1"
        return instruction(_RESET_ERRORS.get(gate, depolarize), strength)

    def flip(self, gate: str, strength: float) -> float:
        return strength

    def idle(self, layer: GateLayer) -> IdleNoise:
        hardware, waits = self._hardware, layer.waits_ns()
        for wait in np.unique(waits[waits > 0]).tolist():
            qubits = layer.active[waits == wait].tolist()
            for group in [qubits] if self._alike else [[qubit] for qubit in qubits]:
                times = hardware.coherence_ns(hardware.site(group[0]))
                yield instruction("PAULI_CHANNEL_1", *twirled_decay(wait, *times)), group


def channels_of(hardware: Hardware) -> Channels:
    noise = hardware.noise
    if isinstance(noise, CalibratedNoise):
        return _CalibratedChannels(hardware)
    if noise.p == 0:
        return Channels()
    if isinstance(noise, SI1000Noise):
        return _SI1000Channels(hardware, noise.p)
    return _BiasedChannels(hardware, noise)
