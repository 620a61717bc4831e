"""Sends a circuit to IBM's Sampler, and collects its bits."""

from __future__ import annotations

import uuid
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler
from qiskit_ibm_runtime.exceptions import RuntimeJobTimeoutError

from hardware_models import CalibratedNoise, InputError
from schedulers import save_schedule
from surgery_runtime.cloud.backends import connected, service_errors, without_token
from surgery_runtime.cloud.device_circuit import DeviceCircuit
from surgery_runtime.cloud.importer import configured, hardware_from_backend
from surgery_runtime.cloud.job_record import JobFiles, JobRecord, JobUnfinished
from surgery_runtime.cloud.names import is_fake
from surgery_runtime.cloud.target_check import check_limits
from surgery_runtime.export.qiskit_circuit import REGISTER

_POLL_SECONDS = 5


def estimate_device_seconds(prepared: DeviceCircuit, shots: int) -> float:
    """Each shot's circuit and the pause after it. The service adds its own loading time."""
    pause = configured(prepared.backend, "default_rep_delay") or 0.0
    return shots * (prepared.duration_ns * 1e-9 + pause)


def submit(
    prepared: DeviceCircuit,
    shots: int,
    files: JobFiles,
    *,
    seed: int | None = None,
    noiseless: bool = False,
) -> JobRecord:
    """Start a job, with its record on disk first. A fake backend's job also ends here."""
    circuit, backend = prepared.circuit, prepared.backend
    check_limits(circuit, backend, shots)
    local = is_fake(backend.name)
    if not local and (noiseless or seed is not None):
        raise InputError(f"--seed and --noiseless are for fake backends, not for {backend.name}")
    if local:
        from surgery_runtime.cloud.local_device import simulate_on_aer

        noise = prepared.schedule.hardware.noise
        quiet = noiseless or (not isinstance(noise, CalibratedNoise) and noise.p == 0)
        circuit, mode = simulate_on_aer(circuit, None if quiet else hardware_from_backend(backend))

    save_schedule(prepared.schedule, files.schedule)
    record = JobRecord(
        backend=backend.name,
        tag=f"surgery-{uuid.uuid4().hex[:16]}",
        submitted=datetime.now(UTC).isoformat(timespec="seconds"),
        shots=shots,
        measurements=circuit.num_clbits,
        routed=prepared.routed,
        decoupling=prepared.decoupling,
        schedule_sha256=files.schedule_sha256(),
    )
    files.write_record(record)
    with service_errors(None if local else backend.service):
        sampler = Sampler(mode=mode if local else backend)
        sampler.options.environment.job_tags = [record.tag]
        if seed is not None:
            sampler.options.simulator.seed_simulator = seed
        job = sampler.run([circuit], shots=shots)
    record = record.model_copy(update={"job_id": job.job_id()})
    files.write_record(record)
    # A local job lives only as long as this process.
    return files.write_bits(record, _bits_of(job, record)) if local else record


def download(
    files: JobFiles, record: JobRecord, wait_seconds: float = 0
) -> tuple[JobRecord, NDArray[np.bool_]]:
    """Save a finished job's raw bits. Raises `JobUnfinished` for a job in any other state."""
    with connected() as service:
        job = _find_job(service, record)
        if record.job_id is None:
            record = record.model_copy(update={"job_id": job.job_id()})
            files.write_record(record)
        if wait_seconds:
            with suppress(RuntimeJobTimeoutError):
                job.wait_for_final_state(timeout=wait_seconds, poll_interval=_POLL_SECONDS)
        status = job.status()
        if status != "DONE":
            reason = job.error_message() if status == "ERROR" else None
            raise JobUnfinished(record, status, reason and without_token(reason, service))
        bits = _bits_of(job, record)
    return files.write_bits(record, bits), bits


def _find_job(service: QiskitRuntimeService, record: JobRecord) -> Any:
    if record.job_id is not None:
        return service.job(record.job_id)
    for job in service.jobs(job_tags=[record.tag], limit=1):
        return job
    raise InputError(
        f"the service has no job tagged {record.tag}, so the submission never reached it; "
        "submit again with --force"
    )


def _bits_of(job: Any, record: JobRecord) -> NDArray[np.bool_]:
    result = job.result()
    if not result or REGISTER not in result[0].data:
        raise InputError(f"job {record.job_id} is done, but the service holds none of its bits")
    # The default order would put the last measurement first.
    bits: NDArray[np.bool_] = result[0].data[REGISTER].to_bool_array(order="little")
    if bits.shape != (record.shots, record.measurements):
        raise InputError(
            f"job {record.job_id} returned bits of shape {bits.shape}, and its record says "
            f"{record.shots} shots of {record.measurements} measurements"
        )
    return bits
