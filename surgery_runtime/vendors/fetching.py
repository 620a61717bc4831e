"""From a job record to the job's schedule and raw bits. Only a download needs the vendor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from schedulers import load_schedule
from schedulers.schedule.schedule import Schedule
from surgery_runtime.vendors.job_record import JobFiles, JobRecord
from surgery_runtime.vendors.registry import vendor_of_backend


class FetchedJob(NamedTuple):
    record: JobRecord
    schedule: Schedule
    bits: NDArray[np.bool_]
    """(shots, measurements), in the schedule's record order."""


def fetch(files: JobFiles, wait_seconds: float = 0) -> FetchedJob:
    """The saved bits, downloaded first if need be. Raises `JobUnfinished` if there are none."""
    record = files.read_record()
    bits = files.read_bits(record)
    if bits is None:
        if record.is_simulated:
            raise InputError(
                f"{files.bits} is missing or changed, and a simulated job is kept nowhere else; "
                "submit it again"
            )
        record, bits = vendor_of_backend(record.backend).download(files, record, wait_seconds)
    if files.schedule_sha256() != record.schedule_sha256:
        raise InputError(
            f"{files.schedule} is not the schedule that was submitted; the raw bits are safe in "
            f"{files.bits}, and `surgery decode` takes them with the right schedule"
        )
    return FetchedJob(record, load_schedule(files.schedule), bits)
