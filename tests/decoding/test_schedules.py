"""Decoding schedules: signs, single faults, and accuracy beside whole-history PyMatching."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.decoding import (
    WEAK,
    observables_of,
    schedule_of,
    single_fault_flips,
    whole_history,
    wrong_observables,
)
from support.programs import SHAPES, random_program, shape_schedules

from hardware_models import BiasedNoise, CalibratedNoise, SI1000Noise
from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.stim_circuit import to_stim

# Each first merge is random, and only what follows can tell whether it was corrected.
RANDOM_PARITIES = [
    "R 0 1\nMPP X0*X1\nMX 0 1",
    "RX 0 1\nMPP Z0*Z1\nM 0 1",
    "R 0 1\nMPP X0*X1\nCZ rec[-1] 0\nMPP Z0*Z1\nX 1\nMPP !X0*X1\nM 0 1",
]
CHIPS = {
    "plain": None,
    "no-reset": {"has_reset": False},
    "cz": {"two_qubit_gates": ("CZ",), "native_x_basis": False},
}
MERGES = "R 0 1\nREPEAT 3 {\nMPP X0*X1\nTICK\nMPP Z0*Z1\n}\nM 0 1"


def assert_corrects_every_single_fault(schedule, **settings):
    circuit = to_stim(schedule, noise=WEAK)
    flips = np.unique(np.packbits(single_fault_flips(circuit), axis=1), axis=0)
    flips = np.unpackbits(flips, axis=1, count=circuit.num_measurements).view(bool)
    shots = circuit.without_noise().compile_sampler(seed=1).sample(len(flips)) ^ flips
    corrected, raw = StreamDecoder(schedule, **settings).decode_batch(shots, with_raw=True)
    assert wrong_observables(schedule, raw).any(axis=0).all()
    assert not wrong_observables(schedule, corrected).any()


@pytest.mark.parametrize(
    ("program", "chip"),
    [(program, chip) for program in RANDOM_PARITIES[:2] for chip in CHIPS]
    + [(RANDOM_PARITIES[2], "plain")],
)
def test_every_single_fault_is_corrected_random_parities_included(program, chip):
    # Without reset one misreading spans two rounds, so a merge needs five for distance 3.
    schedule = schedule_of(program, chip=CHIPS[chip], dm=5 if chip == "no-reset" else 3)
    assert_corrects_every_single_fault(schedule)


def test_every_single_fault_is_corrected_by_plain_windows():
    assert_corrects_every_single_fault(schedule_of(RANDOM_PARITIES[0]), reference=True)


@pytest.mark.parametrize("shape", ["straight-x", "straight-z", "ghz", "flag"])
def test_every_single_fault_of_a_merge_and_split_is_corrected(shape):
    for schedule in shape_schedules(shape, 3, 3, 3, WEAK):
        assert_corrects_every_single_fault(schedule)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_every_single_fault_of_every_shape_is_corrected(shape):
    for schedule in shape_schedules(shape, 3, 3, 3, WEAK):
        assert_corrects_every_single_fault(schedule)


@pytest.mark.parametrize("noise", [BiasedNoise(p=0), CalibratedNoise()], ids=["p=0", "calibrated"])
def test_a_noiseless_schedule_still_corrects_faults(noise):
    assert_corrects_every_single_fault(schedule_of(RANDOM_PARITIES[0], noise))


@settings(max_examples=4)
@given(st.integers(0, 10**6), st.booleans())
def test_noiseless_results_obey_the_logical_program(seed, has_reset):
    program = random_program(seed, most_qubits=3, length=6, css=True)
    schedule = schedule_of(program, BiasedNoise(p=0), chip={"has_reset": has_reset})
    shots = to_stim(schedule).compile_sampler(seed=seed).sample(100)
    corrected, raw = StreamDecoder(schedule).decode_batch(shots, with_raw=True)
    ideal = program.compile_sampler(seed=seed).sample(100)
    assert np.array_equal(corrected, raw)
    # Both are uniform over an affine space, and it must be the same one.
    assert rank(corrected ^ ideal[0]) == rank(ideal ^ ideal[0])
    assert rank(np.vstack([corrected, ideal]) ^ ideal[0]) == rank(ideal ^ ideal[0])


def rank(rows):
    basis = []
    for row in rows:
        value = int.from_bytes(np.packbits(row).tobytes())
        for known in basis:
            value = min(value, value ^ known)
        basis += [value] if value else []
    return len(basis)


def failures_beside_pymatching(schedule, shots, correlated=False, reference=False):
    circuit = to_stim(schedule)
    measurements = circuit.compile_sampler(seed=5).sample(shots)
    results = StreamDecoder(schedule, correlated, reference=reference).decode_batch(measurements)
    ours = wrong_observables(schedule, results).any(axis=1).sum()
    return ours, whole_history(circuit, measurements, correlated).any(axis=1).sum()


@pytest.mark.parametrize(
    ("noise", "chip", "correlated"),
    [(BiasedNoise(p=2e-3, eta=1), "plain", False), (BiasedNoise(p=3e-3), "no-reset", True)],
    ids=["depolarizing", "biased-no-reset-correlated"],
)
def test_merges_fail_within_two_percent_of_whole_history(noise, chip, correlated):
    schedule = schedule_of(MERGES, noise, chip=CHIPS[chip])
    ours, theirs = failures_beside_pymatching(schedule, 12_000, correlated)
    assert theirs >= 1000
    assert ours <= 1.02 * theirs


def test_plain_windows_fail_within_five_percent_of_whole_history():
    schedule = schedule_of(MERGES, BiasedNoise(p=4e-3, eta=1))
    ours, theirs = failures_beside_pymatching(schedule, 800, reference=True)
    assert theirs >= 300
    assert ours <= 1.05 * theirs


@pytest.mark.slow
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize(
    ("noise", "choices", "shots"),
    [
        (BiasedNoise(p=4e-3, eta=1), {"distance": 5}, 10_000),
        (BiasedNoise(p=7e-3, eta=1), {"distance": 7}, 3_000),
        (BiasedNoise(p=6e-3), {"dx": 3, "dz": 7, "dm": 5}, 35_000),
        (SI1000Noise(p=2e-3), {"distance": 5, "chip": {"has_reset": False}}, 10_000),
    ],
    ids=["d5", "d7-high-noise", "biased", "si1000-no-reset"],
)
def test_larger_merges_fail_within_two_percent_of_whole_history(noise, choices, shots, correlated):
    schedule = schedule_of(MERGES, noise, **choices)
    ours, theirs = failures_beside_pymatching(schedule, shots, correlated)
    print(ours, theirs)
    assert theirs >= 1000
    assert ours <= 1.02 * theirs


@pytest.mark.slow
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("chip", ["plain", "no-reset"])
def test_y_products_fail_within_two_percent_of_whole_history(chip, correlated):
    program = "R 0\nRX 1\nMPP Y0*X1\nMPP Y0\nMX 1"
    schedule = schedule_of(program, BiasedNoise(p=1e-3, eta=1), chip=CHIPS[chip], dm=5)
    ours, theirs = failures_beside_pymatching(schedule, 30_000, correlated)
    print(ours, theirs)
    assert theirs >= 1000
    assert ours <= 1.02 * theirs


def test_detection_events_give_the_flips_that_measurements_do():
    schedule = schedule_of(RANDOM_PARITIES[2], BiasedNoise(p=3e-3, eta=1))
    circuit, decoder = to_stim(schedule), StreamDecoder(schedule)
    shots = circuit.compile_sampler(seed=2).sample(300)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=shots, separate_observables=True
    )
    corrected, raw = decoder.decode_batch(shots, with_raw=True)
    assert np.array_equal(wrong_observables(schedule, raw), flips)
    predicted = decoder.decode_detections(events)
    assert observables_of(schedule, predicted).any()
    assert np.array_equal(predicted, corrected ^ raw)
    for row, expected in zip(events[:30], predicted, strict=False):
        decoder.reset()
        decoder.push_detections(row)
        assert np.array_equal(decoder.finish(), expected)


@pytest.mark.parametrize(
    ("program", "expected"), [("X 0\nMPAD 1 0", [1, 0]), ("MPAD 1\nX 0\nM 0", [1, 1]), ("H 0", [])]
)
def test_results_that_need_no_round(program, expected):
    schedule = schedule_of(program)
    shots = to_stim(schedule).compile_sampler(seed=0).sample(2)
    decoder = StreamDecoder(schedule)
    decoder.push(shots[0])
    assert decoder.finish().tolist() == expected
    assert decoder.decode_batch(shots).tolist() == [expected] * 2
