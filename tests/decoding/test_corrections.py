"""Corrections are made late, and come as soon as their own merge allows."""

import copy
import operator
import pickle

import numpy as np
import pymatching
import pytest

from hardware_models import BiasedNoise
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.decoding import bank


@pytest.fixture(scope="module")
def pushed():
    """Gives a fresh answer of `push` each time."""
    schedule = build_schedule("RX 0 1\nZ 0\nMPP X0*X1\nMX 0 1")
    decoder, [shot] = StreamDecoder(schedule), to_stim(schedule).compile_sampler(seed=1).sample(1)
    return lambda: decoder.reset() or decoder.push(shot)


@pytest.mark.parametrize(
    "use",
    [
        lambda x, y: (
            len(x),
            bool(x),
            isinstance(x, list),
            repr(x),
            x == y,
            x != [],
            operator.ne([], y),
        ),
        lambda x, y: x + y,
        lambda x, y: operator.add([None], y),
        lambda x, y: (operator.iadd(kept := [None], x) is kept, kept, 2 * y),
        lambda x, y: (x[-1], y[:2], list(reversed(x))),
        lambda x, y: (x.append(None), x, y.pop(), y),
        lambda x, y: (x.extend(y), x),
        lambda x, y: (x.clear(), x, y.sort(key=lambda each: -each.index), y),
        lambda x, y: (pickle.loads(pickle.dumps(x)), copy.deepcopy(y)),
        lambda x, y: (tuple(x), np.array(y).tolist()),
    ],
)
def test_an_answer_does_all_that_a_list_does(pushed, use):
    assert use(pushed(), pushed()) == use(list(pushed()), list(pushed()))


def test_no_correction_is_made_until_it_is_looked_at(pushed, monkeypatch):
    made = []
    monkeypatch.setattr(bank, "Correction", lambda *fields: made.append(fields))
    answer = pushed()
    assert (len(answer), made) == (3, [])
    list(answer)
    assert [fields[:3] for fields in made] == [(0, True, True), (1, True, True), (2, False, False)]


def test_an_answer_outlives_its_shot():
    schedule = build_schedule("RX 0\nM 0")
    decoder, shots = StreamDecoder(schedule), to_stim(schedule).compile_sampler(seed=1).sample(20)
    answers = [decoder.reset() or decoder.push(shot) for shot in shots]
    assert [[each.corrected] for [each] in answers] == decoder.decode_batch(shots).tolist()
    assert len({each.corrected for [each] in answers}) == 2


def rounds_of(schedule):
    return [run.step.round for run in schedule.runs for _ in range(run.repeat)]


@pytest.mark.parametrize("dm", [3, 11])
def test_a_parity_is_final_a_fixed_time_after_its_merge(dm):
    program = "RX 0 1\nMPP X0*X1\nREPEAT 20 {\nTICK\n}"
    schedule = build_schedule(program, None, ScheduleOptions(3, 3, dm))
    decoder, rounds = StreamDecoder(schedule), rounds_of(schedule)
    answers = [decoder.push(np.zeros(each.num_measurements, bool)) for each in rounds]
    assert [t for t, answer in enumerate(answers) if answer] == [dm + 5]


def test_a_result_that_falls_at_the_start_of_a_long_merge_does_not_shorten_it():
    """A check in a long bus is misread at first. A short window would blame the later rounds."""
    program = "RX 0 1\nR 2\nMX 2\nMPP X0*X1\nOBSERVABLE_INCLUDE(0) rec[-1]\nREPEAT 6 {\nTICK\n}"
    noise = BiasedNoise(p=1e-3, eta=1)
    options = ScheduleOptions(3, 3, 14, pins={0: (0, 0), 1: (24, 0), 2: (0, 4)})
    schedule = build_schedule(program, None, options, noise)
    circuit, rounds = to_stim(schedule), rounds_of(schedule)
    qubits = np.concatenate([each.measured_qubits for each in rounds])
    times = np.repeat(range(len(rounds)), [each.num_measurements for each in rounds])
    shots = (qubits == np.unique(qubits)[:, None]) & (times >= 1) & (times <= 6)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=shots, separate_observables=True
    )
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    expected = pymatching.Matching(model).decode_batch(events)[:, -1] != flips[:, -1]
    assert (flips[:, -1] & ~expected).any()
    assert not StreamDecoder(schedule).decode_batch(shots[~expected])[:, 1].any()
