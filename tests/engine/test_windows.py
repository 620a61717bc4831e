"""Sliding windows, checkpoints, and plans that grow while they are decoded."""

import gc
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.random_layers import RandomGraph, make_layer, push_in_pieces

from schedulers.schedule.parities import Parities
from surgery_runtime.decoding.engine import Engine
from surgery_runtime.decoding.graph.layer import LayerRun

seeds = st.integers(0, 2**32)


def long_graph(rng):
    """Its layers grow wider, and each detector has a way out, so any window can be matched."""
    sizes = [rng.integers(0, 4 + t // 5) for t in range(60)]
    graph = RandomGraph(rng, sizes, boundary=1, offsets=(-3, -1, 0, 0, 2, 4))
    checkpoints = np.flatnonzero(rng.random(60) < rng.choice([0, 0.05, 0.5, 1])).tolist()
    return graph, checkpoints


def chain_layer(*effects):
    return make_layer(1, [(0, 0, -1), (0, 1, 0)], [0.01, 0.1], effects)


@settings(max_examples=10)
@given(seed=seeds, lookahead=st.integers(0, 5))
def test_windows_join_into_one_correction_with_each_effect_in_its_checkpoint(seed, lookahead):
    rng = np.random.default_rng(seed)
    graph, checkpoints = long_graph(rng)
    engine = Engine(len(graph.ends), lookahead=lookahead)
    engine.extend(graph.runs(checkpoints), last=True)
    events = graph.sample(rng, 0.2)
    found = push_in_pieces(engine, events, rng, 1)
    assert len(found) == len(checkpoints) + 1
    edges = np.array([graph.edges_in(point.flips) for point in found])
    assert np.array_equal(graph.syndrome(edges.sum(axis=0)), events)
    rows, used = np.nonzero(edges)
    assert np.array_equal(rows, np.searchsorted(checkpoints, np.array(graph.effect_layers)[used]))

    engine.reset()
    assert push_in_pieces(engine, events, rng, 60) == found
    _, flips = engine.decode_batch([events, ~events, events], detections=True)
    for shot in flips[::2]:
        assert [int.from_bytes(row.tobytes(), "little") for row in shot] == [p.flips for p in found]


@settings(max_examples=8)
@given(seed=seeds)
def test_a_growing_plan_decodes_like_a_fixed_one(seed):
    rng = np.random.default_rng(seed)
    graph, checkpoints = long_graph(rng)
    runs, events = graph.runs(checkpoints), graph.sample(rng, 0.2)
    fixed = Engine(len(graph.ends), lookahead=5)
    fixed.extend(runs)
    expected = push_in_pieces(fixed, events, rng, 1)

    growing = Engine(len(graph.ends), lookahead=5, keep_plan=False)
    for _ in range(2):
        found, planned, pushed = [], 0, 0
        while planned < len(runs) or pushed < len(events):
            if rng.random() < 0.5:
                found += growing.extend(runs[planned : (planned := planned + rng.integers(4))])
            else:
                found += growing.push(events[pushed : (pushed := pushed + rng.integers(25))])
        assert [*found, *growing.finish()] == expected
        growing.reset()


@given(seed=seeds)
def test_detectors_and_outputs_are_the_parities_that_the_layer_names(seed):
    rng = np.random.default_rng(seed)
    size, first, repeats = int(rng.integers(1, 150)), 300, 12
    regular = [[i - size, i - 2 * size] for i in range(size)]
    odd = [rng.integers(-first, 0, rng.integers(0, 6)).tolist() for _ in range(30)]
    rows = [(regular + odd + odd[:5])[i] for i in rng.permutation(size + 35)]
    count = len(rows)
    signs = rng.random(count) < 0.5
    layer = make_layer(
        count,
        [(i, 0, -1) for i in range(count)],
        [0.1] * count,
        [(i, 0, i) for i in range(count)],
        num_measurements=size,
        detectors=Parities.from_rows(rows),
        detector_signs=signs,
        outputs=Parities.from_rows(rows),
        output_registers=np.arange(count, dtype=np.int32),
    )
    engine = Engine(count, lookahead=2)
    opening = LayerRun(make_layer(0, num_measurements=first), 1, False)
    engine.extend([opening] + [LayerRun(layer, 1, True)] * repeats, last=True)
    bits = rng.random(first + repeats * size) < 0.5
    found = push_in_pieces(engine, bits, rng, rng.integers(1, 80))
    for t in range(repeats):
        seen = bits[: first + (t + 1) * size]
        values = [int(seen[row].sum() % 2) for row in rows]
        assert found[t].raw == sum(value << i for i, value in enumerate(values))
        assert found[t].flips == sum((v ^ int(signs[i])) << i for i, v in enumerate(values))


@pytest.mark.parametrize("before", [1, 31, 32, 33, 40, 41, 45, 46, 47, 200])
@pytest.mark.parametrize(("offset", "delay"), [(0, 5), (-2, 7), (3, 5), (9, 9)])
def test_a_checkpoint_comes_as_soon_as_its_lookahead_is_seen(before, offset, delay):
    layer = chain_layer((0, offset, 0))
    engine = Engine(1, lookahead=5)
    engine.extend([LayerRun(layer, before, True), LayerRun(layer, 10**9, False)], last=True)
    assert not engine.push(np.zeros(before + delay - 1, bool))
    assert engine.push([0]) == [(0, 0)]


def test_the_last_bit_of_a_closed_plan_brings_every_checkpoint():
    engine = Engine(1, lookahead=50)
    last = make_layer(1, [(0, 0, -1)], [0.1], [(0, 0, 0)])
    engine.extend([LayerRun(chain_layer(), 3, True), LayerRun(last, 1, True)], last=True)
    assert not engine.push([0, 0, 0])
    assert engine.push([1]) == [(0, 0), (0, 1)]
    assert engine.finish() == [(0, 0)]


def test_one_push_can_bring_thousands_of_checkpoints():
    layer = make_layer(1, [(0, 0, -1)], [0.1], [(0, 0, 0)])
    engine = Engine(1, lookahead=1)
    engine.extend([LayerRun(layer, 1, True)] * 5000, last=True)
    bits = np.random.default_rng(0).random(5000) < 0.5
    assert [point.flips for point in engine.push(bits)] == bits.tolist()


def test_plans_without_bits_or_registers():
    engine = Engine(0, lookahead=3)
    engine.extend([LayerRun(make_layer(0), 2, True)], last=True)
    assert engine.finish() == [(0, 0), (0, 0)]
    assert engine.decode_batch(np.zeros((3, 0), bool))[0].shape == (3, 2, 0)
    assert Engine(1, lookahead=3).finish() == [(0, 0)]


def test_an_endless_plan_takes_bounded_memory():
    engine = Engine(1, lookahead=3, keep_plan=False)
    layers = [chain_layer((0, 0, 0)) for _ in range(3)]
    bits = np.array([1, 0, 0, 1, 1], bool)

    def held_after(operations):
        for index in range(operations):
            engine.extend([LayerRun(layers[index % 3], 5, True)])
            engine.push(bits)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        early, late = held_after(300), held_after(1000)
    finally:
        tracemalloc.stop()
    assert late - early < 30_000
