"""The layers of a schedule, each assembled from the pieces of the steps around its round."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Hashable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from hardware_models import Hardware, InputError
from schedulers.schedule.composed import ComposedStep
from schedulers.schedule.noise import Factors
from schedulers.schedule.parities import Parities
from schedulers.schedule.step import Run, Step
from surgery_runtime.decoding.graph.edges import Readout, build_layer
from surgery_runtime.decoding.graph.groups import Context
from surgery_runtime.decoding.graph.layer import UNAWAITED, Layer, LayerRun
from surgery_runtime.decoding.graph.nodes import NodeGrid
from surgery_runtime.decoding.graph.pieces import PieceLibrary

_KEPT_LAYERS = 4096


class PiecedLayer(Layer):
    """The layer of the step in the middle of a context.

    The compiled engine reads its `library`'s pieces. The flat fields of a `Layer` are worked out
    from the whole round, and only if someone asks for them.
    """

    context: Context
    step: Step
    library: PieceLibrary
    _dense: PieceLibrary

    def __init__(self, context: Context, library: PieceLibrary, dense: PieceLibrary) -> None:
        vars(self).update(context=context, library=library, _dense=dense)
        vars(self).update(step=context[library.reach])

    def __repr__(self) -> str:
        return f"<Layer of {self.step!r}>"

    def __getattr__(self, name: str) -> Any:
        if name == "num_measurements":
            return self.step.round.num_measurements
        if name in Readout._fields:
            return getattr(readout_of(self.step), name)
        if name in Layer.__dataclass_fields__:
            return getattr(self._flat, name)
        raise AttributeError(name)

    @cached_property
    def _flat(self) -> Layer:
        return build_layer(readout_of(self.step), self._dense.edge_sets(self.context)[0])


@lru_cache(8)
def readout_of(step: Step) -> Readout:
    registers, parities, _ = step.flow_table
    has_records = np.diff(parities.offsets) > 0
    return Readout(
        step.round.num_measurements,
        step.detectors,
        np.zeros(len(step.detectors), bool),
        Parities(parities.offsets[np.append(True, has_records)], parities.records),
        registers[has_records],
    )


class StepLayers:
    """Makes a step's layer from its context, for one chip and noise model."""

    def __init__(
        self, hardware: Hardware, correlated: bool, span: int = 1, factors: Factors | None = None
    ) -> None:
        self.reach = span + (not hardware.has_reset)
        library = partial(PieceLibrary, hardware, self.reach, correlated, factors=factors)
        self._library = lru_cache(4)(library)
        self.layer = lru_cache(_KEPT_LAYERS)(partial(_layer, self._library))
        """Takes a context of `reach` steps either side of the layer's own, and the node grid."""


def _layer(library: Any, context: Context, grid: NodeGrid | None) -> Layer:
    return PiecedLayer(context, library(grid), library(None))


class LayerSequence:
    """Turns runs of steps into runs of layers, `reach` rounds behind."""

    def __init__(self, layers: StepLayers) -> None:
        self._layers = layers
        self._reach = layers.reach
        self._context: Context = (None,) * (2 * self._reach + 1)
        self._checkpoints = deque([0] * self._reach)
        self._ready: list[LayerRun] = []
        self._grid: NodeGrid | None = None

    def add(self, run: Run) -> None:
        if self._context[-1] is None:
            self._grid = NodeGrid.of(run.step)
            if isinstance(run.step, ComposedStep) and len(run.step.history) > self._reach:
                raise InputError("these rounds need a decoder with the `span` of their schedule")
        settled_after = len(self._context)
        for _ in range(min(run.repeat, settled_after)):
            self._advance(run.step)
        if run.repeat > settled_after:
            last = self._ready[-1]
            self._ready[-1] = last._replace(repeat=last.repeat + run.repeat - settled_after)

    @property
    def state(self) -> Hashable:
        """All that later layers depend on, once those so far are taken."""
        return self._context, tuple(self._checkpoints), self._grid

    def fork(self) -> LayerSequence:
        other = copy.copy(self)
        other._checkpoints, other._ready = self._checkpoints.copy(), self._ready.copy()
        return other

    def mark_checkpoint(self, is_awaited: bool) -> None:
        """Puts a checkpoint after the last round that was added, if it has none."""
        self._checkpoints[-1] = True if is_awaited else self._checkpoints[-1] or UNAWAITED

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
        layer, repeat = self._layers.layer(self._context, self._grid), 1
        if self._ready and self._ready[-1].layer is layer and not self._ready[-1].checkpoint:
            repeat += self._ready.pop().repeat
        self._ready.append(LayerRun(layer, repeat, checkpoint))
