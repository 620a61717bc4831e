"""The closed loop on the Stim device, and on devices of a lab's own."""

import json
from importlib.metadata import EntryPoint

import pytest
from qiskit import QuantumCircuit
from support.clifford_t import random_circuit, t_gate_chain, teleported_signs
from support.oracles import NOISELESS

from hardware_models import BiasedNoise, InputError, default_chip
from schedulers import ScheduleOptions
from surgery_runtime.control import (
    ControlOptions,
    MagicSupply,
    StimDevice,
    TelsOptions,
    run_closed_loop,
)


def run(program, shots, noise=NOISELESS, options=None, hardware=None, **control):
    control = ControlOptions(**control)
    return run_closed_loop(
        program, shots, 1, control=control, options=options, noise=noise, hardware=hardware
    )


def test_twenty_t_gates_are_right_without_noise():
    found = run(t_gate_chain(20), 2, magic="stand-in")
    report = found.report()
    assert report["adaptive_steps"] == 20
    assert report["checked_results"] > 5
    assert found.failures.failures == 0
    assert report["reaction_rounds"] >= 20
    assert report["stand_in"] and "stand-in" in report["note"]


def test_twenty_decoded_results_choose_the_gates():
    found = run(teleported_signs(20), 4)
    assert found.report()["adaptive_steps"] == 20
    assert len(found.counts) == 4
    assert {line[-1] for line in found.counts} == {"0"}


@pytest.mark.slow
def test_failures_fall_from_distance_3_to_5():
    noise, chain = BiasedNoise(p=1.5e-3), t_gate_chain(20)
    small, large = (
        run(chain, 120, noise, ScheduleOptions(d, d, d), magic="stand-in") for d in (3, 5)
    )
    assert large.failures.interval()[1] < small.failures.interval()[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "elongated", "tels", "core"),
    [
        (0, "resonator", None, (1, 1)),
        (1, "flag", TelsOptions(dm=1, max_paulis=3), None),
        (2, "ghz", TelsOptions(max_paulis=4), (1, 1)),
        (3, "resonator", TelsOptions(max_paulis=6), (1, 1)),
    ],
)
def test_random_circuits_are_right_without_noise(seed, elongated, tels, core):
    circuit = random_circuit(seed, 5, 7)
    circuit.ccx(4, 0, 2)
    circuit.measure_all()
    circuit.measure_all()
    found = run(circuit, 1, options=ScheduleOptions(elongated=elongated, core=core), tels=tels)
    assert found.tally["checked_results"] >= 5
    assert found.failures.failures == 0
    assert found.tally["tels_detections"] == 0
    assert (found.tally["cache_swaps"] > 0) == bool(core)


def test_a_toffoli_through_tels_is_right_without_noise():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.ccz(0, 1, 2)
    circuit.measure_all()
    found = run(circuit, 1, tels=TelsOptions("single-parity"))
    assert found.counts == {"100": 1}
    assert (found.tally["tels_merges"], found.tally["tels_detections"]) == (4, 0)


@pytest.mark.slow
def test_a_chip_without_reset():
    chip = default_chip(15, 15).model_copy(update={"has_reset": False})
    found = run(t_gate_chain(6), 2, hardware=chip, magic="stand-in")
    assert found.failures.failures == 0


def test_bad_magic_states_show_as_failures_and_slow_ones_as_idle_rounds():
    found = run(t_gate_chain(8), 2, supply=MagicSupply(rate=0.04, error=1), magic="stand-in")
    assert found.failures.failures == 2
    assert found.report()["magic_wait_rounds"] > 25
    assert found.report()["rounds"] > 8 / 0.04


def test_tels_detects_real_timelike_errors_and_remeasures():
    program = "RX 0 1 2\nMPP X0*X1 X1*X2"
    tels = TelsOptions("extended-hamming", "detect", dm=1, remeasure_dm=5)
    found = run(program, 40, BiasedNoise(p=1e-3), ScheduleOptions(3, 5, 5), tels=tels)
    assert found.tally["tels_remeasured_sets"] == found.tally["tels_detections"] > 5
    assert found.counts["00"] >= 38


class Recording(StimDevice):
    rounds = ()

    def run(self, rounds):
        Recording.rounds += tuple(rounds)
        return super().run(rounds)


def test_a_labs_device_comes_through_its_entry_point(surgery, tmp_path, monkeypatch):
    entry = EntryPoint("bench", "unused:unused", "surgery_runtime.devices")
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: [entry])
    monkeypatch.setattr(EntryPoint, "load", lambda self: Recording)
    (program := tmp_path / "p.stim").write_text("RX 0 1\nMPP !X0*X1")
    done = surgery("run", program, "--device", "bench", "--shots", 3, "--p", 0, "--json")
    report = json.loads(done.out)
    assert report["outcomes"] == [{"results": "1", "shots": 3}]
    assert len(Recording.rounds) == 3 * report["rounds"]
    assert len(set(Recording.rounds)) <= report["rounds"]
    assert "did you mean 'bench'" in surgery("run", program, "--device", "benc").err


def test_a_device_that_loses_bits_is_refused():
    class Lossy(StimDevice):
        def run(self, rounds):
            return super().run(rounds)[:-1]

    with pytest.raises(InputError, match="the device gave"):
        run("MPP X0*X1", 1, device=Lossy)


def test_a_seed_repeats_a_run():
    first, second = (run(t_gate_chain(1), 3, BiasedNoise(p=2e-3)) for _ in range(2))
    assert (first.counts, first.tally) == (second.counts, second.tally)


def test_the_loop_can_decode_thoroughly():
    """On the same shots, since the program makes no choice."""
    program, noise = "R 0\nREPEAT 8 {\nTICK\n}\nM 0", BiasedNoise(p=8e-3, eta=1)
    plain, thorough = (run(program, 300, noise, thorough=each) for each in (False, True))
    assert 0 < thorough.failures.failures < plain.failures.failures
