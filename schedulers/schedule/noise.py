"""Where a noise model's channels act in a round. Decoders, simulators and exports all read this."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_models import Hardware
from hardware_models.channels import NO_ERROR, Channels, PauliChannel, channels_of
from schedulers.fragments.arrays import Integers
from schedulers.schedule.chip import OperationFigures
from schedulers.schedule.round import GATES, MEASUREMENTS, Round


class NoisyGate(NamedTuple):
    gate: str
    after: PauliChannel
    flip: float
    """The probability that a measurement records the wrong outcome."""


class Wait(NamedTuple):
    """A channel on qubits that wait, at the end of a layer."""

    layer: int
    channel: PauliChannel
    qubits: NDArray[np.int32]


class RoundNoise(NamedTuple):
    kinds: list[NoisyGate]
    """In order of gate, then of strength."""
    kind_of_row: Integers
    waits: list[Wait]

    def expected_faults(self) -> float:
        of_kind = np.array([kind.after.total + kind.flip for kind in self.kinds])
        waiting = sum(channel.total * len(qubits) for _, channel, qubits in self.waits)
        return float(of_kind[self.kind_of_row].sum() + waiting)


class NoiseModel:
    """`channels` on a chip; by default those of its own noise."""

    def __init__(self, hardware: Hardware, channels: Channels | None = None) -> None:
        self.hardware = hardware
        self.channels = channels or channels_of(hardware)
        self._strengths = OperationFigures(hardware, self.channels.strength)
        self._noisy = lru_cache(2**14)(self._noisy_gate)
        self._usual = [self._noisy(*each) for each in enumerate(self._strengths.usual.tolist())]

    @property
    def is_uniform(self) -> bool:
        """Whether a region has the same noise wherever it stands."""
        return self._strengths.is_uniform

    def of_round(self, round_: Round) -> RoundNoise:
        noise, ideal = self._everywhere(round_), round_.ideal_qubits
        if not len(ideal):
            return noise
        kinds = [*noise.kinds, *(NoisyGate(gate, NO_ERROR, 0.0) for gate in GATES)]
        spared = len(noise.kinds) + round_.gates.astype(np.int32)
        rows = np.where(np.isin(round_.qubits[:, 0], ideal), spared, noise.kind_of_row)
        waits = [wait._replace(qubits=np.setdiff1d(wait.qubits, ideal)) for wait in noise.waits]
        return RoundNoise(kinds, rows, waits)

    def _everywhere(self, round_: Round) -> RoundNoise:
        gates = round_.gates
        if self.is_uniform:
            return RoundNoise(self._usual, gates.astype(np.int32), list(self._waits(round_)))
        values, value = np.unique(self._strengths(gates, round_.qubits), return_inverse=True)
        codes, kind = np.unique(gates.astype(int) * len(values) + value, return_inverse=True)
        strengths = values[codes % len(values)].tolist()
        kinds = list(map(self._noisy, (codes // len(values)).tolist(), strengths))
        return RoundNoise(kinds, kind, list(self._waits(round_)))

    def _noisy_gate(self, code: int, strength: float) -> NoisyGate:
        gate = GATES[code]
        flip = self.channels.flip(gate, strength) if gate in MEASUREMENTS else 0.0
        return NoisyGate(gate, self.channels.after(gate, strength), flip)

    def _waits(self, round_: Round) -> Iterator[Wait]:
        active, (layers, gates, spans) = round_.active_qubits, round_.layering
        # The spare last entry takes the missing second qubit of one-qubit operations.
        position = np.full(int(active.max(initial=0)) + 2, len(active))
        position[active] = np.arange(len(active))
        busy_ns = np.zeros((len(gates), len(active) + 1))
        durations = round_.durations_ns if self.channels.follows_time else 1.0
        starts = layers.astype(np.intp) * busy_ns.shape[1]
        for column in round_.qubits.T:
            busy_ns.reshape(-1)[starts + position.take(column)] = durations
        for layer, (gate, span, busy) in enumerate(zip(gates, spans, busy_ns[:, :-1], strict=True)):
            if self.channels.follows_time:
                yield from self._decay(layer, active, (span - busy).round(6))
            else:
                waiting = active.compress(busy == 0)
                yield from (Wait(layer, each, waiting) for each in self.channels.idle(gate))

    def _decay(
        self, layer: int, qubits: NDArray[np.int32], waits_ns: NDArray[np.float64]
    ) -> Iterator[Wait]:
        for wait in np.unique(waits_ns[waits_ns > 0]).tolist():
            waiting = qubits[waits_ns == wait]
            for group in waiting[:, None] if self.hardware.qubit_overrides else [waiting]:
                site = self.hardware.site(int(group[0]))
                yield Wait(layer, self.channels.decay(wait, site), group)
