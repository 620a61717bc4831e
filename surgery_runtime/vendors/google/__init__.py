"""Google's processors and other grid devices, through Cirq."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hardware_models import Hardware
from schedulers import Schedule
from surgery_runtime.vendors.google.circuit import bits_from_cirq, to_cirq
from surgery_runtime.vendors.google.engine import PREFIX, check_on_device, processor_id, submit
from surgery_runtime.vendors.google.importer import hardware_from_cirq, hardware_from_processor
from surgery_runtime.vendors.google.qubits import grid_qubits
from surgery_runtime.vendors.interface import ExportOptions, JobOptions, Vendor
from surgery_runtime.vendors.job_record import JobFiles

__all__ = ["bits_from_cirq", "grid_qubits", "hardware_from_cirq", "to_cirq"]


class Google(Vendor):
    """The virtual processors that ship with cirq-google."""

    name = "google"
    formats: ClassVar[Mapping[str, Collection[str]]] = {"cirq": ("backend",)}

    def describe(self, device: str) -> Hardware:
        name = processor_id(device)
        return hardware_from_processor(name, PREFIX + name)

    def export(self, schedule: Schedule, format: str, options: ExportOptions) -> bytes:
        import cirq

        if options.backend or schedule.hardware.name.startswith(PREFIX):
            check_on_device(schedule, processor_id(options.backend or schedule.hardware.name))
        return f"{cirq.to_json(to_cirq(schedule), indent=None)}\n".encode()

    def read_bits(self, schedule: Schedule, result: Any) -> NDArray[np.bool_]:
        return bits_from_cirq(schedule, result)

    def submit(self, schedule: Schedule, files: JobFiles, options: JobOptions) -> dict[str, Any]:
        return submit(schedule, files, options)

    def is_simulated(self, backend: str) -> bool:
        return True
