import json
import math

import pytest
import stim
from support.programs import SHAPES, shape_schedules

from hardware_models import BiasedNoise, Hardware
from schedulers import ScheduleOptions, build_schedule, save_schedule
from schedulers.schedule.cautions import lost_distances
from surgery_runtime import to_stim, verification

pytestmark = pytest.mark.filterwarnings("ignore::hardware_models.errors.SurgeryWarning")

PROGRAM = "RX 0 1\nREPEAT 1000000 {\nTICK\n}\nMPP X0*X1\nMX 0 1"


@pytest.fixture
def verify(surgery, tmp_path):
    def run(program=PROGRAM, tamper=lambda document: None, hardware=None, **choices):
        path = tmp_path / "s.json"
        save_schedule(build_schedule(program, hardware, ScheduleOptions(**choices)), path)
        document = json.loads(path.read_text())
        tamper(document)
        path.write_text(json.dumps(document))
        code, report, warnings = surgery("verify", path, "--json")
        return code, json.loads(report), warnings

    return run


def test_each_observable_gets_its_distance_even_without_noise(verify):
    code, report, _ = verify(dx=3, dz=5, dm=4, tamper=lambda d: d["hardware"]["noise"].update(p=0))
    assert code == 0
    assert [row["distance"] for row in report["observables"]] == [4, 5, 5]


def test_injection_shows_its_lower_distance(verify):
    code, report, warnings = verify("MY 0 0", y_state="inject")
    assert (code, report["distance"], report["observables"][0]["distance"]) == (0, 1, 3)
    assert "below the 3" in warnings


def test_a_skipped_search_says_so(verify):
    _, report, _ = verify("MPP X0*X1")
    assert report["distance"] is None
    assert "no deterministic parity" in report["skipped"]


def test_a_dead_qubit_is_illegal(verify):
    code, report, _ = verify(tamper=lambda d: d["hardware"].update(dead_qubits=[[3, 3]]))
    assert (code, report["legal"]) == (1, False)


def test_a_wrong_detector_is_found(verify):
    def tamper(document):
        # One kind of check reads its ancilla in the wrong basis.
        document["fragments"][0]["measured"][2] ^= 2

    code, report, _ = verify(tamper=tamper)
    assert (code, report["deterministic"]) == (1, False)
    assert "skipped" in report


def test_a_wrong_sign_is_found(verify):
    code, report, _ = verify(
        tamper=lambda d: d.update(program=d["program"].replace("MPP ", "MPP !"))
    )
    assert code == 1
    assert "observable 0 is not always 1" in report["problems"][0]["problem"]


def test_scheduling_without_reset_warns_of_the_lost_distance(surgery, tmp_path):
    (tmp_path / "chip.yaml").write_text("grid: 7x3\nhas_reset: false")
    command = ("schedule", "example:xx", "--hardware", tmp_path / "chip.yaml")
    assert "distance 2; --dm 5 restores 3" in surgery(*command).err
    assert surgery(*command, "--dm", 5).err == ""


def chip(gates, **more):
    return Hardware(grid="34x30", two_qubit_gates=gates, **more)


def stims_distance_against_z(schedule):
    """Whole faults of pure Z noise, where `verify` splits those of nearly pure Z noise."""
    circuit = to_stim(schedule, noise=BiasedNoise(eta=math.inf))
    model = stim.DetectorErrorModel()
    for fault in circuit.detector_error_model(approximate_disjoint_errors=True).flattened():
        if fault.type == "error" and str(fault).count(" D") <= 2:
            model.append(fault)
    try:
        return len(model.shortest_graphlike_error())
    except ValueError:
        return None


@pytest.mark.parametrize(
    ("gates", "against_z"), [("CX CZ", [5, None, None]), ("CX", [5, None, None]), ("CZ", [3, 3, 3])]
)
def test_the_distance_against_z_errors_of_a_zz_merge(verify, gates, against_z):
    code, report, warnings = verify("MPP Z0*Z1\nM 0 1", hardware=chip(gates), dx=3, dz=5, dm=5)
    assert [row["distance_against_z"] for row in report["observables"]] == against_z
    assert (code, report["distance"], report["distance_against_z"]) == (0, 3, against_z[0])
    assert ("against Z errors is 3, below the 5" in warnings) == (gates == "CZ")


def test_the_y_state_has_a_distance_against_z_errors(verify):
    _, report, _ = verify("MY 0", dx=2, dz=3, dm=1)
    assert (report["y_state_distance"], report["y_state_distance_against_z"]) == (2, 3)


@pytest.mark.parametrize(
    ("program", "hardware", "size", "distance"),
    [
        ("TICK\nTICK\nM 0", chip("CZ"), (3, 5), 3),
        ("TICK\nTICK\nM 0", chip("CZ", has_reset=False, native_x_basis=False), (3, 5), 3),
        ("TICK\nTICK\nM 0", chip("CZ"), (3, 3), 3),
        ("REPEAT 5 {\nTICK\n}\nM 0", chip("CZ"), (5, 3), 5),
        ("TICK\nTICK\nM 0", chip("CX", has_reset=False, native_x_basis=False), (3, 5), None),
        ("RX 0\nREPEAT 3 {\nTICK\n}\nZ 0\nMX 0", chip("CZ"), (3, 5), 5),
        ("RX 0\nH 0\nTICK\nMX 0\nTICK\nMX 0", chip("CZ"), (3, 5), 3),
        ("RX 0 1\nMPP X0*X1\nMX 0 1", chip("CZ"), (2, 3), 3),
        ("RX 0 1\nMPP Z0*Z1 Z0*Z1", chip("CZ"), (2, 3), 2),
        ("MPP X0*X1\nM 0 1", chip("CZ"), (2, 3), 2),
        ("MPP Z0*Z1", chip("CX", native_x_basis=False), (2, 4), 4),
    ],
)
def test_the_caution_comes_where_stim_finds_less_than_dz(program, hardware, size, distance):
    dx, dz = size
    schedule = build_schedule(program, hardware, ScheduleOptions(dx, dz, dz))
    assert stims_distance_against_z(schedule) == distance
    said = list(lost_distances(schedule))
    assert len(said) == ((distance or dz) < dz)
    assert all(f"against Z errors is {distance}; --dx {dz} restores" in line for line in said)


@pytest.mark.slow
@pytest.mark.parametrize("gates", ["CX", "CZ"])
@pytest.mark.parametrize("name", sorted(SHAPES.keys() - {"resonator"}))
def test_the_caution_and_verify_agree_with_stim_on_every_shape(name, gates):
    """A shape's two programs are judged together, since each leaves some results random."""
    schedules = shape_schedules(name, 3, 7, 7, hardware=chip(gates, native_x_basis=False))
    found = [stims_distance_against_z(schedule) for schedule in schedules]
    for schedule, distance in zip(schedules, found, strict=True):
        ours = verification.verify(schedule).distances_against_z
        assert min(filter(None, ours), default=None) == distance
        assert distance in (None, 7) or list(lost_distances(schedule))
    is_cautioned = any(list(lost_distances(schedule)) for schedule in schedules)
    assert min(filter(None, found)) == (3 if is_cautioned else 7)


def test_the_caution_about_reset_needs_a_merge_that_is_too_short():
    def said(program, dm):
        options = ScheduleOptions(dm=dm)
        return list(lost_distances(build_schedule(program, chip("CZ", has_reset=False), options)))

    assert said("MPP X0*X1", 3) == [
        "without reset, a merge's parity has distance 2; --dm 5 restores 3"
    ]
    assert said("MPP X0*X1", 5) == said("TICK\nM 0", 3) == []
