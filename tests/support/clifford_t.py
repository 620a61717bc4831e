"""Clifford+T+Toffoli circuits, and the state that the logical level leaves."""

from random import Random

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from schedulers import ScheduleOptions
from surgery_runtime.control import ControlOptions
from surgery_runtime.control.loop import run_shot
from surgery_runtime.control.setting_up import set_up

WIDTHS = {
    **dict.fromkeys(["h", "s", "sdg", "sx", "x", "y", "z", "t", "tdg"], 1),
    **dict.fromkeys(["cx", "cy", "cz", "swap", "ch", "cs"], 2),
    **dict.fromkeys(["ccx", "ccz", "cswap"], 3),
}


def random_circuit(seed, num_qubits, length):
    random = Random(seed)
    names = [name for name in [*WIDTHS, "h", "h", "t", "t", "cx"] if WIDTHS[name] <= num_qubits]
    circuit = QuantumCircuit(num_qubits)
    for name in random.choices(names, k=length):
        getattr(circuit, name)(*random.sample(range(num_qubits), WIDTHS[name]))
    return circuit


def adder():
    """Cuccaro's ripple-carry adder: b += a on (carry in, a0, b0, a1, b1, carry out)."""
    circuit = QuantumCircuit(6)
    for carry, a, b in ((0, 1, 2), (1, 3, 4)):
        circuit.cx(a, b)
        circuit.cx(a, carry)
        circuit.ccx(carry, b, a)
    circuit.cx(3, 5)
    for carry, a, b in ((1, 3, 4), (0, 1, 2)):
        circuit.ccx(carry, b, a)
        circuit.cx(a, carry)
        circuit.cx(carry, b)
    return circuit


def final_fidelity(circuit, expected, seed=0, core=None, **control):
    """How much of one shot's state on the program's qubits is `expected`; and the shot's tally."""
    options = ScheduleOptions(core=core)
    setup = set_up(circuit, ControlOptions("logical", **control), None, options, None, Random(seed))
    executor = run_shot(setup)
    floorplan = setup.plan.floorplan
    held = floorplan.num_core + floorplan.num_cache
    frame = executor.processor.to_patches.inverse().to_circuit()
    state = setup.controller.machine.amplitudes()
    # Stim's gates for the frame, applied by Qiskit, whose qubit i is also bit i of an index.
    gates = QuantumCircuit(len(floorplan.names))
    for instruction in frame:
        for group in instruction.target_groups():
            getattr(gates, instruction.name.lower())(*(target.value for target in group))
    tensor = Statevector(state).evolve(gates).data.reshape((-1,) + (2,) * held).T
    slots = [executor.qubits.slot(qubit) for qubit in range(circuit.num_qubits)]
    own = np.moveaxis(tensor, slots, range(len(slots)))
    wanted = np.asarray(expected).reshape((2,) * len(slots)).T
    overlap = np.tensordot(wanted.conj(), own, len(slots))
    return float(np.sum(np.abs(overlap) ** 2)), setup.controller.tally


def t_gate_chain(steps):
    """Each step's T gate needs a decoded parity, and its result is checked half of the time."""
    circuit = QuantumCircuit(1, steps)
    for step in range(steps):
        circuit.reset(0)
        circuit.h(0)
        circuit.t(0)
        circuit.h(0)
        circuit.measure(0, step)
    return circuit
