"""The state-vector device against Qiskit's state vector and Stim's sampler."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.stats import binomtest, chisquare
from support.clifford_t import adder, final_fidelity, random_circuit
from support.oracles import assert_same_distribution
from support.programs import random_program

from hardware_models import BiasedNoise, InputError
from schedulers import ScheduleOptions
from schedulers.tels.code import MeasurementCode
from surgery_runtime.control import ControlOptions, MagicSupply, TelsOptions, run_closed_loop

MODES = {
    "plain": {},
    "tels": {"tels": TelsOptions()},
    "cache": {"core": (1, 1)},
    "tels-and-cache": {"tels": TelsOptions(), "core": (1, 1)},
}
PAPERS_MATRIX = MeasurementCode.from_matrix(
    [map(int, row) for row in ("00001111", "11110000", "11001100", "10101010")]
)


def run(program, shots, p=None, core=None, dm=3, **control):
    return run_closed_loop(
        program,
        shots,
        seed=1,
        control=ControlOptions("logical", **control),
        options=ScheduleOptions(dm=dm, core=core),
        noise=None if p is None else BiasedNoise(p=p),
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(12))
def test_random_circuits_leave_qiskits_state(mode, seed):
    num_qubits = 5 + seed % 2 if "cache" in mode else 1 + seed % 6
    circuit = random_circuit(seed, num_qubits, 40)
    fidelity, tally = final_fidelity(circuit, Statevector(circuit), seed, **MODES[mode])
    assert fidelity == pytest.approx(1, abs=1e-9)
    assert tally["t_gates"] > 0
    assert (tally["cache_swaps"] > 0) == ("cache" in mode)
    assert (tally["tels_sets"] > 0) == ("tels" in mode) or num_qubits == 1


@given(
    st.integers(0, 10**6), st.sampled_from(["golay", "bch", "concatenated-parity", PAPERS_MATRIX])
)
def test_every_code_keeps_the_state(seed, code):
    circuit = random_circuit(seed, 3, 12)
    fidelity, _ = final_fidelity(circuit, Statevector(circuit), seed, tels=TelsOptions(code))
    assert fidelity == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("mode", MODES)
def test_adder(mode):
    for a in range(4):
        for b in range(4):
            circuit = QuantumCircuit(6, 3)
            for qubit, bit in ((1, a & 1), (3, a >> 1), (2, b & 1), (4, b >> 1)):
                if bit:
                    circuit.x(qubit)
            circuit.compose(adder(), inplace=True)
            circuit.measure([2, 4, 5], range(3))
            assert run(circuit, 1, **MODES[mode]).counts == {f"{a + b:03b}"[::-1]: 1}
    superposed = QuantumCircuit(6)
    superposed.h(range(1, 5))
    superposed.compose(adder(), inplace=True)
    fidelity, tally = final_fidelity(superposed, Statevector(superposed), **MODES[mode])
    assert (fidelity, tally["toffoli_gates"]) == (pytest.approx(1), 4)


@pytest.mark.parametrize("mode", ["plain", "tels-and-cache"])
def test_measured_distribution_is_qiskits(mode):
    circuit = QuantumCircuit(5)
    circuit.h(range(5))
    circuit.t([0, 4])
    circuit.cx(0, 4)
    circuit.ccz(0, 1, 2)
    circuit.h([0, 1, 4])
    circuit.cx(1, 3)
    expected = {key[::-1]: p for key, p in Statevector(circuit).probabilities_dict().items()}
    expected = {key: p for key, p in expected.items() if p > 1e-9}
    circuit.measure_all()
    counts = run(circuit, 200, **MODES[mode]).counts
    assert counts.keys() <= expected.keys()
    observed = [counts[key] for key in expected]
    assert chisquare(observed, 200 * np.array([*expected.values()])).pvalue > 1e-3


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(3))
def test_stim_programs_have_stims_distribution(mode, seed):
    # Products stay within four qubits, so that the small core can hold each.
    program = random_program(seed, 4, 10) + stim.Circuit("H 4\nCX 4 5 5 0 1 4\nMPAD 1")
    program += random_program(seed + 100, 4, 6) + stim.Circuit("MPP X4*X5 Z4*Z5")
    counts = run(program, program.num_measurements + 40, **MODES[mode]).counts
    assert_same_distribution(program, np.array([[*map(int, line)] for line in counts.elements()]))


def test_a_toffoli_takes_three_measurements_and_a_t_gate_one():
    circuit = QuantumCircuit(3)
    circuit.ccz(0, 1, 2)
    assert run(circuit, 1).tally["merges"] == 3
    circuit.t(0)
    assert run(circuit, 1).tally["merges"] == 4


def test_timelike_errors_follow_the_measured_fit():
    program = "RX 0 1\nMPP X0*X1"
    failures = run(program, 600, p=0.01).failures
    assert binomtest(failures.failures, 600, 0.07126 * 100 * (20.87 * 0.01) ** 2).pvalue > 1e-3
    assert run(program, 50, p=0).failures.failures == 0


@pytest.mark.parametrize(
    ("code", "strategy"),
    [("extended-hamming", "detect"), ("golay", "correct"), ("extended-hamming", "hybrid")],
)
def test_tels_removes_most_timelike_errors(code, strategy):
    program = "RX 0 1 2 3 4\nZ 1\nMPP X0*X1 !X1*X2 X2*X3 X3*X4"
    tels = TelsOptions(code, strategy, dm=3, remeasure_dm=11)
    encoded, plain = run(program, 200, p=3.5e-3, tels=tels), run(program, 200, p=3.5e-3)
    assert encoded.tally["tels_detections"] > 30
    assert (encoded.tally["tels_remeasured_sets"] > 0) == (strategy != "correct")
    assert (encoded.tally["tels_corrected_outcomes"] > 0) == (strategy != "detect")
    assert encoded.counts["1000"] >= 197
    assert plain.counts["1000"] < 185


def test_products_that_gain_y_are_counted_and_keep_their_sign():
    found = run(
        "MPP X0*X1\nCZ rec[-1] 0\nTICK\nMPP X0*X1 Z0*Z1", 4, tels=TelsOptions("single-parity", dm=2)
    )
    assert {line[1:] for line in found.counts} == {"00"}
    report = found.report()
    assert report["tels_detections"] == 0
    assert (report["tels_products_gaining_y"], report["tels_extra_rounds_for_y"]) == (1, 3)
    assert (report["tels_products"], report["tels_merges"]) == (3, 4)


def test_the_supply_sets_the_pace_and_spoils_gates():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    for _ in range(8):
        circuit.t(0)
    circuit.h(0)
    circuit.measure(0, 0)
    slow = run(circuit, 5, supply=MagicSupply(rate=0.01))
    assert slow.counts == {"0": 5}
    assert 800 < slow.report()["rounds"] < 820
    assert slow.report()["magic_wait_rounds"] > 700
    ones = run(circuit, 100, supply=MagicSupply(error=0.05)).counts["1"]
    assert binomtest(ones, 100, (1 - 0.9**8) / 2).pvalue > 1e-3


def test_a_program_too_large_for_the_state_vector_is_refused():
    circuit = QuantumCircuit(20)
    circuit.h(range(20))
    circuit.ccx(0, 1, 2)
    with pytest.raises(InputError, match=r"limit is 24 qubits.*at least 25"):
        run(circuit, 1)
    with pytest.raises(InputError, match="limit is 24 qubits"):
        run("H " + " ".join(map(str, range(500))), 1)
