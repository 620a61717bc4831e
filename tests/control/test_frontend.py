"""OpenQASM and QuantumCircuit input."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import SGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator, random_clifford, random_unitary
from support.clifford_t import random_circuit
from support.lowered import distance_from

from hardware_models import InputError
from schedulers import ScheduleOptions
from schedulers.programs.program import Magic
from schedulers.programs.reading import as_program
from surgery_runtime.control import ControlOptions, run_closed_loop

QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def outcomes(program, shots=8, core=None):
    control, options = ControlOptions("logical"), ScheduleOptions(core=core)
    return set(run_closed_loop(program, shots, 0, control=control, options=options).counts)


def distance_after_lowering(circuit, precision):
    """In operator norm, up to a phase; and the lowered program."""
    computation = as_program(circuit, precision)
    return distance_from(computation, Operator(circuit)), computation


STANDARD = [gate for gate in get_standard_gate_name_mapping().values() if isinstance(gate, Gate)]


@pytest.mark.parametrize("gate", [g for g in STANDARD if g.num_qubits], ids=lambda g: g.name)
def test_every_standard_gate_is_lowered_within_its_precision(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits[::-1])
    circuit.assign_parameters([0.3, 1.1, -2.2, 0.7][: circuit.num_parameters], inplace=True)
    distance, computation = distance_after_lowering(circuit, 1e-3)
    assert distance <= 1e-3 * computation.approximated_rotations + 1e-9
    assert (computation.approximated_rotations > 0) == bool(gate.params or gate.name == "c3sx")


def test_eighth_turns_are_exact_and_take_one_t_gate_at_most():
    for eighths in range(-8, 9):
        for name in ("rx", "ry", "rz", "p"):
            circuit = QuantumCircuit(1)
            getattr(circuit, name)(eighths * np.pi / 4, 0)
            distance, computation = distance_after_lowering(circuit, 1e-3)
            assert distance < 1e-9
            assert sum(isinstance(item, Magic) for item in computation.operations) == eighths % 2


def test_matrices_cliffords_and_modified_gates():
    circuit = QuantumCircuit(3)
    circuit.unitary(random_unitary(2, seed=1), [2])
    circuit.append(random_clifford(2, seed=1), [2, 0])
    circuit.append(SGate().control(1, annotated=True), [1, 0])
    circuit.ccx(0, 1, 2, ctrl_state=1)
    distance, computation = distance_after_lowering(circuit, 1e-6)
    assert computation.approximated_rotations == 3
    assert distance < 3e-6


@pytest.mark.parametrize("language", [qasm2, qasm3])
def test_openqasm_reads_as_the_circuit_that_wrote_it(language):
    circuit = random_circuit(3, 4, 60)
    assert distance_from(as_program(language.dumps(circuit)), Operator(circuit)) < 1e-5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (QASM2 + "qreg q[2]; creg a[1]; creg b[2]; x q[0]; measure q[0] -> b[0];", {"010"}),
        (
            QASM2 + "qreg q[1]; creg c[2]; h q; measure q[0]->c[0]; reset q; measure q[0]->c[1];",
            {"00", "10"},
        ),
        (
            QASM2 + "qreg q[3]; creg c[2]; creg d[1]; x q[1]; measure q[0]->c[0];"
            "measure q[1]->c[1]; if(c==1) h q[2]; if(c==2) x q[2]; measure q[2]->d[0];",
            {"011"},
        ),
        (
            "OPENQASM 2.0; gate t a { U(pi,0,pi) a; } qreg q[1]; creg c[1]; t q; measure q->c;",
            {"1"},
        ),
        (
            "/* first */ " + QASM3 + "qubit[2] q; bit[2] c; h q[0]; c[0] = measure q[0];"
            "if (!c[0]) { x q[1]; } else { z q[1]; } c[1] = measure q[1];",
            {"01", "10"},
        ),
        (
            QASM3 + "qubit[2] q; bit[2] c; h q; c[0] = measure q[0];"
            "if (c[0]) { t q[1]; t q[1]; } else { sdg q[1]; } s q[1]; h q[1]; c[1] = measure q[1];",
            {"00", "11"},
        ),
        (QASM3 + "qubit q; bit c; h q; for int i in [1:4] { t q; } h q; c = measure q;", {"1"}),
        (QASM3 + "qubit q; bit c; while (!c) { reset q; h q; t q; h q; c = measure q; }", {"1"}),
        (
            QASM3
            + "qubit[3] q; bit[3] c; x q[0]; negctrl @ ctrl @ x q[1], q[0], q[2]; c = measure q;",
            {"101"},
        ),
    ],
)
def test_measurement_reset_and_classical_control(text, expected):
    assert outcomes(text) == expected


def test_a_t_state_survives_teleportation_through_the_cache():
    circuit = QuantumCircuit(6, 3)
    circuit.h([0, 1])
    circuit.t(0)
    for qubit in range(1, 5):
        circuit.cx(qubit, qubit + 1)
        if qubit > 1:
            circuit.cx(qubit + 1, qubit)
    circuit.cx(0, 1)
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((1, True)):
        circuit.x(5)
    with circuit.if_test((0, True)):
        circuit.s(5)
        circuit.s(5)
    circuit.tdg(5)
    circuit.h(5)
    circuit.measure(5, 2)
    assert outcomes(circuit, 40, core=(1, 1)) == {"000", "010", "100", "110"}


@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        (lambda c: expr.bit_xor(c[0], c[1]), "0110"),
        (lambda c: expr.logic_and(c[0], expr.logic_not(c[1])), "0100"),
        (lambda c: expr.greater(c, 1), "0011"),
        (lambda c: expr.equal(expr.bit_not(c), 2), "0100"),
        (lambda c: expr.logic_or(expr.index(c, 1), False), "0011"),
        (lambda c: expr.logic_not(c), "1000"),
    ],
)
def test_classical_expressions(condition, truth):
    circuit = qasm2.loads(QASM2 + "qreg q[3]; creg c[2]; creg d[1]; h q[0]; h q[1];")
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test(condition(circuit.cregs[0])):
        circuit.x(2)
    circuit.measure(2, 2)
    assert outcomes(circuit, 30) == {f"{value:02b}"[::-1] + truth[value] for value in range(4)}


DOUBLINGS = "gate g0 a { x a; }" + "".join(
    f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(40)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (QASM2 + "opaque mystery a; qreg q[1]; mystery q[0];", "'mystery' is not supported"),
        (QASM2 + "qreg q[1];\nfrobnicate q[0];", "line 4: .*frobnicate"),
        (QASM3 + "qubit q;\nfrobnicate q;", "line 4: .*frobnicate"),
        (QASM3 + "qubit q;\nh q\nh q;", "line 5"),
        (QASM3 + "input float tilt; qubit q; rz(tilt) q;", "without values: tilt"),
        (QASM3 + "qubit q; bit c = measure q; for int i in [0:3] { if (c) break; }", "`break`"),
        (QASM3 + "qubit q; for int i in [0:99999999999] { x q; }", "limit of 2000000"),
        (QASM3 + "qubit q; bit c; while (!c) { z q; }", "limit of 10000 turns"),
        (QASM3 + "qubit q; bit c = measure q; while (!c) { }", "10000 turns in a shot"),
        (QASM2 + "qreg q[1]; rz(1e999) q[0];", "not finite"),
        (QASM2 + "qreg q[4000000000];", "limit of 100000"),
        (QASM2 + DOUBLINGS + "qreg q[1];\ng40 q[0];", "line 4: .*limit of 100000"),
        ("OPENQASM 4;", "only 2 and 3"),
        (QASM2, "0 qubits"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        outcomes(text)


def test_a_circuit_with_a_free_parameter_is_refused():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("theta"), 0)
    with pytest.raises(InputError, match="theta"):
        outcomes(circuit)


def test_the_command_prints_bit_0_first(surgery, tmp_path):
    text = "// Größe\r\n" + QASM2 + "qreg q[4]; creg c[4]; x q[0]; x q[1]; ccx q[0],q[1],q[2];"
    (program := tmp_path / "and.qasm").write_bytes((text + "measure q -> c;").encode("utf-16"))
    out = tmp_path / "out.01"
    done = surgery(
        "run", program, "--level", "logical", "--tels", "--shots", 3, "-o", out, "--json"
    )
    assert out.read_text() == "1110\n" * 3
    assert json.loads(done.out)["toffoli_gates"] == 1
