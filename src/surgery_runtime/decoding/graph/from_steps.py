"""The layers of a schedule, built from the steps around each round and cached.

The faults of one round reach the detectors of the next `reach` rounds, so their model depends on
those steps alone, and a layer on the steps `reach` either side of it. Each flow is an observable
of its own, closed by Pauli targets at both ends of its round. That makes it deterministic, and so
Stim says which faults flip it even when the result that it feeds is random.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

import numpy as np
import stim

from hardware_models import BiasedNoise, Hardware
from schedulers.schedule.parities import Parities
from schedulers.schedule.step import Flow, PauliTerms, Run, Step
from surgery_runtime.decoding.graph.edges import EdgeSet, Readout, build_layer, split_into_layers
from surgery_runtime.decoding.graph.faults import faults_of_circuit
from surgery_runtime.decoding.layer import Layer, LayerRun
from surgery_runtime.export.annotations import records_text
from surgery_runtime.export.noise import round_text

FALLBACK_NOISE = BiasedNoise(p=1e-6, eta=1)
"""Stands in for no noise at all, which would leave a graph without edges."""
_CACHED_EDGES = 4_000_000
_CACHED_ROUNDS = 64

Context = Sequence[Step | None]
"""Consecutive steps. None stands before the first and after the last."""

Value = TypeVar("Value")


class _Cache(Generic[Value]):
    """Forgets the entries used least recently once their sizes pass a budget."""

    def __init__(self, budget: int, size: Callable[[Value], int]) -> None:
        self._entries: OrderedDict[Hashable, Value] = OrderedDict()
        self._room = budget
        self._size = size

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        if key in self._entries:
            self._entries.move_to_end(key)
            return self._entries[key]
        value = self._entries[key] = make()
        self._room -= self._size(value)
        while self._room < 0 and len(self._entries) > 1:
            self._room += self._size(self._entries.popitem(last=False)[1])
        return value


class StepLayers:
    """Makes a step's layer from its context, for one chip and noise model."""

    def __init__(self, hardware: Hardware, correlated: bool) -> None:
        self.reach = 1 if hardware.has_reset else 2
        self._hardware = hardware
        self._fallback = hardware.with_noise(FALLBACK_NOISE)
        self._correlated = correlated
        self._layers = _Cache[Layer](
            _CACHED_EDGES, lambda layer: 100 + len(layer.edges) + len(layer.partners)
        )
        self._models = _Cache[list[EdgeSet]](
            _CACHED_EDGES, lambda sets: sum(100 + len(s.keys) + len(s.partners) for s in sets)
        )
        self._circuits = _Cache[stim.Circuit](3 * _CACHED_ROUNDS, lambda _: 1)

    def layer(self, context: Context) -> Layer:
        """The layer of the step that has `2 * reach` of `context` before it and `reach` after."""
        return self._layers.get(tuple(context[self.reach :]), lambda: self._build(context))

    def _build(self, context: Context) -> Layer:
        reach = self.reach
        edge_sets = [
            self._model(context[t - reach : t], context[t : t + reach + 1])[2 * reach - t]
            for t in range(reach, 2 * reach + 1)
            if context[t]
        ]
        step = context[2 * reach]
        assert step is not None
        flows = [flow for flow in step.flows if flow.records]
        readout = Readout(
            step.round.num_measurements,
            step.detectors,
            np.zeros(len(step.detectors), bool),
            Parities.from_rows([flow.records for flow in flows]),
            np.array([flow.register for flow in flows], np.int32),
        )
        return build_layer(readout, edge_sets)

    def _model(self, before: Context, window: Context) -> list[EdgeSet]:
        """The edges that faults in the window's first round give to each of its layers.

        The rounds before it only close the detectors, so they are no part of the key.
        """
        return self._models.get(
            tuple(window), lambda: self._analyse([*filter(None, before)], [*filter(None, window)])
        )

    def _analyse(self, before: list[Step], window: list[Step]) -> list[EdgeSet]:
        circuit = stim.Circuit()
        for step in before:
            circuit += self._gates(step, noisy=False)
        targets: list[tuple[int, int]] = []
        for t, step in enumerate(window):
            flows = step.flows if t < self.reach else ()
            circuit.append_from_stim_program_text(_flow_text(flows, len(targets), opening=True))
            circuit += self._gates(step, noisy=t == 0)
            circuit += self._detectors(step)
            circuit.append_from_stim_program_text(_flow_text(flows, len(targets), opening=False))
            targets += [(t, flow.register) for flow in flows]
        faults = faults_of_circuit(circuit)
        flipped = []
        for observables in faults.observables:
            odd: set[tuple[int, int]] = set()
            for k in observables:
                odd ^= {targets[k]}
            flipped.append(sorted(odd))
        effects = [
            [tuple((at - t, register) for at, register in flips) for flips in flipped]
            for t in range(len(window))
        ]
        counts = [len(step.detectors) for step in window]
        return split_into_layers(faults, counts, effects, self._correlated)

    def _gates(self, step: Step, noisy: bool) -> stim.Circuit:
        def parse() -> stim.Circuit:
            if not noisy:
                return self._gates(step, noisy=True).without_noise()
            text = round_text(step.round, self._hardware)
            return stim.Circuit(text if "(" in text else round_text(step.round, self._fallback))

        return self._circuits.get((step.round, noisy), parse)

    def _detectors(self, step: Step) -> stim.Circuit:
        def parse() -> stim.Circuit:
            return stim.Circuit("\n".join([f"DETECTOR {records_text(r)}" for r in step.detectors]))

        return self._circuits.get(step, parse)


