"""Surface-code circuits, against whole-history PyMatching and across threads."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pymatching
import pytest
from support.decoding import memory_circuit as memory
from support.random_layers import make_layer

from surgery_runtime.decoding.engine import Engine, parallel
from surgery_runtime.decoding.graph.from_circuit import layers_from_circuit
from surgery_runtime.decoding.graph.layer import LayerRun


def engine_for(circuit, correlated, *, every=None, threads=1):
    """With `every`, a checkpoint closes each so many layers."""
    graph = layers_from_circuit(circuit, correlated=correlated)
    runs = graph.runs
    if every:
        layers = [run.layer for run in runs for _ in range(run.repeat)]
        runs = [LayerRun(layer, 1, t % every == 0) for t, layer in enumerate(layers)]
    engine = Engine(1, lookahead=graph.lookahead, correlated=correlated, threads=threads)
    engine.extend(runs, last=True)
    return engine


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize(
    ("distance", "p", "shots"),
    [(3, 5e-3, 4500), pytest.param(5, 6e-3, 5500, marks=pytest.mark.slow)],
)
def test_failures_are_within_two_percent_of_whole_history(distance, p, shots, correlated):
    circuit = memory(distance, 90, p)
    bits = circuit.compile_sampler(seed=1).sample(shots)
    events, actual = circuit.compile_m2d_converter().convert(
        measurements=bits, separate_observables=True
    )
    model = circuit.detector_error_model(decompose_errors=True)
    matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated)
    expected = np.sum(matching.decode_batch(events, enable_correlations=correlated) != actual)
    assert expected >= 1000
    for every in (None, 4):
        raw, flips = engine_for(circuit, correlated, every=every).decode_batch(bits)
        assert np.bitwise_xor.reduce(raw ^ flips, axis=1).sum() <= 1.02 * expected


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("every", [None, 1, 70])
@pytest.mark.parametrize("run_up", [0, 2000])
def test_threads_do_not_change_a_stream(monkeypatch, correlated, every, run_up):
    """Without a run-up the helpers guess wrong, and their shares must be decoded again."""
    monkeypatch.setattr(parallel, "MIN_SHARE", 5000)
    monkeypatch.setattr(parallel, "_run_up", lambda plan: run_up)
    handed_over, hand_over = [], parallel._hand_over
    monkeypatch.setattr(parallel, "_hand_over", lambda *a: handed_over.append(hand_over(*a)))
    circuit = memory(3, 8000, 8e-3)
    bits = circuit.compile_sampler(seed=2).sample(1)[0]
    results = []
    for threads in (1, 3):
        engine = engine_for(circuit, correlated, every=every, threads=threads)
        cuts = pairwise([0, 13, 30_001, len(bits)])
        results.append([*(p for a, b in cuts for p in engine.push(bits[a:b])), *engine.finish()])
    assert results[0] == results[1]
    assert len(handed_over) >= 3 if run_up else len(handed_over) < 4


def test_threads_do_not_change_a_batch_nor_a_batch_a_stream():
    circuit = memory(3, 50, 1e-2)
    bits = circuit.compile_sampler(seed=3).sample(101)
    expected = engine_for(circuit, True).decode_batch(bits)
    engine = engine_for(circuit, True, threads=3)
    engine.push(bits[7, :200])
    assert np.array_equal(engine.decode_batch(bits), expected)
    assert engine.push(bits[7, 200:]) == [(expected[0][7, 0, 0], expected[1][7, 0, 0])]


def test_batches_from_several_threads_take_turns():
    circuit = memory(3, 50, 1e-2)
    bits = circuit.compile_sampler(seed=4).sample(400)
    engine = engine_for(circuit, False)
    expected = engine.decode_batch(bits)
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(engine.decode_batch, [bits] * 8):
            assert np.array_equal(found, expected)


@pytest.mark.parametrize("pushed", range(100, 400, 50))
def test_wider_layers_may_join_while_correlations_are_pending(pushed):
    circuit = memory(3, 50, 2e-2)
    graph = layers_from_circuit(circuit, correlated=True)
    runs = [LayerRun(run.layer, 1, True) for run in graph.runs for _ in range(run.repeat)]
    wide = LayerRun(make_layer(100), 1, False)
    bits = np.append(circuit.compile_sampler(seed=5).sample(1)[0], np.zeros(100, bool))
    results = []
    for early, late in (([*runs, wide], []), (runs, [wide])):
        engine = Engine(1, lookahead=graph.lookahead, correlated=True)
        engine.extend(early)
        found = [*engine.push(bits[:pushed]), *engine.extend(late), *engine.push(bits[pushed:])]
        results.append([*found, *engine.finish()])
    assert results[0] == results[1]
