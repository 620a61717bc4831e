import json

import numpy as np
import pymatching
import pytest

from hardware_models import BiasedNoise
from schedulers import build_schedule
from surgery_runtime.export.stim_circuit import to_stim
from surgery_runtime.simulation.experiment import simulate

BOTH_PARITIES = "RX 0 1\nZ 1\nMPP X0*X1\nMX 0 1"


@pytest.fixture
def run(surgery, tmp_path):
    def invoke(program, *arguments):
        path = tmp_path / "program.stim"
        path.write_text(program)
        return surgery("run", path, *arguments)

    return invoke


def report_of(outcome):
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def test_noiseless_results_have_the_programs_signs(run, tmp_path):
    output = tmp_path / "results.01"
    report = report_of(run(BOTH_PARITIES, "--p", 0, "--shots", 50, "-o", output, "--json"))
    assert output.read_text() == "101\n" * 50
    assert (report["raw_failures"], report["corrected_failures"]) == (0, 0)
    assert (report["qubits"], report["observables"], report["shots"]) == (41, 3, 50)


def test_the_report_counts_the_wrong_lines_of_the_output(run, tmp_path):
    output = tmp_path / "results.01"
    report = report_of(run(BOTH_PARITIES, "--p", 0.005, "--seed", 1, "-o", output, "--json"))
    wrong = sum(line != "101" for line in output.read_text().splitlines())
    assert 0 < wrong == report["corrected_failures"] < report["raw_failures"]
    low, high = report["corrected_interval_95"]
    assert low < report["corrected_failure_rate"] == wrong / 1000 < high


def test_rates_agree_with_stim_and_whole_history_matching():
    schedule = build_schedule(BOTH_PARITIES, noise=BiasedNoise(p=0.004, eta=1))
    circuit = to_stim(schedule)
    model = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        200_000, separate_observables=True
    )
    predicted = pymatching.Matching(model).decode_batch(events)
    found = simulate(schedule, 20_000, 2)
    for rate, wrong in ((found.raw, flips), (found.corrected, flips != predicted)):
        low, high = rate.interval(0.9999)
        assert low < np.any(wrong, axis=1).mean() < high


def test_a_reported_seed_repeats_the_run(run):
    first = run("MPP X0*X1\nM 0", "--shots", 200, "-o", "-", "--json")
    again = run(
        "MPP X0*X1\nM 0", "--shots", 200, "-o", "-", "--seed", json.loads(first.err)["seed"]
    )
    assert first.out == again.out
    assert set(first.out.split()) == {"00", "01", "10", "11"}


def test_a_program_without_a_deterministic_parity_has_no_failure_rate(run):
    report = report_of(run("MPP X0*X1", "--json"))
    assert report["corrected_failure_rate"] is None
    assert "no deterministic parity" in report["note"]


@pytest.mark.parametrize("program", ["H 0", "R 0\nTICK"])
def test_a_program_without_results_gives_empty_lines(run, program):
    assert run(program, "--shots", 3, "-o", "-")[:2] == (0, "\n\n\n")


def test_realtime_gives_the_same_results_and_a_verdict(run):
    arguments = (BOTH_PARITIES, "--p", 0.01, "--shots", 200, "--seed", 3, "-o", "-", "--json")
    paced = run(*arguments, "--realtime")
    assert paced.out == run(*arguments).out
    report = json.loads(paced.err)
    assert 0 < report["latency_us"]["median"] <= report["latency_us"]["p99"]
    assert ("did not" in report["verdict"]) != report["kept_up"]


@pytest.mark.parametrize(
    "arguments", [("--shots", 0), ("--seed", -1), ("--seed", 2**64), ("--hardware", "grid:3x3")]
)
def test_bad_input_leaves_the_old_output(run, tmp_path, arguments):
    output = tmp_path / "results.01"
    output.write_text("old")
    outcome = run(BOTH_PARITIES, "-o", output, *arguments)
    assert (outcome.code, outcome.out, output.read_text()) == (2, "", "old")


T_FOUR_TIMES = (
    'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2];'
    "h q[0]; t q[0]; t q[0]; t q[0]; t q[0]; h q[0]; measure q -> c;"
)


@pytest.mark.parametrize(
    ("program", "arguments", "line"),
    [
        (T_FOUR_TIMES, ("--level", "Logical"), "10"),
        (BOTH_PARITIES, ("--level", "logical"), "101"),
        (BOTH_PARITIES, ("--device", "stim"), "101"),
        ("RX 0 1 2\nZ 2\nMPP X0*X1 X1*X2", ("--tels-dm", 2), "01"),
    ],
)
def test_the_closed_loop_is_reached(run, program, arguments, line):
    outcome = run(program, "--p", 0, "--shots", 4, "-o", "-", "--json", *arguments)
    assert outcome.out == f"{line}\n" * 4
    assert "level" in json.loads(outcome.err)


def test_realtime_paces_a_closed_loop_too(run):
    outcome = run(BOTH_PARITIES, "--tels", "--realtime", "--round-time", 10**6, "--shots", 1)
    assert outcome.code == 0 and "shortest round time" in outcome.out.replace("_", " ")


def test_options_without_effect_are_pointed_out(run):
    assert "no use for --magic-rate" in run(BOTH_PARITIES, "--magic-error", 0.1).err
