import json

import numpy as np
import pytest
from scipy.stats import binomtest
from support.devices import SQUARE_DEVICES, device_schedule

from schedulers import save_schedule
from surgery_runtime import calibrate, load_priors
from surgery_runtime.export.stim_circuit import to_stim
from surgery_runtime.vendors import fetching
from surgery_runtime.vendors.fetching import fetch
from surgery_runtime.vendors.job_record import JobFiles
from surgery_runtime.vendors.report import analyse


@pytest.fixture
def run(surgery, tmp_path):
    def submit_and_fetch(name, *options):
        save_schedule(device_schedule(name), tmp_path / "s.json")
        submitted = surgery("submit", tmp_path / "s.json", "--seed", 5, *options)
        assert submitted.code == 0, submitted.err
        fetched = surgery("fetch", tmp_path / "s.job.json", "--json", "-o", tmp_path / "out.01")
        return json.loads(fetched.out)

    return submit_and_fetch


@pytest.mark.parametrize("name", SQUARE_DEVICES)
def test_without_noise_no_detector_fires_and_the_results_are_right(run, tmp_path, name):
    report = run(name, "--noiseless", "--decoupling", "--shots", 12)
    assert (report["detection_rate"], report["postselected_shots"]) == (0, 12)
    assert report["raw_failures"] == report["corrected_failures"] == 0
    assert (tmp_path / "out.01").read_text() == "110\n" * 12
    _, schedule, bits = fetch(JobFiles(tmp_path / "s.job.json"))
    assert analyse(schedule, bits[:, ::-1].copy())[1]["postselected_shots"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "shots"), [("fake_miami", 300), *((name, 5000) for name in SQUARE_DEVICES)]
)
def test_with_noise_aer_agrees_with_stim(run, name, shots):
    aer = run(name, "--shots", shots)
    schedule = device_schedule(name)
    _, stim = analyse(schedule, to_stim(schedule).compile_sampler(seed=5).sample(20 * shots))
    for kind in ("raw", "corrected"):
        test = binomtest(aer[f"{kind}_failures"], shots, stim[f"{kind}_failure_rate"])
        print(name, kind, aer[f"{kind}_interval_95"], "Stim", stim[f"{kind}_failure_rate"])
        assert test.pvalue > 0.01
    assert aer["corrected_failures"] < aer["raw_failures"]
    ours, theirs = (np.array([row["detection_rate"] for row in r["checks"]]) for r in (aer, stim))
    assert np.all(abs(ours - theirs) < 4 * np.sqrt(theirs / shots))


def test_a_clifford_program_is_scheduled_for_the_backend_that_it_is_sent_to(surgery, tmp_path):
    program = tmp_path / "pair.qasm"
    program.write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; '
        "x q[0]; cx q[0],q[1]; x q[0]; measure q -> c;"
    )
    assert "name its device" in surgery("submit", program).err
    surgery("submit", program, "--backend", "ibm:fake_nighthawk", "--noiseless", "--shots", 3)
    assert surgery("fetch", tmp_path / "pair.job.json", "-o", tmp_path / "out.01").code == 0
    assert (tmp_path / "out.01").read_text() == "01\n" * 3


def test_a_job_is_decoded_with_rates_learnt_from_its_own_shots(surgery, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_schedule(device_schedule(SQUARE_DEVICES[0]), "s.json")
    assert surgery("submit", "s.json", "--noiseless", "--shots", 12).code == 0
    files = JobFiles(tmp_path / "s.job.json")
    _, schedule, _ = fetch(files)
    bits = to_stim(schedule).compile_sampler(seed=1).sample(12)
    monkeypatch.setattr(fetching, "fetch", lambda *_: (fetch(files)[0], schedule, bits))
    command = ("fetch", "s.job.json", "--thorough", "--json")
    report = json.loads(surgery(*command, "--save-priors", "p.json", "-o", "a.01").out)
    assert report["worse_than_described"] == []
    assert load_priors("p.json") == calibrate(schedule, bits).priors
    assert surgery(*command, "--priors", "p.json", "-o", "b.01").code == 0
    assert (tmp_path / "a.01").read_text() == (tmp_path / "b.01").read_text()
    assert "does not go with" in surgery(*command, "--calibrate", "--priors", "p.json").err
