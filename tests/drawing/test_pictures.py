"""Pictures are read back, as XML or as pixels, and compared with the schedule."""

import io
import math
import re
from dataclasses import replace
from itertools import combinations
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
import stim
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from hardware_models import Hardware, InputError, default_chip
from schedulers import ScheduleOptions, build_schedule
from schedulers.schedule.round import CheckRole
from surgery_runtime import drawing
from surgery_runtime.drawing import palette
from surgery_runtime.drawing.notebook import mime_bundle
from surgery_runtime.export.stim_circuit import to_stim

MIXED = build_schedule("MPP X0*Z1", options=ScheduleOptions(elongated="resonator"))
MEMORY = build_schedule("R 0\nREPEAT 1000000000 {\nTICK\n}\nM 0")
NAME = '</text></script><script>alert("&")</script> $\\frac{$ \x01 名'


def elements(picture, tag):
    return list(ElementTree.fromstring(picture.svg()).iterfind(f".//{{*}}{tag}"))


def tips(picture):
    return [title.text for title in elements(picture, "title")]


def labels(picture):
    return [text.text for text in elements(picture, "text")]


def test_a_chip_shows_every_element():
    chip = Hardware(
        grid="3x2",
        absent_qubits=[(0, 0)],
        dead_qubits=[(3, 3)],
        dead_couplers=[((1, 1), (2, 2))],
        resonators=[{"ends": ((2, 2), (5, 1))}],
    )
    picture = drawing.draw_chip(chip)
    assert sum(tip.startswith("qubit") for tip in tips(picture)) == 6 + 12 - 1
    assert {tip for tip in tips(picture) if not tip.startswith("qubit")} == {
        f"dead qubit {chip.index((3, 3))} at (3, 3)",
        "dead link (1, 1) to (2, 2)",
        "resonator (2, 2) to (5, 1)",
    }
    assert {"resonator", "dead qubit", "dead coupler"} < set(labels(picture))


def test_each_corner_of_each_check_has_its_paulis_colour():
    picture = drawing.draw_round(MIXED, 1, gate_order=False)
    pixels = imread(io.BytesIO(picture.png()))[..., :3]
    scale = 2 * drawing.picture.PIXELS_PER_UNIT
    site, table = MIXED.hardware.site, MIXED.runs[1].step.round.checks
    checked = set()
    for ancilla, data, paulis in zip(table.ancillas[:, 0], table.data, table.paulis, strict=True):
        for qubit, pauli in zip(data, paulis, strict=True):
            home = site(int(ancilla))
            if qubit >= 0 and math.dist(home, corner := site(int(qubit))) < 2:
                x, y = (np.add(home, corner) / 2 - picture.box[:2]) * scale
                name = "IXYZ"[pauli]
                colours = [to_rgb(shades[name]) for shades in (palette.PAULI, palette.BUS_PAULI)]
                assert np.abs(pixels[int(y), int(x)] - colours).max(axis=1).min() < 0.02
                checked.add(name)
    assert checked == {"X", "Z"}


def test_a_merge_marks_its_parity_checks_and_names_what_it_shows():
    picture = drawing.draw_round(MIXED)
    table = MIXED.runs[1].step.round.checks
    marked = {int(tip.split()[1]) for tip in tips(picture) if tip.endswith("in the parity")}
    assert marked == set(table.ancillas[(table.roles & CheckRole.PARITY) != 0, 0].tolist())
    shown = {"q0", "q1", "bus", "mixed XZ check", "elongated check", "parity check", "resonator"}
    assert shown < set(labels(picture))
    assert not {"bus", "parity check"} & set(labels(drawing.draw_round(MIXED, 0)))


def test_gate_numbers_are_the_layers_of_the_exported_circuit():
    schedule = build_schedule("R 0\nTICK\nM 0")
    circuit = to_stim(schedule, noiseless=True)
    where = circuit.get_final_qubit_coordinates()
    expected, layer, used = {}, 1, False
    for instruction in circuit:
        if instruction.name == "SHIFT_COORDS":
            break
        if instruction.name == "TICK":
            layer, used = layer + used, False
        elif instruction.name in ("CX", "CZ"):
            used = True
            for a, b in instruction.target_groups():
                expected[tuple(np.add(where[a.value], where[b.value]) / 2)] = str(layer)
    texts = elements(drawing.draw_round(schedule, 0), "text")
    found = {(float(t.get("x")), round(2 * float(t.get("y"))) / 2): t.text for t in texts}
    assert len(expected) == 24
    assert expected.items() < found.items()


