"""What earlier releases offered and stored keeps working.

Commit ad684c8 wrote `surface.json`, the files of version 1 and what is expected of them. Its job
records, sweep rows and fits are opened by the tests of those formats. Commit a75f468 wrote
`defects-v2.json`.
"""

import hashlib
import inspect
import json
import pydoc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.surface import surface

import surgery_runtime
from surgery_runtime import StreamDecoder, load_hardware, load_schedule, save_schedule
from surgery_runtime.export.csv_table import csv_pieces
from surgery_runtime.export.stim_circuit import stim_text

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())
EXPECTED = json.loads((HERE / "expected.json").read_text())


def accepts_every_call(now, then):
    now, then = now.split(), then.split()
    in_order = [each.rstrip("=") for each in then if each[0] != "*"]
    names = {each.strip("*=") for each in then}
    optional = {each.strip("*=") for each in then if each[-1] == "="}
    required = {each.strip("*") for each in now if each[-1] != "="}
    return (
        [each.rstrip("=") for each in now[: len(in_order)]] == in_order
        and names <= {each.strip("*=") for each in now}
        and required <= names - optional
    )


def test_released_names_arguments_and_flags_remain():
    now = surface()
    assert not RELEASED["names"].keys() - now["names"].keys()
    changed = {
        name: (then, now["names"][name])
        for name, then in RELEASED["names"].items()
        if not accepts_every_call(now["names"][name], then)
    }
    assert not changed
    for command, flags in RELEASED["flags"].items():
        assert not set(flags.split()) - set(now["flags"][command].split()), command


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_schedule_exports_and_decodes_as_it_did(name, tmp_path):
    expected, stored = EXPECTED[name], load_schedule(HERE / name)
    save_schedule(stored, tmp_path / name)
    assert json.loads((tmp_path / name).read_text())["version"] == int(name[-6])
    for schedule in (stored, load_schedule(tmp_path / name)):
        for key, text in (("stim", stim_text(schedule)), ("csv", "".join(csv_pieces(schedule)))):
            assert hashlib.sha256(text.encode()).hexdigest() == expected[key], key
    packed = np.array([list(bytes.fromhex(shot)) for shot in expected["shots"]], np.uint8)
    results = StreamDecoder(stored).decode_batch(
        np.unpackbits(packed, axis=1, count=stored.num_measurements)
    )
    assert ["".join(map(str, row)) for row in results.astype(int)] == [*expected["shots"].values()]


def test_a_stored_hardware_file_opens_whole():
    assert load_hardware(HERE / "hardware-v1.yaml") == load_schedule(HERE / "seam-v1.json").hardware


def test_importing_the_package_loads_nothing_else():
    code = "import sys, surgery_runtime; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "stim", "pydantic", "schedulers"} & set(done.stdout.split())


@pytest.mark.parametrize("name", surgery_runtime.__all__)
def test_help_explains_every_name_and_its_arguments(name):
    thing = getattr(surgery_runtime, name)
    text = inspect.getdoc(thing)
    assert name in dir(surgery_runtime)
    assert not text.startswith(f"{name}(")
    assert text.splitlines()[0] in pydoc.render_doc(thing, renderer=pydoc.plaintext)
    if not issubclass(thing if inspect.isclass(thing) else object, Exception) and name != "Device":
        arguments = inspect.signature(thing).parameters
        assert [each for each in arguments if each not in text] == []
