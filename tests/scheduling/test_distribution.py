"""Schedule, export, sample with plain Stim, decode: the results must be the program's."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support.oracles import NOISELESS, assert_same_distribution
from support.programs import overlapping_program, random_program

from hardware_models import Hardware
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import StreamDecoder, to_stim

pytestmark = pytest.mark.filterwarnings("ignore::hardware_models.errors.SurgeryWarning")

MODES = ["resonator", "ghz", "flag"]


def check_through_files(surgery, folder, program, *flags):
    source, schedule, circuit, bits, results = (
        folder / name for name in ("p.stim", "s.json", "c.stim", "in.01", "out.01")
    )
    source.write_text(str(program))
    assert surgery("schedule", source, "-o", schedule, "--p", 0, *flags).code == 0
    assert surgery("export", schedule, "--format", "stim", "-o", circuit).code == 0
    stim.Circuit.from_file(circuit).compile_sampler(seed=2).sample_write(100, filepath=str(bits))
    assert surgery("decode", schedule, "--in", bits, "--in-format", "01", "-o", results).code == 0
    rows = np.array([[int(bit) for bit in line] for line in results.read_text().split()])
    assert_same_distribution(program, rows)


def check(program, hardware=None, **choices):
    options = ScheduleOptions(**{"dx": 2, "dz": 2, "dm": 1} | choices)
    schedule = build_schedule(program, hardware, options, NOISELESS)
    circuit = to_stim(schedule)
    shots = circuit.compile_sampler(seed=3).sample(100)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(measurements=shots, append_observables=False).any()
    assert_same_distribution(program, StreamDecoder(schedule).decode_batch(shots))


def seeds(quick, total):
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, total))]


@pytest.mark.parametrize("seed", seeds(5, 50))
def test_x_and_z_products(surgery, tmp_path, seed):
    check_through_files(surgery, tmp_path, random_program(seed, css=True))


@pytest.mark.parametrize("seed", seeds(3, 210))
def test_clifford_programs(surgery, tmp_path, seed):
    check_through_files(surgery, tmp_path, random_program(seed), "--elongated", MODES[seed % 3])


@pytest.mark.parametrize("batch", seeds(1, 5))
@settings(max_examples=8)
@given(
    seed=st.integers(1000, 10**6),
    elongated=st.sampled_from(MODES),
    gates=st.sampled_from([("CX",), ("CZ",), ("CX", "CZ")]),
    features=st.fixed_dictionaries(
        dict.fromkeys(["has_reset", "native_x_basis", "ancilla_couplers"], st.booleans())
    ),
    y_state=st.sampled_from(["in-place", "inject"]),
    size=st.sampled_from([(2, 2, 1), (2, 3, 2), (3, 2, 1)]),
)
def test_any_technology(batch, seed, elongated, gates, features, y_state, size):
    program = random_program(seed + batch, most_qubits=2, length=5)
    choices = dict(zip(("dx", "dz", "dm"), size, strict=True), elongated=elongated, y_state=y_state)
    smallest = build_schedule(program, options=ScheduleOptions(**choices)).hardware
    hardware = Hardware(
        grid=smallest.grid, resonators=smallest.resonators, two_qubit_gates=gates, **features
    )
    check(program, hardware, **choices)


@pytest.mark.parametrize("seed", seeds(4, 120))
def test_overlapping_merges(seed):
    program, size = overlapping_program(seed), {"dx": 2 + seed % 4 // 3, "dm": 1 + seed % 3}
    chip = None
    if seed % 5 == 4:
        chip = Hardware(grid="40x40", has_reset=False, two_qubit_gates=["CZ"])
    check(program, chip, elongated=MODES[1 + seed % 2], **size)


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_serial_merges(seed):
    check(overlapping_program(seed, most_qubits=6), serial=True)


def test_every_unitary_gate_of_stim():
    """Each gate acts on halves of Bell pairs, whose stabilizers then pin it down with its signs."""
    for gate in stim.gate_data().values():
        if gate.is_unitary and not gate.takes_pauli_targets:
            size = len(gate.tableau)
            pairs = [(q, q + size) for q in range(size)]
            program = "".join(f"H {a}\nCX {a} {b}\n" for a, b in pairs)
            program += f"{gate.name} {' '.join(map(str, range(size)))}\n"
            for a, b in pairs:
                for pauli, image in (
                    ("X", gate.tableau.x_output(a)),
                    ("Z", gate.tableau.z_output(a)),
                ):
                    terms = [f"{'IXYZ'[image[q]]}{q}" for q in image.pauli_indices()]
                    program += f"MPP {'*'.join(terms)}*{pauli}{b}\n"
            check(program)


@pytest.mark.parametrize(
    "program",
    [
        "MPAD 1 0\nCX rec[-2] 7\nM 7 !7",
        "MXX 0 !1\nMYY 0 1\nMZZ !0 !1\nMYY 0 1",
        "RX 0\nM 0\nXCZ 1 rec[-1]\nCZ 2 rec[-1]\nYCZ 3 rec[-1]\nM 1\nCZ rec[-1] rec[-2]\nM 3 2",
        "MPP X0*X0 !Z0*Z0 X0*Z0*Y0*Y1*Z1*X1 X0*Y1*X0",
        "H 0\nCX 0 1\nMRY 0\nMY 0 1\nRX 1\nMX 1",
        "RX 0\nREPEAT 3 {\nMPP Z0*Z1\nCX rec[-1] 1\nREPEAT 2 {\nTICK\n}\nMPP X0*X1\n}",
        "X 0\nM 0\nTICK\nM 0\nMX 0\nMX 0\nX 0\nR 0\nM 0",
        # Feedback that arrives after the merge which it bears on has run, or the patch is reset.
        "RX 0 1 2 3\nMPP Z0*Z1 X0*X1 Z0*Z1\nCZ rec[-1] 2\nMPP X2*X3\nMX 2 3",
        "RX 0 1\nMPP Z0*Z1 X0*X1 Z0*Z1\nCX rec[-1] 2 rec[-1] 3\nR 2\nM 2 3",
        "RX 0 1 2 3\nMPP X0*X1 X1*X2\nZ 2\nMPP X2*X3\nZ 2\nMX 2",
        "RX 0\nM 0\nCX 0 1\nCX rec[-1] 0\nM 1 0\nTICK\nX 0\nM 0 1",
        "SPP X0*Y1\nSPP_DAG !Z0\nMPP Y0*Y1 Z0*Z1",
    ],
)
def test_corners_of_the_language(program):
    check(program)


def test_plain_z_bus():
    check("RX 0 1 2\nMPP Z0*Z1*Z2 !Z0*Z2 X0*X1*X2\nM 0 1 2", dx=3, dz=3, domain_walls=False)
