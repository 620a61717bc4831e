"""Builds the kernel's tables for a layer. All engines share them for as long as it lives."""

from __future__ import annotations

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hardware_models.errors import InputError
from surgery_runtime.decoding.engine.kernel.native import Struct
from surgery_runtime.decoding.engine.kernel.structs import (
    NEVER,
    WEIGHT_UNIT,
    Arc,
    Effect,
    Partner,
    Stencil,
)
from surgery_runtime.decoding.engine.readers import detection_reader, measurement_reader
from surgery_runtime.decoding.graph.layer import BOUNDARY, Layer

Context = tuple[tuple[int, Layer], ...]
"""The earlier layers whose edges end in a layer, each with how far back it lies."""

_LEAST_PROBABILITY = 1e-300


def edge_weights(probabilities: NDArray[np.float64]) -> NDArray[np.int64]:
    unlikely = np.maximum(np.minimum(probabilities, 1 - probabilities), _LEAST_PROBABILITY)
    ratios = np.log1p(-unlikely) - np.log(unlikely)
    weights: NDArray[np.int64] = 2 * np.rint(ratios * (WEIGHT_UNIT / 2)).astype(np.int64)
    return weights


class Extent(NamedTuple):
    """What a layer needs room for, or the most that any layer of a plan needs."""

    detectors: int = 1
    bits: int = 0
    lookback: int = 0
    reach_back: int = 0
    reach_ahead: int = 0

    @property
    def shift(self) -> int:
        return (self.detectors - 1).bit_length()


class _Shelf:
    """Stencils, filed under the layers of their context so that they go when one of those goes."""

    def __init__(self) -> None:
        self.stencils: dict[tuple[int, ...], Stencil] = {}
        self.after: WeakKeyDictionary[Layer, _Shelf] = WeakKeyDictionary()


class LayerTables:
    """What depends on one layer alone."""

    def __init__(self, layer: Layer) -> None:
        _check(layer)
        self.num_detectors = len(layer.detectors)
        self.num_registers = _largest(layer.effects[:, 2], layer.output_registers, least=-1) + 1
        self.spans = frozenset(np.unique(layer.edges[layer.edges[:, 2] != BOUNDARY, 1]).tolist())
        self.span: int = max(self.spans, default=0)
        named = _largest(layer.edges[:, 2], layer.partners[:, 2::2]) + 1
        self.extent = Extent(
            detectors=max(self.num_detectors, named),
            bits=max(self.num_detectors, int(layer.num_measurements)),
            lookback=_largest(-layer.detectors.records, -layer.outputs.records),
            reach_back=_largest(-layer.effects[:, 1]),
            reach_ahead=_largest(layer.effects[:, 1], least=self.span),
        )
        self.measurements = measurement_reader(layer)
        self.detections = detection_reader(self.num_detectors)
        self.first_effect = _group_starts(layer.effects[:, 0], len(layer.edges))
        self.effects = _records(Effect, offset=layer.effects[:, 1], register=layer.effects[:, 2])
        self.shelf = _Shelf()


_TABLES: WeakKeyDictionary[Layer, LayerTables] = WeakKeyDictionary()


def tables_of(layer: Layer) -> LayerTables:
    return _TABLES.get(layer) or _TABLES.setdefault(layer, LayerTables(layer))


def stencil_of(layer: Layer, context: Context, shift: int) -> Stencil:
    """The layer's stencil for slots of `1 << shift` nodes."""
    shelf = tables_of(layer).shelf
    for _, earlier in context:
        shelf = shelf.after.get(earlier) or shelf.after.setdefault(earlier, _Shelf())
    key = (shift, *(back for back, _ in context))
    return shelf.stencils.get(key) or shelf.stencils.setdefault(key, _build(layer, context, shift))


