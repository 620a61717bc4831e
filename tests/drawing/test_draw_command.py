import json
import re
from pathlib import Path

import numpy as np
import pytest
import stim

from hardware_models import BiasedNoise, save_hardware
from schedulers import build_schedule, save_schedule
from surgery_runtime import drawing
from surgery_runtime.export.stim_circuit import to_stim

PROGRAM = "MPP X0*X1\nM 0 1"
SCHEDULE = build_schedule(PROGRAM, noise=BiasedNoise(p=0.01, eta=1))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("program.stim").write_text(PROGRAM)
    save_schedule(SCHEDULE, "schedule.json")
    save_hardware(SCHEDULE.hardware, "chip.json")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("schedule.json", lambda: drawing.draw_round(SCHEDULE, 1).svg()),
        ("program.stim --round 0", lambda: drawing.draw_round(SCHEDULE, 0).svg()),
        ("schedule.json --no-gate-order", lambda: drawing.draw_round(SCHEDULE, 1, False).svg()),
        ("schedule.json --timeline --count 1", lambda: drawing.draw_timeline(SCHEDULE, 0, 1).svg()),
        ("schedule.json --chip", lambda: drawing.draw_chip(SCHEDULE.hardware).svg()),
        ("chip.json", lambda: drawing.draw_chip(SCHEDULE.hardware).svg()),
        ("example:xx --chip", lambda: drawing.draw_chip(SCHEDULE.hardware).svg()),
        ("grid:7x3", lambda: drawing.draw_chip(SCHEDULE.hardware).svg()),
        ("schedule.json --format crumble", lambda: drawing.crumble_link(SCHEDULE) + "\n"),
    ],
)
def test_each_view(surgery, arguments, expected):
    assert surgery("draw", *arguments.split()) == (0, expected(), "")


@pytest.mark.parametrize(
    ("name", "start"), [("a.svg", b"<svg"), ("a.PNG", b"\x89PNG"), ("a.html", b"<!DOCTYPE html>")]
)
def test_the_name_chooses_the_format(surgery, name, start):
    assert surgery("draw", "schedule.json", "-o", name).code == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize("file_format", ["01", "b8"])
def test_the_chosen_shot_is_overlaid(surgery, file_format):
    circuit = to_stim(SCHEDULE)
    name = f"shots.{file_format}"
    circuit.compile_sampler(seed=1).sample_write(5, filepath=name, format=file_format)
    shots = stim.read_shot_data_file(
        path=name, format=file_format, num_measurements=circuit.num_measurements
    )
    page = surgery("draw", "schedule.json", "--format", "html", "--in", name, "--shot", 3).out
    overlay = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])["shot"]
    events = circuit.compile_m2d_converter().convert(measurements=shots, append_observables=False)
    where = circuit.get_detector_coordinates()
    fired = [where[detector] for detector in np.flatnonzero(events[3])]
    assert fired and overlay["events"] == [[time, x, y] for x, y, time in fired]
    corrected = "".join(str(result["corrected"]) for result in overlay["results"])
    assert corrected == surgery("decode", "schedule.json", "--in", name).out.split()[3]
    missing = surgery("draw", "schedule.json", "--format", "html", "--in", name, "--shot", 5)
    assert missing.code == 2 and "shots 0 to 4" in missing.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("schedule.json -o a.pdf", ".svg, .png or .html"),
        ("schedule.json -o a.svg --seed 1", "--seed does not apply to a round"),
        ("schedule.json -o a.svg --round 9", "rounds 0 to 4"),
        ("schedule.json -o a.svg --distance 5", "need a .stim program"),
        ("schedule.json -o a.html --shot 1", "need --in"),
        ("chip.json -o a.svg --timeline", "--timeline does not apply to a chip"),
        ("chip.json -o a.html", "needs a schedule"),
        ("absent.json -o a.svg", "no such file"),
    ],
)
def test_refusals_write_nothing(surgery, arguments, message):
    outcome = surgery("draw", *arguments.split())
    assert outcome.code == 2 and message in outcome.err
    assert not list(Path().glob("a.*"))
