import math

import numpy as np
import pytest
import stim
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import Delay
from qiskit.quantum_info import Operator
from support.devices import device_schedule, operations, sample_with_stim

from hardware_models import Hardware, load_hardware
from schedulers import ScheduleOptions, build_schedule, save_schedule
from schedulers.schedule.round import ONE_QUBIT_GATES
from surgery_runtime.export.pulses import native_gates
from surgery_runtime.export.qiskit_circuit import to_qiskit
from surgery_runtime.export.stim_circuit import to_stim

SCHEDULES = {
    "default": lambda: build_schedule("RX 0\nTICK\nMX 0", options=ScheduleOptions(2, 2, 2)),
    "resonator": lambda: build_schedule(
        "RX 0\nMPP X0*Z1", options=ScheduleOptions(elongated="resonator")
    ),
    "transmon-y": lambda: build_schedule("MPP Y0*X1\nMPP Y0*X1", load_hardware("transmon")),
    "fractional": lambda: build_schedule(
        "M 0", Hardware(grid="2x2", timing={"two_qubit_ns": 12.5}), ScheduleOptions(2, 2, 2)
    ),
    "small": lambda: device_schedule("fake_nighthawk", "RX 0\nM 0", dx=2, dz=2),
    "miami": lambda: device_schedule("fake_miami"),
}


@pytest.mark.parametrize("gate", ONE_QUBIT_GATES)
def test_each_clifford_is_one_pulse_with_the_right_unitary(gate):
    circuit = QuantumCircuit(1)
    for name, turns in native_gates(gate):
        getattr(circuit, name)(*([turns * math.pi / 2] if name == "rz" else []), 0)
    unitary = stim.Tableau.from_named_gate(gate).to_unitary_matrix(endian="little")
    assert Operator(circuit).equiv(Operator(unitary), atol=1e-6)
    assert sum(instruction.name != "rz" for instruction in circuit.data) <= 1


@pytest.mark.parametrize("name", SCHEDULES)
def test_the_circuit_fires_none_of_the_schedules_detectors(name):
    schedule = SCHEDULES[name]()
    bits = sample_with_stim(to_qiskit(schedule, decoupling=True), 30)
    converter = to_stim(schedule).compile_m2d_converter()
    assert bits.any()
    assert not converter.convert(measurements=bits, append_observables=True).any()


@pytest.mark.parametrize(
    "name", ["default", "fractional", "small", pytest.param("miami", marks=pytest.mark.slow)]
)
def test_qasm3_and_qpy_reimport_to_the_same_operations(surgery, tmp_path, name):
    schedule = SCHEDULES[name]()
    save_schedule(schedule, tmp_path / "s.json")
    for file in ("c.qasm", "c.qpy"):
        assert surgery("export", tmp_path / "s.json", "-o", tmp_path / file).code == 0
    text = (tmp_path / "c.qasm").read_text()
    with open(tmp_path / "c.qpy", "rb") as file:
        [from_qpy] = qpy.load(file)
    assert f"${schedule.qubits[-1]}" in text
    assert operations(qasm3.loads(text)) == operations(to_qiskit(schedule))
    if schedule.hardware.timing.dt_ns is None:
        for row, instruction in enumerate(from_qpy.data):
            if instruction.name == "delay":
                delay = Delay(instruction.params[0] * from_qpy.metadata["dt_ns"], "ns")
                from_qpy.data[row] = instruction.replace(operation=delay)
    assert operations(from_qpy) == operations(to_qiskit(schedule))


def test_decoupling_pulses_only_data_qubits_and_keeps_the_time():
    schedule = device_schedule("fake_miami")

    def tally(decoupling):
        pulses, samples = np.zeros((2, 120), int)
        for name, qubits, _, parameters, _ in operations(
            to_qiskit(schedule, decoupling=decoupling)
        ):
            pulses[qubits[0]] += name == "x"
            samples[qubits[0]] += parameters[0] if name == "delay" else 8 * (name == "x")
        return pulses, samples

    (plain, plain_time), (pulsed, pulsed_time) = tally(False), tally(True)
    patches = [qubit for patch in schedule.patches for qubit in patch.data]
    ancillas = [qubit for round_ in schedule.rounds for qubit in round_.checks.ancillas[:, 0]]
    assert min((pulsed - plain)[patches]) >= 2 * (schedule.num_rounds - 1)
    assert not (pulsed - plain)[ancillas].any()
    assert np.array_equal(plain_time, pulsed_time)
