"""IBM's fake devices, schedules on them, and Qiskit circuits read back as Stim's."""

import math
from functools import cache

import stim

from schedulers import ScheduleOptions, build_schedule
from surgery_runtime.cloud.backends import find_backend
from surgery_runtime.cloud.importer import hardware_from_backend

SQUARE_DEVICES = ["fake_nighthawk", "fake_miami", "fake_berlin"]
XX = "RX 0 1\nZ 0\nMPP X0*X1\nMX 0 1"
"""Gives 1, 1, 0."""

backend = cache(find_backend)


@cache
def device(name):
    return hardware_from_backend(backend(name))


@cache
def device_schedule(name, program=XX, **options):
    return build_schedule(program, device(name), ScheduleOptions(**options))


def operations(circuit):
    """(name, qubits, classical bits, parameters, unit) for each instruction."""
    return [
        (
            instruction.name,
            tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits),
            tuple(circuit.find_bit(bit).index for bit in instruction.clbits),
            tuple(round(float(parameter), 9) for parameter in instruction.params),
            instruction.operation.unit if instruction.name == "delay" else None,
        )
        for instruction in circuit.data
    ]


def sample_with_stim(circuit, shots):
    """Noiseless shots of a Clifford QuantumCircuit, with classical bit k in column k."""
    names = {"sx": "SQRT_X", "measure": "M", "reset": "R", "delay": "I"}
    lines, bits = [], []
    for name, qubits, clbits, parameters, _ in operations(circuit):
        targets = " ".join(map(str, qubits))
        bits += clbits
        if name == "rz":
            turns = round(parameters[0] / (math.pi / 2), 6)
            lines.append(f"{ {0: 'I', 1: 'S', 2: 'Z', 3: 'S_DAG'}[turns % 4] } {targets}")
        elif name == "ecr":
            lines.append(f"S {qubits[0]}\nSQRT_X {qubits[1]}\nCX {targets}\nX {qubits[0]}")
        else:
            lines.append(f"{names.get(name, name)} {targets}")
    samples = stim.Circuit("\n".join(lines)).compile_sampler(seed=1).sample(shots)
    return samples[:, sorted(range(len(bits)), key=bits.__getitem__)]