class LayerSequence:
    """Turns runs of steps into runs of layers, `reach` rounds behind."""

    def __init__(self, layers: StepLayers) -> None:
        self._layers = layers
        self._reach = layers.reach
        self._context: deque[Step | None] = deque(
            [None] * (3 * self._reach + 1), 3 * self._reach + 1
        )
        self._checkpoints = deque([False] * self._reach)
        self._ready: list[LayerRun] = []

    def add(self, run: Run) -> None:
        settled_after = 2 * self._reach + 1
        for _ in range(min(run.repeat, settled_after)):
            self._advance(run.step)
        if run.repeat > settled_after:
            last = self._ready[-1]
            self._ready[-1] = last._replace(repeat=last.repeat + run.repeat - settled_after)

    def mark_checkpoint(self) -> None:
        """Puts a checkpoint after the last round that was added."""
        self._checkpoints[-1] = True

    def close(self) -> None:
        """Says that no round follows, which releases the last layers."""
        for _ in range(self._reach):
            self._advance(None)

    def take(self) -> list[LayerRun]:
        """The layers that have become known since the last call."""
        ready, self._ready = self._ready, []
        return ready

    def _advance(self, step: Step | None) -> None:
        self._context.append(step)
        self._checkpoints.append(False)
        checkpoint = self._checkpoints.popleft()
        if self._context[2 * self._reach] is None:
            return
        layer, repeat = self._layers.layer(list(self._context)), 1
        if self._ready and self._ready[-1].layer is layer and not self._ready[-1].checkpoint:
            repeat += self._ready.pop().repeat
        self._ready.append(LayerRun(layer, repeat, checkpoint))


def _flow_text(flows: Sequence[Flow], first: int, opening: bool) -> str:
    lines = []
    for k, flow in enumerate(flows, first):
        closing = f"{_pauli_text(flow.after)} {records_text(flow.records)}"
        lines.append(f"OBSERVABLE_INCLUDE({k}) {_pauli_text(flow.before) if opening else closing}")
    return "\n".join(lines)


def _pauli_text(terms: PauliTerms) -> str:
    return " ".join([f"{pauli}{qubit}" for qubit, pauli in terms])
