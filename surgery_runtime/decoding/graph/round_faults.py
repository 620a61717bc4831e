"""The faults of one round of a schedule, and the detectors and flows that they flip.

Stim can find the same, as the tests check, but it treats each channel on its own and hands the
result over as text. A round has thousands of channels of only a few dozen kinds, so working on
arrays is several times faster, which matters when every operation brings new rounds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from schedulers.schedule.parities import Parities
from schedulers.schedule.round import GATES, MEASUREMENTS, TWO_QUBIT_GATES
from schedulers.schedule.step import PauliTerms, Step
from surgery_runtime.decoding.graph.decomposition import decompose
from surgery_runtime.decoding.graph.faults import Faults
from surgery_runtime.decoding.graph.sensitivity import (
    ERROR_BITS,
    FLIPPED_BY,
    Entries,
    Sensitivity,
    gather,
    merged,
    pack,
    unpack,
)
from surgery_runtime.export.channels import Channels, instruction
from surgery_runtime.export.layers import GateLayer, layers_of


class _NoiseSites:
    """Collects the places at which a channel acts, with their entries."""

    def __init__(self) -> None:
        self.entries: list[Entries] = [np.empty(0, np.int64)]
        self.channel_of: list[NDArray[np.int64]] = [np.empty(0, np.int64)]
        self.channels: dict[str, int] = {"": 0}
        self._count = 0

    def add(self, entries: Entries, channels: list[str], choice: NDArray[np.int64]) -> None:
        """Place i of `entries` suffers `channels[choice[i]]`."""
        numbers = [self.channels.setdefault(text, len(self.channels)) for text in channels]
        if any(numbers):
            places, symptoms, bits = unpack(entries)
            self.entries.append(pack(places + self._count, symptoms, bits))
            self.channel_of.append(np.array(numbers)[choice])
            self._count += len(choice)


def faults_of_round(
    window: Sequence[Step], flow_rounds: int, channels: Channels, correlated: bool
) -> Faults:
    """The faults of the window's first round, as the detectors of the whole window see them.

    The observables are the flows of its first `flow_rounds` steps, in order. Unless `correlated`,
    each part is given as a fault of its own.
    """
    ends = np.cumsum([step.round.num_measurements for step in window]).tolist()
    flows = [step.flows if t < flow_rounds else () for t, step in enumerate(window)]
    groups = [step.detectors for step in window]
    groups += [Parities.from_rows([flow.records for flow in own]) for own in flows]
    firsts = np.cumsum([0, *map(len, groups)]).tolist()
    results = merged(*map(_record_entries, groups, firsts, ends * 2))

    state, sites = Sensitivity(), _NoiseSites()
    for t in reversed(range(len(window))):
        first_flow, record = firsts[len(window) + t], ends[t]
        state.toggle(_pauli_entries([flow.after for flow in flows[t]], first_flow))
        for layer in reversed(list(layers_of(window[t].round))):
            qubits = layer.qubits[:, : 1 + layer.holds(TWO_QUBIT_GATES)]
            measured = len(qubits) if layer.holds(MEASUREMENTS) else 0
            record -= measured
            after, own = state.at(qubits), gather(results, record + np.arange(measured))
            if t == 0:
                _add_noise(sites, state, layer, after, own, channels)
            state.undo(layer.gates, qubits, after, own)
        state.toggle(_pauli_entries([flow.before for flow in flows[t]], first_flow))
    return decompose(
        np.concatenate(sites.entries),
        np.concatenate(sites.channel_of),
        np.array([_error_probabilities(text) for text in sites.channels]),
        firsts[len(window)],
        correlated,
    )


def _add_noise(
    sites: _NoiseSites,
    state: Sensitivity,
    layer: GateLayer,
    after: Entries,
    results: Entries,
    channels: Channels,
) -> None:
    strengths, strength = np.unique(channels.strengths(layer), return_inverse=True)
    codes, kind = np.unique(strength * len(GATES) + layer.gates, return_inverse=True)
    kinds = [(GATES[c % len(GATES)], float(strengths[c // len(GATES)])) for c in codes.tolist()]
    sites.add(after, [channels.after(*each) for each in kinds], kind)
    if layer.holds(MEASUREMENTS):
        sites.add(results, [instruction("X_ERROR", channels.flip(*each)) for each in kinds], kind)
    if idle := list(channels.idle(layer)):
        waiting = np.array([qubit for _, qubits in idle for qubit in qubits], np.int64)
        choice = np.repeat(np.arange(len(idle)), [len(qubits) for _, qubits in idle])
        sites.add(state.at(waiting[:, None]), [text for text, _ in idle], choice)


def _record_entries(parities: Parities, first: int, end: int) -> Entries:
    """Entries whose places are the window's records. An X error there is a misreading."""
    symptoms = first + np.repeat(np.arange(len(parities)), np.diff(parities.offsets))
    records = parities.records + end
    return pack(records, symptoms, ERROR_BITS["X"])[records >= 0]


def _pauli_entries(products: Sequence[PauliTerms], first: int) -> Entries:
    rows = [
        (qubit, symptom, FLIPPED_BY[pauli])
        for symptom, terms in enumerate(products, first)
        for qubit, pauli in terms
    ]
    return pack(*np.array(rows, np.int64).reshape(-1, 3).T)


@lru_cache(maxsize=2**16)
def _error_probabilities(channel: str) -> NDArray[np.float64]:
    """The chance of each of the 16 Pauli errors in a channel given as a Stim instruction."""
    probabilities = np.zeros(16)
    if channel:
        name, _, arguments = channel.rstrip(")").partition("(")
        one = [ERROR_BITS[pauli] for pauli in "IXYZ"]
        if name.endswith("_ERROR"):
            errors = [ERROR_BITS[name[0]]]
        else:
            errors = (one if name.endswith("1") else [a | b << 2 for a in one for b in one])[1:]
        values = [float(argument) for argument in arguments.split(",")]
        probabilities[errors] = values[0] / len(errors) if len(values) == 1 else values
    return probabilities
