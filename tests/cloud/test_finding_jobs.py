"""IBM's own service class and result decoders, over stand-ins for the account and HTTP client."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService, qiskit_runtime_service
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

TOKEN = "made-up-token-0123"
INSTANCES = ["first", "second", "third"]
STORED = Path(__file__).parent / "stored"


@pytest.fixture
def cloud(monkeypatch):
    """One job, in the instance `home`. The instances in `broken` refuse to list their jobs."""
    cloud = SimpleNamespace(home=None, default=None, broken=[], tags=["ours"], result=None)

    class Client:
        def __init__(self, parameters):
            self._instance = parameters.instance

        def list_backends(self, *_):
            return []

        def job_get(self, job_id, **_):
            if self._instance != f"crn:{cloud.home}":
                raise RequestsApiError("not found", status_code=404)
            state = {"status": "Completed" if cloud.result else "Queued"}
            return {"id": job_id, "program": {"id": "executor"}, "state": state}

        def jobs_get(self, job_tags, **_):
            if self._instance.removeprefix("crn:") in cloud.broken:
                raise RequestsApiError(f"forbidden to {TOKEN}", status_code=403)
            here = self._instance == f"crn:{cloud.home}" and job_tags == cloud.tags
            return {"jobs": [self.job_get("job-1")] if here else [], "count": int(here)}

        def job_results(self, job_id):
            return cloud.result

    def account(*_, **__):
        plan = {"plan": "open", "tags": [], "pricing_type": "free"}
        return SimpleNamespace(
            **dict.fromkeys(["url", "proxies", "verify", "private_endpoint"]),
            **dict.fromkeys(["region", "plans_preference", "tags"]),
            channel="ibm_quantum_platform",
            token=TOKEN,
            instance=cloud.default and f"crn:{cloud.default}",
            list_instances=lambda: [{"crn": f"crn:{n}", "name": n, **plan} for n in INSTANCES],
            to_saved_format=lambda: {"token": TOKEN},
        )

    monkeypatch.setattr(qiskit_runtime_service, "RuntimeClient", Client)
    monkeypatch.setattr(QiskitRuntimeService, "_discover_account", account)
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("tried to connect"))
    return cloud


@pytest.fixture
def fetch(surgery, cloud, tmp_path):
    """Fetches a version 1 record of a real job, whose id is known or not."""

    def run(job_id):
        record = json.loads((STORED / "job-v1.json").read_text())
        record |= {"backend": "ibm_x", "tag": "ours", "job_id": job_id, "bits_sha256": None}
        (tmp_path / "job.json").write_text(json.dumps(record))
        shutil.copy(STORED / "job-v1.schedule.json", tmp_path / "job.schedule.json")
        outcome = surgery("fetch", tmp_path / "job.json")
        assert TOKEN not in outcome.out + outcome.err
        written = json.loads((tmp_path / "job.json").read_text())
        assert written == record | {"job_id": "job-1" if outcome.code == 3 else job_id}
        return outcome

    return run


@pytest.mark.parametrize("job_id", [None, "job-1"])
@pytest.mark.parametrize("default", [None, "second"])
@pytest.mark.parametrize("home", INSTANCES)
def test_a_job_is_found_in_any_instance(cloud, fetch, home, default, job_id):
    cloud.home, cloud.default = home, default
    assert "job job-1 on ibm_x is still queued" in fetch(job_id).err


def test_a_job_whose_tag_was_removed_is_found_by_its_id(cloud, fetch):
    cloud.home, cloud.default, cloud.tags = "third", "first", []
    assert fetch("job-1").code == 3


def test_only_a_full_search_for_an_unconfirmed_job_says_to_submit_again(cloud, fetch):
    assert "(first, second, third)" in fetch(None).err
    assert "submit again" in fetch(None).err
    assert "submit again" not in fetch("job-1").err
    cloud.broken = ["first"]
    outcome = fetch(None)
    assert (outcome.code, "submit again" in outcome.err) == (2, False)
    assert "could not be searched: first (forbidden" in outcome.err
    cloud.home = "second"
    assert fetch(None).code == 3


@pytest.mark.parametrize(
    "result", ['{"schema_version": "v99.0"}', '{"schema_version": "v2.0"}', "{}", "[1]", "<html>"]
)
def test_a_result_in_an_unknown_form_gets_a_message(cloud, fetch, result):
    cloud.home, cloud.result = "first", result
    outcome = fetch("job-1")
    assert outcome.code == 2
    assert "upgrade qiskit-ibm-runtime and fetch again" in outcome.err


def test_a_finished_job_of_version_1_decodes_and_is_left_as_it_was(surgery, tmp_path):
    """The three files are as commit ad684c8 wrote them."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    assert surgery("fetch", tmp_path / "job-v1.json", "-o", "-").out == "110\n" * 8
    report = json.loads(surgery("fetch", tmp_path / "job-v1.json", "--json").out)
    assert (report["detection_rate"], report["corrected_failures"]) == (0, 0)
    assert all(
        path.read_bytes() == (tmp_path / path.name).read_bytes() for path in STORED.iterdir()
    )
