"""Injection as an experiment of its own."""

import json
import math

import numpy as np
import pytest
import stim
import ticit
from support.oracles import NOISELESS

from hardware_models import InputError, SI1000Noise, SurgeryWarning, default_chip
from schedulers import ScheduleOptions, load_schedule, save_schedule
from schedulers.codes.growth import growth_from_below
from schedulers.codes.injection import Injection, injection_shapes
from schedulers.injection_experiment import schedule_injection
from schedulers.layout.geometry import Rect
from surgery_runtime import to_stim
from surgery_runtime.control import ExactDevice
from surgery_runtime.simulation.injection import judge_shots, perfectly_measured, simulate_injection

SI1000 = SI1000Noise(p=1e-3)
CZ_CHIP = default_chip(15, 15).model_copy(
    update={"two_qubit_gates": ("CZ",), "native_x_basis": False}
)


@pytest.mark.parametrize("x", [0, 1])
@pytest.mark.parametrize(("width", "height"), [(3, 3), (5, 3), (4, 5), (5, 4), (2, 3)])
def test_stim_confirms_every_flow(x, width, height):
    rect = Rect(x, 0, width, height)
    for state in "TY":
        assert all(shape.verify() for shape in injection_shapes(rect, Injection(3), state))
    assert growth_from_below(rect, 2, 2).verify()


def test_no_detector_is_left_out():
    experiment = schedule_injection(
        None, ScheduleOptions(5, 7, 3), NOISELESS, injection=Injection(3, 3), state="Y"
    )
    assert not perfectly_measured(experiment).missing_detectors().num_detectors


@pytest.mark.parametrize("hardware", [None, CZ_CHIP])
def test_a_stored_schedule_makes_a_t_state(hardware, tmp_path):
    experiment = schedule_injection(hardware, noise=NOISELESS)
    save_schedule(experiment.schedule, tmp_path / "t.json")
    schedule = load_schedule(tmp_path / "t.json")
    rounds = [step.round for step, repeat in schedule.runs for _ in range(repeat)]
    assert [op.gate for each in rounds for op in each.operations()].count("T") == 1
    device, shots = ExactDevice(schedule.hardware, 1), []
    for _ in range(500):
        device.start_shot()
        shots.append(device.run(rounds))
    report = judge_shots(experiment, [np.array(shots)])
    assert report["kept"] == 500
    assert report["rate_of_ones"] == pytest.approx(math.sin(math.pi / 8) ** 2, abs=0.05)


def test_noise_before_the_t_gate_turns_it_round():
    """An X on the ancilla, as T acts and no longer, leaves the inverse of T."""
    schedule = schedule_injection(noise=NOISELESS).schedule
    first = schedule.rounds[0]
    [qubit] = next(op.qubits for op in first.operations() if op.gate == "T")
    kept_x = []
    for error in "IX":
        device = ExactDevice(schedule.hardware, 1)
        device.run([first])
        device.start_shot()
        (before, after), number = device._compiled[first][0], device._compiler.numbers[qubit]
        before.noisy.append(f"{error}_ERROR", [number], 1)
        after.noisy.insert(0, before.noisy[-1:])
        device.run([first])
        patch, numbers = schedule.patches[0], device._compiler.numbers
        letters = ["I"] * device._ideal.num_qubits
        for each in patch.logical_z:
            letters[numbers[each]] = "Z"
        axis = stim.PauliString("".join(letters))
        device._ticit.turn(device._ideal, axis, is_inverse=True)
        letters = ["X" if q in map(numbers.get, patch.logical_x) else "I" for q in range(len(axis))]
        x = ticit.pauli_string("".join(letters))
        kept_x.append(abs(device._ideal.peek_observable_expectation(x)))
    assert kept_x == pytest.approx([1, 0], abs=1e-9)


def test_stim_gets_an_s_and_a_warning():
    schedule = schedule_injection().schedule
    with pytest.warns(SurgeryWarning, match="no T gate"):
        assert str(to_stim(schedule)).count("S[T]") == 1


@pytest.mark.slow
def test_the_published_rates():
    options, shots = ScheduleOptions(7, 7, 7), 100_000
    rates = simulate_injection(schedule_injection(None, options, SI1000, state="Y"), shots, 1)
    assert 0.4 < rates.discards.rate <= 0.55
    assert 9.5e-4 / 1.5 < rates.errors.rate < 9.5e-4 * 1.5


def test_the_command_judges_a_devices_shots(surgery, tmp_path):
    stored, bits = tmp_path / "y.json", tmp_path / "shots.b8"
    flags = ["inject", "--state", "y", "--basis", "y", "--p", 0.002, "--json"]
    simulated = json.loads(surgery(*flags, "-o", stored, "--shots", 4000, "--seed", 1).out)
    sampler = to_stim(load_schedule(stored)).compile_sampler(seed=1)
    sampler.sample_write(4000, filepath=str(bits), format="b8")
    judged = json.loads(surgery(*flags, "--in", bits).out)
    assert judged["discard_rate"] == pytest.approx(simulated["discard_rate"], abs=0.03)
    assert judged["discard_rate"] > 0.03
    assert judged["ideal_rate_of_ones"] == 0 < judged["rate_of_ones"] < 0.15


def test_a_chip_without_reset_is_refused():
    with pytest.raises(InputError, match="with reset"):
        schedule_injection(default_chip(3, 3).model_copy(update={"has_reset": False}))
