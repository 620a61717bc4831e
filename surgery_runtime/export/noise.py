"""One round as Stim text, with the hardware's noise."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from hardware_models import Hardware
from schedulers.schedule.round import GATES, MEASUREMENTS, TWO_QUBIT_GATES, Round
from surgery_runtime.export.channels import Channels, channels_of, instruction
from surgery_runtime.export.layers import GateLayer, layers_of, runs_of_equal

KEPT_TEXTS = 256
"""Enough for the rounds that recur, while a long program's texts do not pile up."""


def round_text(round_: Round, hardware: Hardware, noiseless: bool = False) -> str:
    """The round's operations and noise, with a TICK after each layer."""
    source = None if noiseless else hardware
    cached = _texts_of(round_)
    # Hashing a chip costs more than the text, so it is known by identity.
    if not cached or cached[0][0] is not source:
        channels = Channels() if noiseless else channels_of(hardware)
        lines = (line for layer in layers_of(round_) for line in _layer_lines(layer, channels))
        cached[:] = [(source, "".join(lines))]
    return cached[0][1]


@lru_cache(KEPT_TEXTS)
def _texts_of(round_: Round) -> list[tuple[Hardware | None, str]]:
    """Holds the round's text for the hardware last asked about."""
    return []


def _layer_lines(layer: GateLayer, channels: Channels) -> Iterator[str]:
    gates, strengths = layer.gates, channels.strengths(layer)
    qubits = layer.qubits if layer.holds(TWO_QUBIT_GATES) else layer.qubits[:, 0]
    order = np.lexsort((strengths, gates))
    groups = [
        (GATES[gates[rows[0]]], float(strengths[rows[0]]), rows)
        for rows in (order[run] for run in runs_of_equal(gates[order], strengths[order]))
    ]
    targets = [_targets(qubits[rows].ravel().tolist()) for *_, rows in groups]
    if layer.holds(MEASUREMENTS):
        # Measurements keep their order, which is that of the record.
        names = np.empty(len(gates), object)
        for gate, strength, rows in groups:
            names[rows] = instruction(gate, channels.flip(gate, strength)) or gate
        words = [f" {qubit}" for qubit in qubits.tolist()]
        for run in runs_of_equal(gates, strengths):
            yield f"{names[run.start]}{''.join(words[run])}\n"
    else:
        yield from (f"{group[0]} {text}\n" for group, text in zip(groups, targets, strict=True))
    after = (channels.after(gate, strength) for gate, strength, _ in groups)
    idle = ((channel, _targets(waiting)) for channel, waiting in channels.idle(layer))
    noise = chain(zip(after, targets, strict=True), idle)
    yield from (f"{channel} {text}\n" for channel, text in noise if channel and text)
    yield "TICK\n"


def _targets(qubits: list[int]) -> str:
    return str(qubits)[1:-1].replace(",", "")
