"""What the command line asks of a vendor."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from hardware_models import Hardware, InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from hardware_models.pulses import Pulses
    from schedulers import Schedule
    from surgery_runtime.vendors.job_record import JobFiles, JobRecord


@dataclass(frozen=True)
class ExportOptions:
    """The options of `surgery export`. A vendor gets only those that its format lists.

    Args:
        pulses: The pulse file.
        shots: How often the program is to repeat the schedule.
        decoupling: Put two X pulses into data qubits' long waits.
        backend: A device to check the program against, as the user named it.
        route: Transpile with SWAPs.
    """

    pulses: Pulses | None = None
    shots: int = 1
    decoupling: bool = False
    backend: str | None = None
    route: bool = False

    def needed_pulses(self) -> Pulses:
        """The pulse file, for a format that cannot do without."""
        if self.pulses is None:
            raise InputError("this format needs a pulse file")
        return self.pulses


@dataclass(frozen=True)
class JobOptions:
    """The options of `surgery submit`.

    Args:
        shots: How often to run the schedule.
        backend: The device as the user named it, if not the one that the schedule is for.
        dry_run: Check and estimate, but send and write nothing.
        seed: Seeds a simulated device.
        noiseless: Runs a simulated device without noise.
        route: Transpile with SWAPs.
        decoupling: Put two X pulses into data qubits' long waits.
        rep_delay_seconds: The pause between shots, in place of the device's default.
    """

    shots: int = 1000
    backend: str | None = None
    dry_run: bool = False
    seed: int | None = None
    noiseless: bool = False
    route: bool = False
    decoupling: bool = False
    rep_delay_seconds: float | None = None


class Vendor:
    """A maker of devices or controllers. A subclass overrides what the vendor can do.

    The module that defines one is imported to learn its formats, so it leaves the vendor's own
    library to be imported by its methods. Bad input raises `InputError`.
    """

    name: ClassVar[str]
    """In lower case. It is the prefix of this vendor's devices, as in `google:willow_pink`."""
    formats: ClassVar[Mapping[str, Collection[str]]] = {}
    """Each `export --format`, with the fields of `ExportOptions` that it takes."""

    def describe(self, device: str) -> Hardware:
        """The chip `VENDOR:device`, which should be its `name` too: `submit` goes by that.

        Args:
            device: What follows the colon.
        """
        raise InputError(f"{self.name} describes no chips: give a hardware file or a preset")

    def export(self, schedule: Schedule, format: str, options: ExportOptions) -> bytes:
        """A file's contents. This never connects to an instrument.

        Args:
            schedule: What is to run.
            format: One of `formats`.
            options: Those that the format lists; the others have their defaults.
        """
        raise InputError(f"{self.name} has no export format {format!r}")

    def read_bits(self, schedule: Schedule, result: Any) -> NDArray[np.bool_]:
        """The measurement record, (shots, measurements), as the decoder takes it.

        Args:
            schedule: What was exported and run.
            result: The vendor's own result object.
        """
        raise InputError(f"{self.name} cannot read results")

    def submit(self, schedule: Schedule, files: JobFiles, options: JobOptions) -> dict[str, Any]:
        """Start a job, and return a JSON-ready report.

        Args:
            schedule: What is to run.
            files: Where `JobFiles.begin` puts the record, whose backend is `VENDOR:device`.
            options: A vendor refuses those that it cannot honour.
        """
        raise InputError(f"{self.name} takes no jobs: use `surgery export`")

    def download(
        self, files: JobFiles, record: JobRecord, wait_seconds: float
    ) -> tuple[JobRecord, NDArray[np.bool_]]:
        """Save a job's bits with `JobFiles.write_bits`, or raise `JobUnfinished`.

        Args:
            files: The job's files.
            record: Its record.
            wait_seconds: How long to wait for a job that is pending.
        """
        raise InputError(f"{self.name} keeps no jobs")

    def is_simulated(self, backend: str) -> bool:
        """Whether jobs there cost nothing and end within `submit`.

        Args:
            backend: As in a job's record.
        """
        return False
