"""Complementary gaps, against PyMatching with the observable as one more detector."""

import numpy as np
import pytest
import stim
from support.accuracy import FlatGraph, events_and_flips
from support.decoding import memory_circuit, schedule_of, wrong_observables

from surgery_runtime import BiasedNoise, InputError, StreamDecoder, SurgeryWarning, to_stim

NOISE = BiasedNoise(p=0.004, eta=1)


@pytest.mark.parametrize(("distance", "rounds"), [(5, 5), (3, 120)])
def test_a_gap_is_that_of_the_whole_history(distance, rounds):
    circuit = memory_circuit(distance, rounds, 0.004)
    bits = circuit.compile_sampler(seed=1).sample(100)
    events, _ = events_and_flips(circuit, bits)
    decoder = StreamDecoder(circuit)
    results, raw, gaps = decoder.decode_batch(bits, with_raw=True, with_gaps=True)
    assert gaps[:, 0] == pytest.approx(FlatGraph(circuit).gaps(events), abs=0.01)
    assert (results == decoder.decode_batch(bits)).all()
    flips, same = decoder.decode_detections(events, with_gaps=True)
    assert (flips == results ^ raw).all()
    assert (same == gaps).all()


@pytest.mark.parametrize("method", [{}, {"correlated": True}, {"thorough": True}], ids=str)
def test_merges_with_a_larger_gap_fail_less_often(method):
    schedule = schedule_of("RX 0 1\nMPP X0*X1\nTICK\nMPP X0*X1\nMX 0 1", NOISE)
    bits = to_stim(schedule).compile_sampler(seed=2).sample(500)
    decoder = StreamDecoder(schedule, gaps=True, threads=2, **method)
    results, gaps = decoder.decode_batch(bits, with_gaps=True)
    wrong = results.astype(bool)
    assert wrong.sum() > 30
    assert wrong[gaps < 2].mean() > 8 * wrong[gaps > 5].mean()
    for shot in range(5):
        decoder.reset()
        assert np.isnan(decoder.gaps).all()
        found = [c for piece in np.array_split(bits[shot], 9) for c in decoder.push(piece)]
        assert [correction.gap for correction in found] == gaps[shot].tolist()
        assert (decoder.gaps == gaps[shot]).all()


def test_a_schedules_gaps_are_those_of_its_observables():
    """All three results are random, and only their XOR can be wrong."""
    schedule = schedule_of("R 0 1\nMPP X0*X1\nMX 0 1", NOISE)
    circuit = to_stim(schedule)
    (observable,) = schedule.observables
    assert len(observable.results) == 3
    bits = circuit.compile_sampler(seed=3).sample(100)
    results, gaps = StreamDecoder(schedule).decode_batch(bits, with_gaps=True)
    assert wrong_observables(schedule, results).mean() < 0.2
    assert np.isinf(gaps[:, :2]).all()
    expected = FlatGraph(circuit, split_by_stim=True).gaps(events_and_flips(circuit, bits)[0])
    assert gaps[:, 2] == pytest.approx(expected, abs=0.05)


def test_a_loop_without_a_boundary_has_no_gap_and_says_so():
    ring = stim.DetectorErrorModel("error(0.1) D0 D1 L0\nerror(0.1) D1 D2\nerror(0.1) D0 D2")
    with pytest.warns(SurgeryWarning, match="meets no boundary"):
        _, gaps = StreamDecoder(ring).decode_detections([[1, 1, 0]], with_gaps=True)
    assert np.isnan(gaps).all()


def test_gaps_come_only_on_request(surgery, tmp_path):
    model = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0 D1\nerror(0.3) D1")
    decoder = StreamDecoder(model)
    assert decoder.push([1, 0])[0].gap is None
    with pytest.raises(InputError, match="gaps=True"):
        _ = decoder.gaps
    model.to_file(tmp_path / "chain.dem")
    (tmp_path / "shots.01").write_text("00\n10\n")
    command = ("decode", tmp_path / "chain.dem", "--in", tmp_path / "shots.01", "--gaps")
    assert surgery(*command, tmp_path / "gaps.txt").out == "0\n1\n"
    expected = np.log([9 * 4 * 7 / 3, 4 * 7 / 3 / 9])
    assert np.loadtxt(tmp_path / "gaps.txt") == pytest.approx(expected, abs=1e-3)
    assert "the same place" in surgery(*command, "-").err
