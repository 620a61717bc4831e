"""The layers of a schedule, built from the steps around each round and cached.

The faults of one round reach the detectors of the next `reach` rounds, so their model depends on
those steps alone, and a layer on the steps `reach` either side of it. Each flow is an observable
of its own that ends where its round does. So it is known which faults flip it even when the result
that it feeds is random, and before later rounds are chosen.

Faults with the same detectors may differ in their flows: by the product that is being measured,
or by flipping a frame one round sooner or later. That changes no result, so either may be chosen.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from hardware_models import BiasedNoise, Hardware
from schedulers.schedule.parities import Parities
from schedulers.schedule.step import Run, Step
from surgery_runtime.decoding.graph.edges import EdgeSet, Readout, build_layer, split_into_layers
from surgery_runtime.decoding.graph.layer import Layer, LayerRun
from surgery_runtime.decoding.graph.round_faults import faults_of_round
from surgery_runtime.export.channels import channels_of

FALLBACK_NOISE = BiasedNoise(p=1e-6, eta=1)
"""Stands in for no noise at all, which would leave a graph without edges."""
_CACHED_EDGES = 4_000_000

Context = tuple[Step | None, ...]
"""Consecutive steps. None stands before the first and after the last."""

Value = TypeVar("Value")


class _Cache(Generic[Value]):
    """Forgets the entries used least recently once their sizes pass a budget."""

    def __init__(self, budget: int, size: Callable[[Value], int]) -> None:
        self._entries: OrderedDict[Context, Value] = OrderedDict()
        self._room = budget
        self._size = size

    def get(self, key: Context, make: Callable[[Context], Value]) -> Value:
        if key in self._entries:
            self._entries.move_to_end(key)
            return self._entries[key]
        value = self._entries[key] = make(key)
        self._room -= self._size(value)
        while self._room < 0 and len(self._entries) > 1:
            self._room += self._size(self._entries.popitem(last=False)[1])
        return value


class StepLayers:
    """Makes a step's layer from its context, for one chip and noise model."""

    def __init__(self, hardware: Hardware, correlated: bool) -> None:
        self.reach = 1 if hardware.has_reset else 2
        self._noises = [channels_of(hardware), channels_of(hardware.with_noise(FALLBACK_NOISE))]
        self._correlated = correlated
        self._layers = _Cache[Layer](
            _CACHED_EDGES, lambda layer: 100 + len(layer.edges) + len(layer.partners)
        )
        self._models = _Cache[list[EdgeSet]](
            _CACHED_EDGES // 4, lambda sets: sum(100 + len(s.keys) + len(s.partners) for s in sets)
        )

    def layer(self, context: Context) -> Layer:
        """The layer of the step that has `reach` steps of `context` on either side."""
        return self._layers.get(context, self._build)

    def _build(self, context: Context) -> Layer:
        reach = self.reach
        edge_sets = [
            self._models.get(context[t : t + reach + 1], self._analyse)[reach - t]
            for t in range(reach + 1)
            if context[t]
        ]
        step = context[reach]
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

    def _analyse(self, context: Context) -> list[EdgeSet]:
        """The edges that faults in the first round give to the layer of each of the steps."""
        window = [step for step in context if step]
        for channels in self._noises:
            faults = faults_of_round(window, self.reach, channels, self._correlated)
            if len(faults.first):
                break
        targets = [(t, flow.register) for t, step in enumerate(window) for flow in step.flows]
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


class LayerSequence:
    """Turns runs of steps into runs of layers, `reach` rounds behind."""

    def __init__(self, layers: StepLayers) -> None:
        self._layers = layers
        self._reach = layers.reach
        self._context: Context = (None,) * (2 * self._reach + 1)
        self._checkpoints = deque([False] * self._reach)
        self._ready: list[LayerRun] = []

    def add(self, run: Run) -> None:
        settled_after = len(self._context)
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
        self._context = (*self._context[1:], step)
        self._checkpoints.append(False)
        checkpoint = self._checkpoints.popleft()
        if self._context[self._reach] is None:
            return
        layer, repeat = self._layers.layer(self._context), 1
        if self._ready and self._ready[-1].layer is layer and not self._ready[-1].checkpoint:
            repeat += self._ready.pop().repeat
        self._ready.append(LayerRun(layer, repeat, checkpoint))
