"""The command line's side of a vendor, seen through one that another package adds."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.controllers import calibration, memory, require

from hardware_models import InputError
from hardware_models.pulses import save_pulses
from schedulers import save_schedule
from surgery_runtime.vendors import find_vendor

EXAMPLES = Path(__file__).parents[2] / "examples/vendors"
PLUGIN = """
from hardware_models import Hardware
from surgery_runtime import to_stim
from surgery_runtime.vendors import Vendor

class Acme(Vendor):
    name = "acme"
    formats = {"acme": ("shots",)}

    def describe(self, device):
        return Hardware(name=f"acme:{device}", grid="3x3")

    def export(self, schedule, format, options):
        print("a library's chatter")
        return f"{options.shots} x {schedule.hardware.name}".encode()

    def submit(self, schedule, files, options):
        record = files.begin(schedule, schedule.hardware.name, options.shots, job_id="7")
        return {"job_id": record.job_id}

    def download(self, files, record, wait_seconds):
        from schedulers import load_schedule
        circuit = to_stim(load_schedule(files.schedule), noiseless=True)
        bits = circuit.compile_sampler().sample(record.shots)
        return files.write_bits(record, bits), bits
"""


def test_a_plugin_describes_exports_submits_and_fetches(surgery, tmp_path, monkeypatch):
    Path("acme_lab.py").write_text(PLUGIN)
    Path("acme-1.dist-info").mkdir()
    Path("acme-1.dist-info/METADATA").write_text("Name: acme\nVersion: 1\n")
    Path("acme-1.dist-info/entry_points.txt").write_text(
        "[surgery_runtime.vendors]\nabsent = nowhere:Nothing\nacme = acme_lab:Acme\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    Path("p.stim").write_text("X 0\nM 0")
    assert surgery("schedule", "p.stim", "--hardware", "ACME:one", "-o", "s.json").code == 0
    exported = surgery("export", "s.json", "--format", "acme", "--shots", 5)
    assert exported.out == "5 x acme:one"
    assert "warning: the plugin 'absent'" in exported.err
    assert surgery("submit", "s.json", "--shots", 5).code == 0
    assert "paid job" in surgery("submit", "s.json").err
    assert json.loads(surgery("fetch", "s.job.json", "--json").out)["results"][0]["corrected_ones"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", "s.json", "--format", "qua"], "`surgery pulses s.json -o pulses.yaml`"),
        (["export", "s.json", "--pulses", "p.yaml"], "--pulses would need --format qblox or qua"),
        (["export", "s.json", "--format", "cirq", "--route"], "need --format qasm3 or qpy"),
        (["export", "s.json", "--format", "qblocks"], "did you mean 'qblox'"),
        (["export", "s.json", "--format", "qua", "--pulses", "p.yaml", "-o", "p.yaml"], "-o"),
        (["submit", "s.json"], "not for a vendor's device"),
        (["submit", "s.json", "--backend", "qblox:rack"], "takes no jobs"),
        (["submit", "s.json", "--backend", "gogle:willow_pink"], "did you mean 'google'"),
        (["hardware", "qblox:rack"], "describes no chips"),
        (["hardware", "google:willow_pink"], "pip install '.[google]'"),
        (["export", "s.json", "--format", "qua", "--pulses", "p.yaml"], "pip install '.[qua]'"),
    ],
)
def test_refusals(surgery, monkeypatch, arguments, message):
    for package in ("cirq_google", "cirq_google.engine", "qm"):
        monkeypatch.setitem(sys.modules, package, None)
    save_schedule(memory(2), "s.json")
    save_pulses(calibration(memory(2)), "p.yaml")
    outcome = surgery(*arguments)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    "path",
    [
        "backends.QiskitRuntimeService",
        "device_circuit.device_circuit",
        "fetching.fetch",
        "importer.hardware_from_backend",
        "job_record.JobFiles",
        "jobs._POLL_SECONDS",
        "report.analyse",
        "resolve.describe_hardware",
        "resolve.resolve_hardware",
        "target_check.check_circuit",
    ],
)
def test_released_import_paths(path):
    pytest.importorskip("qiskit_ibm_runtime", reason="needs the ibm extra: run make test")
    module, name = path.split(".")
    assert getattr(importlib.import_module(f"surgery_runtime.cloud.{module}"), name)


def test_ibm_reads_a_samplers_result():
    qiskit = pytest.importorskip("qiskit.primitives", reason="needs the ibm extra: run make test")
    pytest.importorskip("qiskit_ibm_runtime", reason="needs the ibm extra: run make test")
    width = memory(2).num_measurements
    data = qiskit.DataBin(rec=qiskit.BitArray.from_samples([0b110], width))
    result = qiskit.PrimitiveResult([qiskit.SamplerPubResult(data)])
    assert find_vendor("ibm").read_bits(memory(2), result).nonzero()[1].tolist() == [1, 2]
    with pytest.raises(InputError, match=f"has {width} bits a shot"):
        find_vendor("ibm").read_bits(memory(3), result)


@pytest.mark.parametrize(
    ("script", "package"),
    [("qblox_merge", "qblox_scheduler"), ("willow_merge", "cirq_google"), ("qua_merge", "qm")],
)
def test_example(script, package):
    require(package)
    done = subprocess.run(
        [sys.executable, EXAMPLES / f"{script}.py"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout
