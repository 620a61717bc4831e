"""Willow's import, the Cirq export and the virtual engine, judged by Google's own code."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support.controllers import (
    MERGES,
    ONE_QUBIT_GATES,
    MadeRound,
    made_schedule,
    measured_qubits,
    require,
    unitary,
)

from hardware_models import InputError, SurgeryWarning, load_hardware, save_hardware
from schedulers import ScheduleOptions, build_schedule, save_schedule
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.vendors.fetching import fetch
from surgery_runtime.vendors.google import bits_from_cirq, grid_qubits, hardware_from_cirq, to_cirq
from surgery_runtime.vendors.job_record import JobFiles
from surgery_runtime.vendors.resolve import resolve_hardware

cirq = require("cirq")
cirq_google = require("cirq_google")
stimcirq = require("stimcirq")

DEVICE = cirq_google.engine.create_device_from_processor_id("willow_pink")
MEMORY = "R 0\nX 0\nREPEAT 12 {\nTICK\n}\nM 0"
willow = cache(lambda: resolve_hardware("google:willow_pink"))


@cache
def on_willow(program, d=3, dead=()):
    chip = willow().model_copy(update={"dead_qubits": dead}) if dead else willow()
    return build_schedule(program, chip, ScheduleOptions(d, d, d))


def detection_events(schedule, bits):
    converter = to_stim(schedule).compile_m2d_converter()
    return converter.convert(measurements=bits, append_observables=False)


def test_willow_has_the_layout_and_the_figures_of_googles_noise_model():
    chip, noise = willow(), cirq_google.engine.load_device_noise_properties("willow_pink")
    site = {q: chip.site(100 * q.row + q.col) for q in DEVICE.metadata.qubit_set}
    assert (len(list(chip.sites())), len(list(chip.coupler_pairs()))) == (105, 182)
    for a, b in DEVICE.metadata.qubit_pairs:
        error = noise.gate_pauli_errors[cirq.OpIdentifier(cirq.CZPowGate, a, b)]
        assert chip.link(site[a], site[b])
        assert chip.error_rate("CZ", [site[a], site[b]]) == error
    for qubit, place in site.items():
        t1, error = noise.t1_ns[qubit], cirq.OpIdentifier(cirq.PhasedXZGate, qubit)
        t2 = 1 / (0.5 / t1 + 1 / noise.tphi_ns[qubit])
        assert chip.coherence_ns(place) == pytest.approx((t1, t2), rel=1e-4)
        assert chip.error_rate("H", [place]) == noise.gate_pauli_errors[error]
        assert chip.error_rate("M", [place]) == pytest.approx(np.mean(noise.readout_errors[qubit]))


@pytest.mark.parametrize(
    ("program", "d", "results", "dead"),
    [
        *((program, 3, [1, 1, 0], ()) for program in MERGES.values()),
        (MEMORY, 7, [1], ()),
        pytest.param(MEMORY, 7, [1], ((7, 7),), marks=pytest.mark.slow),
    ],
    ids=[*MERGES, "memory", "defects"],
)
def test_the_validator_accepts_the_export_and_noiseless_shots_decode(
    surgery, program, d, results, dead
):
    schedule = on_willow(program, d, dead)
    assert bool(schedule.kept) == bool(dead)
    save_schedule(schedule, "s.json")
    circuit = cirq.read_json(json_text=surgery("export", "s.json", "--format", "cirq").out)
    DEVICE.validate_circuit(circuit)
    durations = DEVICE.metadata.gate_durations.items()
    assert schedule.duration_ns == sum(
        max(time.total_nanos() for op in moment for family, time in durations if op in family)
        for moment in circuit
    )
    by_key = {
        cirq.measurement_key_name(op): op.qubits
        for op in filter(cirq.is_measurement, circuit.all_operations())
    }
    in_key_order = [100 * q.row + q.col for key in sorted(by_key) for q in by_key[key]]
    assert in_key_order == measured_qubits(schedule).tolist()

    assert surgery("submit", "s.json", "--shots", 200, "--noiseless").code == 0
    report = json.loads(surgery("fetch", "s.job.json", "--json").out)
    assert (report["backend"], report["detection_rate"]) == ("google:willow_pink", 0)
    assert [row["corrected_ones"] for row in report["results"]] == results


def test_noisy_jobs_are_seeded_and_fire_detectors_as_often_as_in_stim(surgery):
    schedule = on_willow(MERGES["XX"])
    save_schedule(schedule, "s.json")

    def bits(seed):
        assert surgery("submit", "s.json", "--shots", 20_000, "--seed", seed).code == 0
        return fetch(JobFiles(Path("s.job.json"))).bits

    first = bits(1)
    assert np.array_equal(first, bits(1))
    assert not np.array_equal(first, bits(2))
    expected = to_stim(schedule).compile_detector_sampler(seed=1).sample(20_000).mean(axis=0)
    assert detection_events(schedule, first).mean(axis=0) == pytest.approx(expected, abs=0.015)


def test_what_the_virtual_engine_refuses(surgery):
    save_schedule(on_willow(MERGES["XX"]), "s.json")
    save_schedule(on_willow("R 0\nREPEAT 1500 {\nTICK\n}\nM 0"), "long.json")
    save_schedule(build_schedule("M 0"), "grid.json")
    for arguments, message in [
        (["submit", "s.json", "--route"], "are for IBM's devices"),
        (["submit", "s.json", "--shots", 6_000_000], "at most 5,000,000 shots"),
        (["submit", "s.json", "--backend", "google:weber"], "google:weber cannot run"),
        (["submit", "long.json"], "10000 moments"),
        (["submit", "grid.json", "--backend", "google:willow_pink"], "Schedule again"),
        (["export", "s.json", "--format", "cirq", "--backend", "rainbow"], "cannot run"),
        (["hardware", "google:willow-pnik"], "did you mean 'willow_pink'"),
    ]:
        outcome = surgery(*arguments)
        assert outcome.code == 2, arguments
        assert message in outcome.err
    assert surgery("submit", "s.json", "--dry-run").code == 0
    assert not list(Path().glob("*.job.*"))


def test_any_grid_device_keeps_its_qubits_through_a_hardware_file():
    qubits = set(cirq.GridQubit.rect(6, 6, top=-2, left=30)) - {cirq.GridQubit(-2, 30)}
    pairs = [(a, b) for a in qubits for b in qubits if a < b and a.is_adjacent(b)]
    gateset = cirq.Gateset(cirq.CZ, cirq.PhasedXZGate, cirq.H, cirq.MeasurementGate)
    device = cirq_google.GridDevice(cirq.GridDeviceMetadata(pairs, gateset))
    with pytest.warns(SurgeryWarning, match="does not give one_qubit_ns"):
        save_hardware(hardware_from_cirq(device), "chip.yaml")
    assert not load_hardware("chip.yaml").has_reset
    schedule = build_schedule(MEMORY, load_hardware("chip.yaml"))
    device.validate_circuit(to_cirq(schedule))
    bits = bits_from_cirq(schedule, stimcirq.StimSampler().run(to_cirq(schedule), repetitions=20))
    assert not detection_events(schedule, bits).any()
    with pytest.raises(InputError, match="not a grid device"):
        hardware_from_cirq(cirq.UNCONSTRAINED_DEVICE)


def test_a_schedule_for_any_chip_runs_in_cirq():
    schedule = build_schedule("RX 0 1\nS 0 1\nMPP Y0*Y1\nMPP X0*X1")
    circuit = to_cirq(schedule)
    assert len(set(grid_qubits(schedule).values())) == len(schedule.qubits)
    bits = bits_from_cirq(schedule, stimcirq.StimSampler().run(circuit, repetitions=30))
    assert not detection_events(schedule, bits).any()
    assert not StreamDecoder(schedule).decode_batch(bits)[:, 0].any()


@pytest.mark.parametrize("gate", ONE_QUBIT_GATES)
def test_each_gate_has_its_unitary_and_is_native_on_willow(gate):
    [operation] = to_cirq(made_schedule((MadeRound(f"{gate} 3"), 1))).all_operations()
    assert cirq.allclose_up_to_global_phase(cirq.unitary(operation), unitary(gate), atol=1e-6)
    assert operation in DEVICE.metadata.gateset


def test_each_bit_comes_back_from_its_own_qubit():
    flip_one = MadeRound("X 4", "M 6 4 3", "X 3", "M 3 6")
    schedule = made_schedule((flip_one, 6))
    result = cirq.Simulator().run(to_cirq(schedule), repetitions=2)
    assert bits_from_cirq(schedule, result).tolist() == [[0, 1, 0, 1, 0, 0, 0, 1, 0, 0] * 3] * 2
    records = result.records
    for damaged, message in [
        ({k: v for k, v in records.items() if k != "m01"}, "qubits 3, 6, is missing"),
        (records | {"m01": records["m01"][:, :, :1]}, "qubits 3, 6, has 2 shots of 1 bits"),
        (records | {"m01": np.tile(records["m01"], (1, 2, 1))}, "qubits 3, 6, has 2 shots of 4"),
        (records | {"m12": records["m01"]}, "the key 'm12'"),
    ]:
        with pytest.raises(InputError, match=message):
            bits_from_cirq(schedule, cirq.ResultDict(records=damaged))
