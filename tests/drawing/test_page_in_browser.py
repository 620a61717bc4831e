"""Opens the page in headless Chromium, works its controls, and reads back what it shows."""

import base64
import hashlib
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from hardware_models import BiasedNoise
from schedulers import build_schedule
from surgery_runtime.drawing import draw_stepper
from surgery_runtime.export.stim_circuit import to_stim

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome on the PATH")

NAME = '</script></title><img src=x onerror="document.title=1">$name'
DRIVER = """
const seen = {errors: []};
addEventListener("error", (event) => seen.errors.push(event.message));
const all = (selector) => [...document.querySelectorAll(selector)];
const click = (id) => document.getElementById(id).click();
const press = (key) =>
  document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
const look = () => ({
  round: all("#round-status")[0].textContent,
  layer: all("#layer-status")[0].textContent,
  events: all("#overlay .event").map((e) => [+e.getAttribute("cx"), +e.getAttribute("cy")]),
  edges: all("#overlay .edge").length,
  links: all("#gates .link").map((e) => ["x1", "y1", "x2", "y2"].map((k) => +e.getAttribute(k))),
  pending: all("#results .pending").length,
  width: all("#checks")[0].getBoundingClientRect().width,
});
seen.opened = look();
seen.layers = Array.from({length: 7}, () => (press("ArrowDown"), look()));
for (let k = 0; k < 5; k++) press("ArrowLeft");
seen.rounds = Array.from({length: ROUNDS + 1}, () => [look(), click("round-on")][0]);
all("#results tr")[0].click();
seen.result = look();
click("change-on");
click("change-on");
seen.skipped = look();
click("event-on");
seen.event = look();
click("show-shot");
seen.hidden = look();
seen.heading = all("h1")[0].textContent;
seen.images = all("img").length;
seen.frames = all("#results td:last-child").map((cell) => cell.textContent);
seen.fetched = performance.getEntriesByType("resource").length;
document.body.textContent = JSON.stringify(seen);
"""


@pytest.fixture(scope="module")
def schedule():
    program = "Z 0\nMPP X0*X1\nREPEAT 20 {\nTICK\n}\nMX 0\nM 1"
    built = build_schedule(program, noise=BiasedNoise(p=0.005, eta=1))
    return replace(
        built,
        hardware=built.hardware.model_copy(update={"name": NAME}),
        patches=tuple(patch._replace(name=NAME + patch.name) for patch in built.patches),
    )


@pytest.fixture(scope="module")
def shot(schedule):
    return to_stim(schedule).compile_sampler(seed=1).sample(1)


@pytest.fixture(scope="module")
def seen(schedule, shot, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    driver = DRIVER.replace("ROUNDS", str(schedule.num_rounds))
    digest = base64.b64encode(hashlib.sha256(driver.encode()).digest()).decode()
    page = draw_stepper(schedule, shot[0]).html
    page = page.replace("script-src ", f"script-src 'sha256-{digest}' ")
    (folder / "page.html").write_text(f"{page}<script>{driver}</script>", "utf-8")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    address = (folder / "page.html").as_uri() + "#round=2"
    command = [BROWSER, *flags.split(), *as_root, f"--user-data-dir={folder / 'profile'}", address]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180)
    found = re.search(r"<body>(\{.*\})", done.stdout)
    assert found, done.stderr
    return json.loads(html.unescape(found[1]))


def test_the_page_opens_at_the_round_in_its_address(seen):
    assert seen["opened"]["round"].startswith("Round 2: merge")
    assert seen["opened"]["width"] > 200
    assert (seen["errors"], seen["fetched"]) == ([], 0)


def test_layers_show_their_gates_and_lead_to_the_next_round(seen, schedule):
    site = schedule.hardware.site
    operations = list([step for step, n in schedule.runs for _ in range(n)][2].round.operations())
    for number, shown in enumerate(seen["layers"][:6]):
        pairs = [op.qubits for op in operations if op.layer == number and len(op.qubits) == 2]
        assert shown["links"] == [[*site(a), *site(b)] for a, b in pairs]
        assert shown["layer"].startswith(f"Layer {number + 1} of 6")
    assert seen["layers"][6]["round"].startswith("Round 3:")


def test_each_round_shows_stims_detection_events(seen, schedule, shot):
    circuit = to_stim(schedule)
    events = circuit.compile_m2d_converter().convert(measurements=shot, append_observables=False)
    fired = circuit.get_detector_coordinates(np.flatnonzero(events[0]).tolist()).values()
    assert len(fired) > 5
    *rounds, past_the_end = seen["rounds"]
    for number, shown in enumerate(rounds):
        assert sorted(shown["events"]) == sorted([x, y] for x, y, time in fired if time == number)
        assert shown["edges"] or not shown["events"]
    assert past_the_end == rounds[-1]
    assert seen["event"]["events"] and not seen["hidden"]["events"]


def test_corrections_stop_pending_as_they_become_final(seen):
    pending = [shown["pending"] for shown in seen["rounds"]]
    assert pending == sorted(pending, reverse=True)
    assert (pending[0], pending[15], pending[-1]) == (3, 2, 0)
    assert seen["result"]["round"].startswith("Round 3: merge")
    assert "memory" in seen["skipped"]["round"]


def test_names_stay_text(seen):
    assert seen["heading"] == f"Schedule on {NAME}"
    assert any(NAME in frame for frame in seen["frames"])
    assert seen["images"] == 0
