"""IBM's own Sampler and job classes, over a stand-in for the service behind them."""

import json

import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import IBMBackend, RuntimeJobV2
from qiskit_ibm_runtime.accounts import InvalidAccountError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError
from support.devices import backend, device_schedule

from schedulers import save_schedule
from surgery_runtime.export.stim_circuit import to_stim

TOKEN = "made-up-token-0123"
SHOTS = 8


class Device(IBMBackend):
    def __init__(self, service):
        self._service, self.name, self._instance, self._calibration_id = (
            service,
            "ibm_x",
            None,
            None,
        )

    target = property(lambda self: backend("fake_miami").target)

    def configuration(self):
        return backend("fake_miami").configuration()


class Service:
    """Also stands in for the jobs' HTTP client and result decoder."""

    is_local = False

    def __init__(self):
        self.states, self.tags, self.downloads, self.after_accepting = ["Completed"], [], 0, None

    def active_account(self):
        return {"token": TOKEN}

    def instances(self):
        return [{"crn": "crn:only", "name": "only"}]

    def backends(self):
        return [Device(self)]

    def backend(self, name):
        if name != "ibm_x":
            raise QiskitBackendNotFoundError(name)
        return Device(self)

    def _run(self, program_id, options, inputs, **_):
        self.tags += options["job_tags"]
        self.shots = inputs["quantum_program"]["shots"]
        self.rep_delay = inputs["options"]["rep_delay"]
        if self.after_accepting:
            raise self.after_accepting
        return self.job("job-1")

    def job(self, job_id):
        return RuntimeJobV2(Device(self), self, job_id, "executor", self, result_decoder=self)

    def jobs(self, job_tags, limit, instance):
        return [self.job("job-1")] if job_tags[0] in self.tags else []

    def job_get(self, job_id):
        status = self.states.pop(0) if len(self.states) > 1 else self.states[0]
        return {"state": {"status": status, "reason": f"the fridge is warm, {TOKEN}"}}

    def job_results(self, job_id):
        return "payload"

    def is_applicable(self, payload):
        return True

    def decode(self, payload):
        self.downloads += 1
        circuit = to_stim(device_schedule("fake_miami"), noiseless=True)
        rows = circuit.compile_sampler(seed=0).sample(self.shots)
        # Qiskit's convention: classical bit k has the value 2**k.
        numbers = [sum(int(bit) << k for k, bit in enumerate(row)) for row in rows]
        bits = BitArray.from_samples(numbers, circuit.num_measurements)
        return PrimitiveResult([SamplerPubResult(DataBin(rec=bits))])


@pytest.fixture
def service(monkeypatch):
    service = Service()
    monkeypatch.setattr(
        "surgery_runtime.vendors.ibm.backends.QiskitRuntimeService", lambda: service
    )
    monkeypatch.setattr("surgery_runtime.vendors.ibm.jobs._POLL_SECONDS", 0.1)
    return service


