"""The checked build catches faults that are planted in the kernel's memory."""

import ctypes

import pytest
from support.random_layers import make_layer

from surgery_runtime.decoding.engine import Engine
from surgery_runtime.decoding.engine.kernel.native import CHECKED
from surgery_runtime.decoding.engine.kernel.structs import Arc, Stencil
from surgery_runtime.decoding.graph.layer import LayerRun

pytestmark = pytest.mark.skipif(not CHECKED, reason="needs the checked build: make test-checked")

EVENTS = [1, 0, 1]


@pytest.fixture
def engine():
    """A chain of three detectors, with its own tables."""
    edges = [(0, 0, 1), (1, 0, 2), (0, 0, -1), (2, 0, -1)]
    layer = make_layer(3, edges, [0.2, 0.1, 0.001, 0.001], [(0, 0, 0)])
    engine = Engine(1, lookahead=1)
    engine.extend([LayerRun(layer, 1, True)], last=True)
    assert engine.push(EVENTS) == [(0, 1)]
    engine.reset()
    return engine


@pytest.mark.parametrize(("name", "needed"), [("regions", 3), ("steps", 2), ("free", 2)])
def test_an_array_that_is_one_too_short(engine, name, needed):
    matcher = engine._lane.matcher
    array = matcher.attached[name]
    matcher.attach(**{name: array[:needed]})
    assert engine.push(EVENTS) == [(0, 1)]
    engine.reset()
    matcher.attach(**{name: array[: needed - 1]})
    with pytest.raises(IndexError, match="out of bounds in"):
        engine.push(EVENTS)


def test_an_index_before_the_start(engine):
    engine._lane.progress.num_events = -1
    with pytest.raises(IndexError, match=r"Event\.node is out of bounds in read_layer"):
        engine.push(EVENTS)


def test_a_null_pointer(engine):
    engine._plan.segments["stencil"] = 0
    with pytest.raises(IndexError, match=r"Stencil\.measurements is out of bounds"):
        engine.push(EVENTS)


def test_a_mark_left_behind(engine):
    """On the node after the three detectors, which only pads the slot."""
    ctypes.c_int32.from_address(engine._lane.matcher.marks_at + 3 * 4).value = 9
    with pytest.raises(AssertionError, match="left behind"):
        engine.push(EVENTS)


def test_an_odd_weight(engine):
    stencil = Stencil.from_address(int(engine._plan.segments["stencil"][0]))
    first = ctypes.c_int32.from_address(stencil.first_arc).value
    arc = Arc.from_address(stencil.arcs + first * ctypes.sizeof(Arc))
    arc.weight += 1
    with pytest.raises(AssertionError, match="odd"):
        engine.push(EVENTS)
    arc.weight -= 1