def test_timeline_bars_are_as_long_as_their_operations():
    bars = [bar for bar in elements(drawing.draw_timeline(MIXED, 1, 1), "polygon") if len(bar)]
    operations = list(MIXED.runs[1].step.round.operations())
    assert len(bars) == sum(len(op.qubits) for op in operations)
    spans = {}
    for bar in bars:
        left, _, right, *_ = map(float, re.split("[ ,]", bar.get("points")))
        spans[bar[0].text.partition(",")[0]] = (left, right)
    scale = max(right for _, right in spans.values()) / MIXED.runs[1].step.round.duration_ns
    for gate, qubits, _, start, duration in operations:
        span = spans[" ".join(map(str, (gate, *qubits)))]
        assert span == pytest.approx((start * scale, (start + duration) * scale), abs=0.02)


def test_late_rounds_are_found_without_unrolling():
    assert drawing.draw_round(MEMORY, MEMORY.num_rounds - 1).title.split()[2] == "readout,"
    assert "500000000: memory" in labels(drawing.draw_timeline(MEMORY, 5 * 10**8))
    assert len(drawing.draw_stepper(MEMORY).html) < 100_000


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: drawing.draw_round(MIXED, 99), "no round 99"),
        (lambda: drawing.draw_round(MIXED, -1), "no round -1"),
        (lambda: drawing.draw_round(build_schedule("H 0")), "no rounds"),
        (lambda: drawing.draw_timeline(MEMORY, 0, 10**9), "fewer rounds"),
        (lambda: drawing.draw_chip(default_chip(2000, 2000)), "the limit is"),
        (lambda: drawing.crumble_link(MEMORY), "at most"),
        (lambda: drawing.draw_stepper(MEMORY, [0]), "at most"),
        (lambda: drawing.draw_stepper(MIXED, [0]), "expected a shot of"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(InputError, match=message):
        draw()


def test_names_stay_text():
    shown = NAME.replace("\x01", "\ufffd")  # a chip's name may hold no control character
    chip = drawing.draw_chip(default_chip(3, 3).model_copy(update={"name": shown}))
    patches = (MIXED.patches[0]._replace(name=NAME), MIXED.patches[1])
    renamed = replace(MIXED, patches=patches)
    for picture in (chip, drawing.draw_round(renamed), drawing.draw_timeline(renamed, 0, 1)):
        assert not elements(picture, "script")
        assert any(shown in label for label in labels(picture))
    assert chip.png().startswith(b"\x89PNG")


def test_the_crumble_link_holds_the_circuit():
    address, _, fragment = drawing.crumble_link(MIXED).partition("#circuit=")
    assert address == "https://algassert.com/crumble"
    text = unquote(fragment).replace("_", " ").replace(";", "\n").replace(")", ") ")
    for short, name in {"Q(": "QUBIT_COORDS(", "DT(": "DETECTOR(", "SHIFT ": "SHIFT_"}.items():
        text = text.replace(short, name)
    assert stim.Circuit(text) == to_stim(MIXED, noiseless=True)


def test_objects_show_themselves_in_jupyter():
    assert MIXED._repr_mimebundle_(include=None) == {
        "image/svg+xml": drawing.draw_round(MIXED).svg()
    }
    assert "<svg" in MIXED.hardware._repr_mimebundle_()["image/svg+xml"]
    assert drawing.draw_stepper(MIXED)._repr_html_().count("<") == 2
    assert mime_bundle(default_chip(2000, 2000)) is None


# Machado, Oliveira and Fernandes (2009), severity 1, on linear RGB.
VISION = {
    "usual": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


@pytest.mark.parametrize("vision", VISION)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    checks = [shades[pauli] for shades in (palette.PAULI, palette.BUS_PAULI) for pauli in "XZ"]
    for colours in (checks, palette.OPERATION.values()):
        linear = np.array([to_rgb(colour) for colour in colours]) ** 2.2
        seen = np.clip(linear @ np.transpose(VISION[vision]), 0, 1) ** (1 / 2.2)
        assert min(math.dist(a, b) for a, b in combinations(seen, 2)) > 0.15
