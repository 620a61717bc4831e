"""One round as Stim text, with the hardware's noise."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from hardware_models import Hardware
from schedulers.schedule.round import GATES, MEASUREMENTS, TWO_QUBIT_GATES, Round
from surgery_runtime.export.channels import Channels, channels_of, instruction
from surgery_runtime.export.layers import GateLayer, layers_of, runs_of_equal

# An entry lives as long as its round, and holds the text for the hardware last asked about.
_texts: WeakKeyDictionary[Round, tuple[Hardware | None, str]] = WeakKeyDictionary()


def round_text(round_: Round, hardware: Hardware, noiseless: bool = False) -> str:
    """The round's operations and noise, with a TICK after each layer."""
    source = None if noiseless else hardware
    cached = _texts.get(round_)
    if cached is None or cached[0] is not source:
        channels = Channels() if noiseless else channels_of(hardware)
        lines = (line for layer in layers_of(round_) for line in _layer_lines(layer, channels))
        cached = _texts[round_] = (source, "".join(lines))
    return cached[1]


def _layer_lines(layer: GateLayer, channels: Channels) -> Iterator[str]:
    gates, strengths = layer.gates, channels.strengths(layer)
    qubits = layer.qubits if layer.holds(TWO_QUBIT_GATES) else layer.qubits[:, 0]
    measuring = layer.holds(MEASUREMENTS)
    if not measuring:
        # Fewer, longer instructions. Measurements must keep their order.
        order = np.lexsort((strengths, gates))
        gates, strengths, qubits = gates[order], strengths[order], qubits[order]
    noise = []
    for rows in runs_of_equal(gates, strengths):
        gate, strength = GATES[gates[rows.start]], float(strengths[rows.start])
        targets = _targets(qubits[rows].ravel().tolist())
        noisy_gate = instruction(gate, channels.flip(gate, strength)) if measuring else ""
        yield f"{noisy_gate or gate} {targets}\n"
        noise.append((channels.after(gate, strength), targets))
    noise += [(channel, _targets(waiting)) for channel, waiting in channels.idle(layer)]
    yield from (f"{channel} {targets}\n" for channel, targets in noise if channel and targets)
    yield "TICK\n"


def _targets(qubits: Iterable[int]) -> str:
    return " ".join(map(str, qubits))