@pytest.fixture
def submit(surgery, service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_schedule(device_schedule("fake_miami"), "s.json")
    yield lambda *more: surgery("submit", "s.json", "--backend", "ibm_x", "--shots", SHOTS, *more)
    assert not any(TOKEN.encode() in path.read_bytes() for path in tmp_path.iterdir())


def test_a_finished_job_is_downloaded_once_and_outlives_its_schedule(
    surgery, service, submit, tmp_path
):
    report = json.loads(submit("--json").out)
    shot_seconds = 0.004 + device_schedule("fake_miami").duration_ns * 1e-9
    assert report["estimated_device_seconds"] == pytest.approx(SHOTS * shot_seconds)
    assert json.loads((tmp_path / "s.job.json").read_text())["job_id"] == "job-1"
    (tmp_path / "s.json").unlink()
    for _ in range(2):
        assert surgery("fetch", "s.job.json", "-o", "-").out == "110\n" * SHOTS
    assert service.downloads == 1
    (tmp_path / "s.job.b8").write_bytes(bytes((tmp_path / "s.job.b8").stat().st_size))
    assert surgery("fetch", "s.job.json", "-o", "-").out == "110\n" * SHOTS


@pytest.mark.parametrize(
    ("state", "code", "message"),
    [
        ("Initializing", 3, "is still initializing"),
        ("Queued", 3, "is still queued"),
        ("Running", 3, "is still running"),
        ("Cancelled", 1, "was cancelled"),
        ("Failed", 1, "the fridge is warm"),
    ],
)
def test_each_unfinished_state(surgery, service, submit, tmp_path, state, code, message):
    submit()
    service.states = [state]
    outcome = surgery("fetch", "s.job.json", "--json")
    assert (outcome.code, json.loads(outcome.out)["status"]) == (code, state.lower())
    assert message in outcome.err
    assert TOKEN not in outcome.out + outcome.err
    assert not (tmp_path / "s.job.b8").exists()


@pytest.mark.parametrize("typed", [None, "1ms", "1000 µs", "0.001"])
def test_rep_delay_reaches_the_service_the_estimate_and_the_record(
    service, submit, tmp_path, typed
):
    options = ["--rep-delay", typed] if typed else []
    report = json.loads(submit("--json", "--shots", 200_000, *options).out)
    record = json.loads((tmp_path / "s.job.json").read_text())
    assert service.rep_delay == record["rep_delay_seconds"] == (typed and 0.001)
    assert (service.shots, record["version"]) == (200_000, 2)
    shot_seconds = (0.001 if typed else 0.004) + report["circuit_duration_ns"] * 1e-9
    assert report["estimated_device_seconds"] == pytest.approx(200_000 * shot_seconds)


def test_waiting(surgery, service, submit):
    submit()
    service.states = ["Queued", "Running", "Completed"]
    assert surgery("fetch", "s.job.json", "--wait", "-o", "-").out == "110\n" * SHOTS


def test_a_job_whose_answer_was_lost_is_found_by_its_tag(surgery, service, submit):
    service.after_accepting = IBMRuntimeError(f"timed out with {TOKEN}")
    outcome = submit()
    assert (outcome.code, TOKEN in outcome.err) == (2, False)
    assert "run `surgery fetch s.job.json` before you submit again" in outcome.err
    tags, service.tags = service.tags, []
    assert "never reached" in surgery("fetch", "s.job.json").err
    service.tags = tags
    assert json.loads(surgery("fetch", "s.job.json", "--json").out)["job_id"] == "job-1"


def test_bits_are_saved_before_decoding(surgery, submit, tmp_path):
    submit()
    (tmp_path / "s.job.schedule.json").write_text("{}")
    assert "raw bits are safe" in surgery("fetch", "s.job.json").err
    decoded = surgery("decode", "s.json", "--in", "s.job.b8", "--in-format", "b8", "-o", "-")
    assert decoded.out == "110\n" * SHOTS


def test_a_paid_jobs_files_are_not_overwritten(surgery, service, submit):
    assert [submit().code, submit().code, submit("-o", "s.json").code] == [0, 2, 2]
    assert surgery("fetch", "s.job.json", "-o", "s.job.b8").code == 2
    assert (submit("--force").code, len(service.tags)) == (0, 2)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--dry-run"], 0, "estimated device seconds"),
        (["--shots", 10_000_001], 2, "10,000,000 shots"),
        (["--shots", 3_600_000, "--dry-run"], 0, "warning: this job needs 4.0 hours"),
        *((["--rep-delay", bad], 2, "from 1 ms to 4 ms") for bad in ("250us", "1", "0", "nan")),
        (["--rep-delay", "1 min"], 2, "--rep-delay: unknown unit"),
        (["--noiseless"], 2, "for fake backends"),
        (["--backend", "ibm_y"], 2, "it has ibm_x"),
        (["-o", "nowhere/job.json"], 2, "cannot write"),
    ],
)
def test_nothing_is_sent(service, submit, tmp_path, options, code, message):
    outcome = submit(*options)
    assert (outcome.code, service.tags, len(list(tmp_path.iterdir()))) == (code, [], 1)
    assert message in outcome.out + outcome.err


def test_a_rejected_account_is_reported_without_its_token(surgery, monkeypatch):
    def reject():
        raise InvalidAccountError(f"bad token {TOKEN}")

    monkeypatch.setattr("surgery_runtime.vendors.ibm.backends.QiskitRuntimeService", reject)
    outcome = surgery("hardware", "ibm:ibm_x")
    assert (outcome.code, "save_account" in outcome.err, TOKEN in outcome.err) == (2, True, False)


@pytest.mark.parametrize(
    ("text", "message"), [('{"version": 3}', "version 3 is newer"), ('{"version": 1}', "not a job")]
)
def test_other_files_are_not_taken_for_records(surgery, tmp_path, text, message):
    (tmp_path / "job.json").write_text(text)
    assert message in surgery("fetch", tmp_path / "job.json").err
