"""A schedule's layers, built round by round, against Stim's model of the whole circuit."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.decoding import edges_of, pymatchings_edges, schedule_of
from support.programs import random_program, shape_schedules

from hardware_models import BiasedNoise, CalibratedNoise, SI1000Noise
from surgery_runtime.decoding.blueprint import blueprint_for
from surgery_runtime.export.stim_circuit import to_stim

CALIBRATED = CalibratedNoise(
    one_qubit_error=1e-5, two_qubit_error=1e-4, measure_error=3e-4, t1_ns=1e7, t2_ns=5e6
)
NOISES = [BiasedNoise(p=1e-4, eta=1), BiasedNoise(p=1e-4), SI1000Noise(p=1e-4), CALIBRATED]
CHIPS = [None, {"has_reset": False}, {"two_qubit_gates": ("CZ",), "native_x_basis": False}]


def assert_same_graph(schedule):
    circuit = to_stim(schedule)
    ours = edges_of(blueprint_for(schedule, False, False).graph)
    theirs = pymatchings_edges(circuit)
    # The rare fault that its own channel cannot split may be split in another way than Stim's.
    # Without reset, one of its parts can then be a new edge.
    most_new = 0 if schedule.hardware.has_reset else 0.02 * len(theirs)
    assert len(ours.keys() ^ theirs.keys()) <= most_new
    same = [abs(ours[ends][0] / p - 1) < 0.01 for ends, (p, _) in theirs.items() if ends in ours]
    assert sum(same) >= 0.9 * len(theirs)


@pytest.mark.parametrize(
    ("noise", "chip"),
    list(zip(NOISES, [*CHIPS, CHIPS[1] | CHIPS[2]], strict=True)),
    ids=["depolarizing", "biased", "si1000", "calibrated"],
)
def test_every_noise_model_gives_stims_weights(noise, chip):
    schedule = schedule_of(
        "R 0\nRX 1\nMPP X0*X1\nTICK\nMPP Z0*Z1\nMPP X0*X1\nM 0 1", noise, chip=chip
    )
    ours = edges_of(blueprint_for(schedule, False, False).graph)
    theirs = pymatchings_edges(to_stim(schedule))
    assert {ends: p for ends, (p, _) in ours.items()} == pytest.approx(
        {ends: p for ends, (p, _) in theirs.items()}, rel=0.01
    )


@pytest.mark.parametrize("shape", ["bent-z", "resonator", "ghz", "flag", "odd-y"])
def test_every_shape_gives_stims_graph(shape):
    assert_same_graph(shape_schedules(shape, 3, 3, 3, NOISES[0])[0])


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(CHIPS))
def test_random_programs_give_stims_graph(seed, chip):
    program = random_program(seed, most_qubits=2, length=4)
    assert_same_graph(schedule_of(program, NOISES[0], chip=chip, dm=5))
