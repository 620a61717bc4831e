"""Bad input is refused by name, and leaves the engine usable."""

import pickle

import numpy as np
import pytest
from support.random_layers import make_layer

from hardware_models.errors import InputError
from schedulers.schedule.parities import Parities
from surgery_runtime.decoding.engine import Engine
from surgery_runtime.decoding.graph.layer import LayerRun
from surgery_runtime.decoding.reference import ReferenceEngine

PAIR = make_layer(2, [(0, 0, -1), (1, 0, -1)], [0.1, 0.1], [(1, 0, 0)])


@pytest.fixture(params=[Engine, ReferenceEngine])
def engine(request):
    engine = request.param(1, lookahead=1)
    engine.extend([LayerRun(PAIR, 2, False)], last=True)
    return engine


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda e: e.push([0, 0, 0]), "4 measurements, but 5 were given"),
        (lambda e: e.finish(), "4 measurements, only 2 were given"),
        (lambda e: e.push_detections([0]), "cannot mix"),
        (lambda e: e.push([2]), "booleans"),
        (lambda e: e.push(["1"]), "booleans"),
        (lambda e: e.push(None), "1-dimensional"),
        (lambda e: e.push(np.array(True)), "1-dimensional"),
        (lambda e: e.push(np.zeros((1, 2), bool)), "1-dimensional"),
        (lambda e: e.push([[0], [0, 1]]), "rectangular"),
        (lambda e: e.decode_batch(np.zeros((1, 3), bool)), "4 measurements, not 3"),
        (lambda e: e.extend([LayerRun(PAIR, 1, False)]), "closed"),
    ],
)
def test_a_refused_call_loses_nothing(engine, mistake, message):
    engine.push([0, 1])
    with pytest.raises(InputError, match=message):
        mistake(engine)
    engine.push([1, 0])
    assert engine.finish() == [(0, 1)]


def test_a_finished_shot_needs_a_reset(engine):
    engine.push([0, 1, 0, 0])
    engine.finish()
    with pytest.raises(InputError, match="reset"):
        engine.finish()


@pytest.mark.parametrize(
    "bits",
    [
        np.array([0, 1, 1, 1, 0, 1, 0, 1], bool)[::2],
        np.frombuffer(bytes([0, 1, 0, 0]), bool),
        np.array([0, 255, 0, 0], np.uint8).view(bool),
        np.array([0, 1, 0, 0], np.uint8),
        np.array([0, 0, 1, 0], bool)[::-1],
        pickle.loads(pickle.dumps(np.array([0, 1, 0, 0], bool))),
        np.array([0, 1, 0, 0], np.dtype(bool, metadata={"unit": "bit"})),
        np.ma.array([0, 1, 0, 0], bool),
    ],
    ids=[
        "strided",
        "read-only",
        "any nonzero byte",
        "integers",
        "reversed",
        "unpickled",
        "own dtype",
        "subclass",
    ],
)
def test_bits_may_come_in_any_layout(engine, bits):
    assert engine.decode_batch(bits[None])[1].item() == 1
    engine.push(bits)
    assert engine.finish() == [(0, 1)]


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ([make_layer(1, [(1, 0, -1)], [0.1])], "detector is out of range"),
        ([make_layer(1, [(0, 0, 0)], [0.1])], "itself"),
        ([make_layer(1, [(0, 0, -1)], [np.nan])], "probability"),
        ([make_layer(1, [(0, 0, -1)], [0.1], [(0, 0, 1)])], "register is out of range"),
        ([make_layer(1, [(0, 1, 40)], [0.1]), PAIR], "does not have"),
        ([make_layer(1, [(0, 2**30, 0)], [0.1])], "too large"),
        ([make_layer(1, detectors=Parities.from_rows([[-9]]))], "before the first"),
    ],
)
def test_a_refused_layer_leaves_the_plan_as_it_was(layers, message):
    engine = Engine(1, lookahead=1)
    engine.extend([LayerRun(PAIR, 1, False)])
    engine.push([0, 1])
    with pytest.raises(InputError, match=message):
        engine.extend([LayerRun(layer, 1, False) for layer in layers])
    engine.extend([LayerRun(PAIR, 1, False)])
    engine.push([1, 0])
    assert engine.finish() == [(0, 1)]


def test_a_late_layer_cannot_refer_to_records_that_are_gone():
    engine = Engine(1, lookahead=1, keep_plan=False)
    engine.extend([LayerRun(make_layer(0, num_measurements=1000), 3000, False)])
    engine.push(np.arange(3_000_000) == 2_000_000)

    def reading(record):
        outputs, registers = Parities.from_rows([[record]]), np.zeros(1, np.int32)
        return [LayerRun(make_layer(0, outputs=outputs, output_registers=registers), 1, False)]

    with pytest.raises(InputError, match="no longer kept"):
        engine.extend(reading(-2_900_000))
    engine.extend(reading(-1_000_000))
    assert engine.finish() == [(1, 0)]


@pytest.mark.parametrize("repeat", [0, -1, 0.5, 1.5])
def test_a_layer_is_repeated_a_whole_number_of_times(repeat):
    with pytest.raises(InputError, match="cannot be repeated"):
        Engine(1, lookahead=1).extend([LayerRun(PAIR, repeat, False)])


@pytest.mark.parametrize("lookahead", [2**61, 2**63 - 1, 2**64])
def test_a_huge_lookahead_means_the_whole_shot(lookahead):
    engine = Engine(1, lookahead=lookahead)
    engine.extend([LayerRun(PAIR, 1, True), LayerRun(PAIR, 99, False)], last=True)
    assert not engine.push(np.ones(199, bool))
    assert engine.push([0]) == [(0, 1)]
