"""The layers of any annotated Stim circuit. Register k is observable k."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import stim

from hardware_models.errors import InputError
from surgery_runtime.decoding.graph.edges import LayerPool, Readout, build_layer, split_into_layers
from surgery_runtime.decoding.graph.faults import Faults, NotDeterministic, faults_of_circuit
from surgery_runtime.decoding.graph.layer import Layer, LayerRun
from surgery_runtime.decoding.graph.lookahead import lookahead_for_layers
from surgery_runtime.decoding.graph.rounds import CircuitRounds, Loop

MAX_RUNS = 2_000_000
MAX_OBSERVABLES = 100_000
MAX_QUBITS = 50_000
"""Stim finds the noiseless signs with a tableau, which takes half the square of this in bytes."""
_PERIODS = (1, 2, 3, 4, 6, 12)


class LayeredGraph(NamedTuple):
    """What an engine needs. The last run closes the only checkpoint."""

    runs: tuple[LayerRun, ...]
    num_registers: int
    lookahead: int


class _NotPeriodic(Exception):
    """The kept part of a loop does not show the period that was tried."""


def layers_from_circuit(circuit: stim.Circuit, correlated: bool = False) -> LayeredGraph:
    """Time and memory follow the circuit's text, not its repeat counts."""
    if circuit.num_observables > MAX_OBSERVABLES:
        raise InputError(f"observables may be numbered up to {MAX_OBSERVABLES - 1}")
    if circuit.num_qubits > MAX_QUBITS:
        raise InputError(f"qubits may be numbered up to {MAX_QUBITS - 1}")
    refusal = None
    for period in _PERIODS:
        rounds = CircuitRounds(circuit, period)
        try:
            return _graph_of(rounds, correlated)
        except _NotPeriodic:
            continue
        except NotDeterministic as error:
            # Shortening by the wrong period can itself make an observable random.
            if not rounds.loops:
                raise
            refusal = refusal or error
    if refusal:
        raise refusal
    return _graph_of(CircuitRounds(circuit, None), correlated)


def layers_of_faults(faults: Faults, readouts: list[Readout], correlated: bool) -> list[Layer]:
    """One layer for each readout, where every edge flips its observables in its own layer."""
    effects = [tuple((0, k) for k in observables) for observables in faults.observables]
    counts = [len(readout.detectors) for readout in readouts]
    edge_sets = split_into_layers(faults, counts, [effects] * len(counts), correlated)
    pool = LayerPool()
    return [
        pool.share(build_layer(readout, [edges]))
        for readout, edges in zip(readouts, edge_sets, strict=True)
    ]


def graph_of_layers(
    layers: list[Layer], num_registers: int, loops: Iterable[Loop] = ()
) -> LayeredGraph:
    """Joins equal neighbours into runs, and puts back what was left out of loops."""
    reach = max(
        int(np.abs(offsets).max(initial=0))
        for layer in set(layers)
        for offsets in (layer.edges[:, 1], layer.partners[:, 1])
    )
    *runs, last = _expand(layers, 0, len(layers), loops, reach)
    runs.append(last._replace(checkpoint=True))
    return LayeredGraph(tuple(runs), num_registers, lookahead_for_layers(layers))


def _graph_of(rounds: CircuitRounds, correlated: bool) -> LayeredGraph:
    faults = faults_of_circuit(rounds.circuit)
    signs, _ = rounds.circuit.reference_detector_and_observable_signs()
    layers = layers_of_faults(faults, rounds.readouts(signs), correlated)
    return graph_of_layers(layers, rounds.circuit.num_observables, rounds.loops)


def _expand(
    layers: list[Layer], start: int, stop: int, loops: Iterable[Loop], reach: int
) -> list[LayerRun]:
    runs: list[LayerRun] = []
    for loop in loops:
        _append(runs, (LayerRun(layer, 1, False) for layer in layers[start : loop.bounds[0]]))
        periods = [
            _expand(layers, *bounds, inner, reach)
            for bounds, inner in zip(pairwise(loop.bounds), loop.inner, strict=True)
        ]
        middle = len(periods) // 2
        # Copies may go in only where no edge can tell the difference.
        length = loop.bounds[middle + 1] - loop.bounds[middle]
        needed = max(3, -(-reach // length) + 1)
        alike = periods[middle - needed // 2 :][:needed]
        if needed > len(periods) or any(period != periods[middle] for period in alike):
            raise _NotPeriodic
        if len(periods[middle]) == 1:
            (only,) = periods[middle]
            periods[middle] = [only._replace(repeat=only.repeat * (loop.omitted + 1))]
        elif len(runs) + len(periods[middle]) * loop.omitted <= MAX_RUNS:
            periods[middle] *= loop.omitted + 1
        else:
            raise InputError(f"the circuit's nested loops change round over {MAX_RUNS} times")
        for period in periods:
            _append(runs, period)
        start = loop.bounds[-1]
    _append(runs, (LayerRun(layer, 1, False) for layer in layers[start:stop]))
    return runs


def _append(runs: list[LayerRun], more: Iterable[LayerRun]) -> None:
    for run in more:
        if runs and runs[-1].layer is run.layer:
            runs[-1] = run._replace(repeat=runs[-1].repeat + run.repeat)
        else:
            runs.append(run)
