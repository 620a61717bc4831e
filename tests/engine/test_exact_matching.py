"""Within one window, the engine's correction weighs exactly what PyMatching's does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.random_layers import RandomGraph, make_layer

from surgery_runtime.decoding.engine import Engine
from surgery_runtime.decoding.graph.layer import LayerRun

WEIGHTS = {
    "spread": lambda rng: rng.uniform(0.001, 0.45),
    "equal": lambda rng: 0.1,
    "ties and zeros": lambda rng: rng.choice([0.5, 0.1, 0.1, 1 / 82]),
    "biased": lambda rng: 10 ** -rng.uniform(0.5, 12),
    "likelier than not": lambda rng: rng.uniform(0.01, 0.99),
}


def check_minimal(seed, kind, shots):
    rng = np.random.default_rng(seed)
    graph = RandomGraph(
        rng,
        rng.integers(4, 30, rng.integers(2, 14)),
        degree=rng.integers(2, 7),
        boundary=rng.choice([0, 0.02, 0.3]),
        probability=lambda: WEIGHTS[kind](rng),
    )
    engine = Engine(len(graph.ends), lookahead=20)
    engine.extend(graph.runs(), last=True)
    for _ in range(shots):
        events = graph.sample(rng, rng.choice([0.01, 0.03, 0.1, 0.5]))
        engine.reset()
        engine.push(events)
        correction = graph.edges_in(engine.finish()[0].flips)
        assert np.array_equal(graph.syndrome(correction), events)
        assert graph.weights @ correction == pytest.approx(graph.least_weight(events), abs=1e-3)
        assert engine.unexplained == 0


@pytest.mark.parametrize("kind", WEIGHTS)
@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_correction_is_valid_and_minimal(kind, seed):
    check_minimal(seed, kind, shots=12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", WEIGHTS)
def test_correction_is_valid_and_minimal_on_many_graphs(kind):
    for seed in range(120):
        check_minimal(seed, kind, shots=30)


def test_an_event_that_no_edge_explains_is_counted_and_the_rest_decoded():
    ring = [(0, 0, 1), (1, 0, 2), (0, 0, 2)]
    layer = make_layer(5, [*ring, (4, 0, -1)], [0.1] * 4, [(3, 0, 0)])
    engine = Engine(1, lookahead=1)
    engine.extend([LayerRun(layer, 1, False)], last=True)
    engine.push([1, 1, 1, 1, 1])
    assert engine.finish() == [(0, 1)]
    assert engine.unexplained == 2


def test_impossible_edges_are_never_used_and_certain_ones_always():
    layer = make_layer(
        2, [(0, 0, -1), (0, 0, 1), (1, 0, -1)], [0, 1e-9, 1], [(0, 0, 0), (1, 0, 1), (2, 0, 2)]
    )
    engine = Engine(3, lookahead=1)
    engine.extend([LayerRun(layer, 1, False)], last=True)
    _, flips = engine.decode_batch([[0, 1], [1, 0]])
    assert flips.ravel().tolist() == [0b100, 0b110]
