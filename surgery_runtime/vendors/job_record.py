"""What is kept on disk about a job: its record, a copy of its schedule, and its raw bits."""

from __future__ import annotations

import hashlib
import os
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware_models import InputError
from hardware_models.files import (
    atomic_write,
    check_version,
    parse_json,
    read_bytes,
    read_text,
    validate,
    write_text,
)
from hardware_models.values import Model
from schedulers import Schedule, save_schedule
from surgery_runtime.vendors.registry import vendor_of_backend

FORMAT_VERSION = 2
_NEW_IN_VERSION_2 = {"measure_instruction", "rep_delay_seconds"}
_MAX_RECORD_BYTES = 2**20


class JobRecord(Model):
    """Enough to find a job again. It holds nothing of the account."""

    version: Literal[1, 2] = 2
    backend: str
    """`VENDOR:device`, or the bare name of one of IBM's."""
    tag: str
    """Given to the service with the job, which finds it even if `job_id` was never written."""
    job_id: str | None = None
    submitted: str
    shots: Annotated[int, Field(ge=1)]
    measurements: Annotated[int, Field(ge=1)]
    routed: bool = False
    decoupling: bool = False
    measure_instruction: str = "measure"
    rep_delay_seconds: Annotated[float, Field(ge=0)] | None = None
    """The pause between shots that was asked for; None for the device's default."""
    schedule_sha256: str
    """Of the text of the schedule's copy, which is never written again."""
    bits_sha256: str | None = None
    """Set once the raw bits are on disk."""

    @property
    def is_simulated(self) -> bool:
        return vendor_of_backend(self.backend).is_simulated(self.backend)


class JobUnfinished(Exception):
    """A job that has no bits: not yet, or because it failed or was cancelled."""

    def __init__(self, record: JobRecord, status: str, reason: str | None) -> None:
        self.record = record
        self.status = {"ERROR": "failed"}.get(status, status.lower())
        self.pending = self.status not in ("failed", "cancelled")
        self.reason = reason
        verb = {"failed": "has", "cancelled": "was"}.get(self.status, "is still")
        advice = "; fetch again later, or add --wait" if self.pending else ""
        detail = f": {reason}" if reason else advice
        super().__init__(f"job {record.job_id} on {record.backend} {verb} {self.status}{detail}")


@dataclass(frozen=True)
class JobFiles:
    """`run.json`, and beside it `run.schedule.json` and `run.b8`."""

    record: Path

    def __post_init__(self) -> None:
        if self.record.name in ("", "-") or self.record == self.bits:
            raise InputError(f"a job record needs a file name such as job.json, not {self.record}")

    @property
    def schedule(self) -> Path:
        return self.record.with_suffix(".schedule.json")

    @property
    def bits(self) -> Path:
        return self.record.with_suffix(".b8")

    def paths(self) -> list[Path]:
        return [path.resolve() for path in (self.record, self.schedule, self.bits)]

    def read_record(self) -> JobRecord:
        source = os.fspath(self.record)
        data = parse_json(read_text(self.record, _MAX_RECORD_BYTES), source)
        check_version(data, FORMAT_VERSION, source)
        if "tag" not in data:
            raise InputError(f"{source} is not a job record; `surgery submit` writes one")
        return validate(JobRecord, data, source)

    def begin(self, schedule: Schedule, backend: str, shots: int, **fields: Any) -> JobRecord:
        """Save a copy of the schedule and a new record, with any other `fields` of `JobRecord`."""
        save_schedule(schedule, self.schedule)
        record = JobRecord(
            backend=backend,
            tag=f"surgery-{uuid.uuid4().hex[:16]}",
            submitted=datetime.now(UTC).isoformat(timespec="seconds"),
            shots=shots,
            measurements=schedule.num_measurements,
            schedule_sha256=self.schedule_sha256(),
            **fields,
        )
        self.write_record(record)
        return record

    def write_record(self, record: JobRecord) -> None:
        """A record keeps its version, so the release that submitted a job can still fetch it."""
        later_keys = _NEW_IN_VERSION_2 if record.version == 1 else None
        write_text(self.record, record.model_dump_json(indent=2, exclude=later_keys) + "\n")

    def may_be_replaced(self) -> bool:
        """True unless some file stands here that is not the record of a simulated job."""
        try:
            return not self.record.exists() or self.read_record().is_simulated
        except InputError:
            return False

    def schedule_sha256(self) -> str:
        return _sha256(read_text(self.schedule).encode())

    def write_bits(self, record: JobRecord, bits: NDArray[np.bool_]) -> JobRecord:
        """Save the bits in Stim's b8 format, and then note in the record that they are there."""
        packed = np.packbits(bits, axis=1, bitorder="little").tobytes()
        with atomic_write(self.bits) as file:
            file.write(packed)
        record = record.model_copy(update={"bits_sha256": _sha256(packed)})
        self.write_record(record)
        return record

    def read_bits(self, record: JobRecord) -> NDArray[np.bool_] | None:
        """This job's saved bits, or None if the file is missing, damaged or another job's."""
        width = -(-record.measurements // 8)
        if not self.bits.is_file() or self.bits.stat().st_size != record.shots * width:
            return None
        packed = read_bytes(self.bits, record.shots * width)
        if _sha256(packed) != record.bits_sha256:
            return None
        rows = np.frombuffer(packed, np.uint8).reshape(record.shots, width)
        return np.unpackbits(rows, axis=1, count=record.measurements, bitorder="little").view(bool)


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
