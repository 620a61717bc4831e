import json

import pytest

from schedulers import ScheduleOptions, build_schedule, save_schedule

PROGRAM = "RX 0 1\nREPEAT 1000000 {\nTICK\n}\nMPP X0*X1\nMX 0 1"


@pytest.fixture
def verify(surgery, tmp_path):
    def run(program=PROGRAM, tamper=lambda document: None, **choices):
        path = tmp_path / "s.json"
        save_schedule(build_schedule(program, options=ScheduleOptions(**choices)), path)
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
        document["steps"][1]["records"][0] -= 1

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