def _build(layer: Layer, context: Context, shift: int) -> Stencil:
    tables = tables_of(layer)
    nodes, steps, edges, probabilities = _arcs(layer, context, shift)
    presumed_edges = np.flatnonzero(layer.probabilities > 0.5)
    presumed_events = np.flatnonzero(np.bincount(nodes[probabilities > 0.5]) & 1)

    zeros = np.zeros(tables.num_detectors, np.int64)
    nodes = np.concatenate([nodes, np.arange(tables.num_detectors)])
    weights = np.concatenate([edge_weights(probabilities), zeros + NEVER])
    order = np.argsort(nodes << 32 | weights, kind="stable")
    arcs = _records(
        Arc,
        step=np.concatenate([steps, zeros])[order],
        weight=weights[order],
        edge=np.concatenate([edges, zeros])[order],
    )
    given = np.maximum(layer.probabilities[layer.partners[:, 0]], _LEAST_PROBABILITY)
    partners = _records(
        Partner,
        offset=layer.partners[:, 1],
        detector=layer.partners[:, 2],
        step=_steps(layer.partners[:, 2:], shift),
        weight=edge_weights(np.minimum(layer.partner_probabilities / given, 0.5)),
    )
    stencil = Stencil(
        num_detectors=tables.num_detectors,
        reach_back=tables.extent.reach_back,
        reach_ahead=tables.extent.reach_ahead,
        num_presumed_edges=len(presumed_edges),
        num_presumed_events=len(presumed_events),
    )
    stencil.attach(
        measurements=tables.measurements,
        detections=tables.detections,
        first_arc=_group_starts(nodes, tables.num_detectors),
        arcs=arcs,
        first_effect=tables.first_effect,
        effects=tables.effects,
        first_partner=_group_starts(layer.partners[:, 0], len(layer.edges)),
        partners=partners,
        presumed_edges=presumed_edges.astype(np.int32),
        presumed_events=presumed_events.astype(np.int32),
    )
    return stencil


def _steps(edges: NDArray[np.int32], shift: int) -> NDArray[np.int64]:
    start, ahead, end = edges.astype(np.int64).T
    return np.where(end == BOUNDARY, 0, (ahead << shift) + end - start)


def _arcs(layer: Layer, context: Context, shift: int) -> list[NDArray[Any]]:
    """Each arc's detector, step, edge and probability: first those that leave, then the rest."""
    parts = []
    for back, source in ((None, layer), (0, layer), *context):
        wanted = source.probabilities > 0
        if back is not None:
            wanted &= (source.edges[:, 1] == back) & (source.edges[:, 2] != BOUNDARY)
        rows = np.flatnonzero(wanted)
        edges = source.edges[rows]
        nodes = edges[:, 0 if back is None else 2].astype(np.int64)
        if _largest(nodes, least=-1) >= len(layer.detectors):
            raise InputError("an edge ends at a detector that its layer does not have")
        steps = _steps(edges, shift) * (1 if back is None else -1)
        parts.append((nodes, steps, rows, source.probabilities[rows]))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def _largest(*arrays: NDArray[Any], least: int = 0) -> int:
    return max(int(array.max(initial=least)) for array in arrays)


def _group_starts(groups: NDArray[Any], count: int) -> NDArray[np.int32]:
    starts = np.zeros(count + 1, np.int32)
    np.cumsum(np.bincount(groups, minlength=count), out=starts[1:])
    return starts


def _records(struct: type[Struct], **columns: NDArray[Any]) -> NDArray[np.void]:
    records = np.empty(len(next(iter(columns.values()))), struct.dtype)
    for name, column in columns.items():
        records[name] = column
    return records


def _check(layer: Layer) -> None:
    """The kernel checks no bounds, so every index that it will follow is checked here."""
    start, ahead, end = layer.edges.T
    limits = {
        "an edge's detector": (start, 0, len(layer.detectors)),
        "an edge's layer offset": (ahead, 0, 2**31),
        "an edge's far detector": (end, BOUNDARY, 2**31),
        "an effect's edge": (layer.effects[:, 0], 0, len(start)),
        "an effect's register": (layer.effects[:, 2], 0, 2**31),
        "an output's register": (layer.output_registers, 0, 2**31),
        "a partner's edge": (layer.partners[:, 0], 0, len(start)),
        "a partner's detector or layer offset": (layer.partners[:, 2:4], 0, 2**31),
        "a partner's far detector": (layer.partners[:, 4], BOUNDARY, 2**31),
    }
    for name, (values, low, high) in limits.items():
        if len(values) and not low <= int(values.min()) <= int(values.max()) < high:
            raise InputError(f"{name} is out of range")
    if not np.all((layer.probabilities >= 0) & (layer.probabilities <= 1)):
        raise InputError("an edge's probability is not between 0 and 1")
    if np.any((ahead == 0) & (start == end)):
        raise InputError("an edge joins a detector to itself")
