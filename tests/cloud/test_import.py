import random

import pytest
from qiskit.circuit.library import CXGate
from qiskit.transpiler import CouplingMap, Target
from qiskit_aer import AerSimulator
from support.devices import backend, device

from hardware_models import InputError, load_hardware, save_hardware
from schedulers import build_schedule
from surgery_runtime.vendors.ibm.importer import hardware_from_backend
from surgery_runtime.vendors.resolve import resolve_hardware


def is_diagonal(pair):
    (ax, ay), (bx, by) = pair
    return abs(ax - bx) == abs(ay - by) == 1


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("fake_nighthawk", (1, 0, True)),
        ("fake_miami", (0, 7, False)),
        ("fake_berlin", (0, 6, False)),
    ],
)
def test_square_devices_keep_their_lattice_and_calibration(name, facts):
    hardware, target = device(name), backend(name).target
    assert (len(hardware.dead_qubits), len(hardware.dead_couplers), hardware.has_reset) == facts
    assert len(hardware.couplers) == 218
    assert all(map(is_diagonal, hardware.couplers))
    for pair, properties in target["cz"].items():
        sites = [hardware.site(qubit) for qubit in pair]
        if properties.error == 1:
            assert hardware.link(*sites) is None
        else:
            assert hardware.duration_ns("CZ", sites) == pytest.approx(properties.duration * 1e9)
            assert hardware.error_rate("CZ", sites) == pytest.approx(properties.error * 5 / 4)
    site, qubit = hardware.site(17), target.qubit_properties[17]
    assert hardware.coherence_ns(site) == pytest.approx((qubit.t1 * 1e9, qubit.t2 * 1e9))
    assert hardware.error_rate("M", [site]) == target["measure"][17,].error
    assert (hardware.timing.clock_ns, hardware.timing.min_delay_ns) == (4, 8)


def test_an_imported_device_survives_a_file(tmp_path):
    save_hardware(device("fake_miami"), tmp_path / "miami.yaml")
    assert load_hardware(tmp_path / "miami.yaml") == resolve_hardware("IBM:FakeMiami")


@pytest.mark.parametrize("seed", range(3))
def test_a_bare_target_is_laid_out_whatever_its_numbering(seed):
    numbers = random.Random(seed).sample(range(64), 64)
    edges = [(numbers[a], numbers[b]) for a, b in CouplingMap.from_grid(8, 8, bidirectional=False)]
    target = Target()
    target.add_instruction(CXGate(), dict.fromkeys(edges[:40] + edges[41:]))
    hardware = hardware_from_backend(target)
    assert all(map(is_diagonal, hardware.couplers))
    assert len(build_schedule("M 0", hardware).qubits) == 17


def test_a_simulator_without_a_coupling_map_becomes_a_lattice():
    hardware = hardware_from_backend(AerSimulator(n_qubits=25))
    assert len(list(hardware.sites())) == 25
    assert all(map(is_diagonal, hardware.couplers))


def test_heavy_hex_is_described_but_not_scheduled(surgery, tmp_path):
    assert surgery("hardware", "ibm:fake_guadalupe").code == 0
    (tmp_path / "p.stim").write_text("M 0")
    outcome = surgery(
        "schedule", tmp_path / "p.stim", "--hardware", "ibm:fake_fez", "-o", tmp_path / "s"
    )
    assert outcome.code == 2
    assert "heavy-hex" in outcome.err
    assert "--route --backend ibm:fake_fez" in outcome.err


def test_a_misspelt_fake_gets_the_nearest_name():
    with pytest.raises(InputError, match="did you mean 'fake_miami'"):
        resolve_hardware("ibm:fake_maimi")
