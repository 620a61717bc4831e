"""Sweeps on other processes, and what a kill leaves behind. Every socket is on loopback."""

import socket
import subprocess
import sys
import time

import psutil
import pytest

from hardware_models import InputError
from surgery_runtime.analysis.sweeps import Limits, grid, read_results, sweep, workers

distributed = pytest.importorskip("distributed")

XX = "MPP X0*X1"
NEVER = 10**9
POINTS = grid(p=[3e-3], dm=[1, 3])
LIMITS = Limits(60_000, NEVER)


def counts(totals):
    return {s.strong_id: (s.shots, s.errors, s.custom_counts) for s in totals}


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        members = [psutil.Process(), *(psutil.Process(w.pid) for w in cluster.workers.values())]
        listening = [c for m in members for c in m.net_connections() if c.status == "LISTEN"]
        assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
        yield cluster


@pytest.fixture(scope="module")
def local_counts(tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "sweep.csv"
    return counts(sweep(XX, POINTS, path, LIMITS, workers=1, seed=5))


def test_a_cluster_takes_the_very_same_shots(cluster, local_counts, tmp_path):
    path = tmp_path / "sweep.csv"
    totals = sweep(XX, POINTS, path, LIMITS, scheduler=cluster.scheduler_address, seed=5)
    assert counts(totals) == counts(read_results(path)) == local_counts
    assert all(errors > 100 for _, errors, _ in local_counts.values())


def test_a_killed_cluster_worker_loses_nothing(cluster, local_counts, tmp_path):
    path = tmp_path / "sweep.csv"
    victims = [cluster.workers[0].pid]

    def kill_a_worker(share):
        if share > 0.3 and victims:
            psutil.Process(victims.pop()).kill()

    address = cluster.scheduler_address
    sweep(XX, POINTS, path, LIMITS, scheduler=address, seed=5, on_progress=kill_a_worker)
    assert not victims
    assert counts(read_results(path)) == local_counts


def start_endless_sweep(tmp_path, *flags):
    """Returns once three batches are in the file."""
    (tmp_path / "xx.stim").write_text(XX)
    path = tmp_path / "sweep.csv"
    command = [sys.executable, "-m", "surgery_runtime", "sweep", tmp_path / "xx.stim", "-o", path]
    limits = ["--max-shots", str(NEVER), "--max-errors", str(NEVER)]
    process = psutil.Popen([*command, "--p", "3e-3", *limits, *flags], stderr=subprocess.PIPE)
    deadline = time.monotonic() + 180
    while not path.exists() or path.read_text().count("\n") < 4:
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            pytest.fail(f"the sweep wrote no batches: {process.communicate()[1]}")
        time.sleep(0.05)
    return process, path


def assert_resumes(path, kept, **where):
    assert path.read_text().startswith(kept)
    [before] = read_results(path)
    limits = Limits(before.shots + 1000, NEVER)
    sweep(XX, grid(p=[3e-3]), path, limits, **where)
    [after] = read_results(path)
    assert path.read_text().startswith(kept[: kept.rindex("\n")])
    assert after.shots == before.shots + 1000
    assert after.errors >= before.errors > 0


@pytest.mark.slow
def test_a_sweep_killed_on_a_cluster_resumes(cluster, tmp_path):
    process, path = start_endless_sweep(tmp_path, "--scheduler", cluster.scheduler_address)
    kept = path.read_text()
    process.kill()
    process.communicate()
    assert_resumes(path, kept, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_a_killed_local_sweep_resumes_and_leaves_no_workers(tmp_path):
    process, path = start_endless_sweep(tmp_path, "--workers", "2")
    kept = path.read_text()
    process.kill()
    # Workers share the pipe, so it closes only when the last of them has gone.
    process.communicate(timeout=120)
    assert_resumes(path, kept, workers=1)


@pytest.mark.slow
def test_a_killed_local_worker_ends_the_sweep_with_a_message(tmp_path):
    process, path = start_endless_sweep(tmp_path, "--workers", "2")
    kept = path.read_text()
    next(child for child in process.children() if "spawn_main" in str(child.cmdline())).kill()
    assert b"a worker died" in process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert_resumes(path, kept, workers=1)


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            sweep(XX, POINTS, tmp_path / "sweep.csv", scheduler=address)
