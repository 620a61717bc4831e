"""Quantum Machines' OPX1000, through QUA."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from schedulers import Schedule
from surgery_runtime.vendors.interface import ExportOptions, Vendor
from surgery_runtime.vendors.quantum_machines.program import QuaProgram, to_qua
from surgery_runtime.vendors.quantum_machines.results import bits_from_qua

__all__ = ["QuaProgram", "bits_from_qua", "to_qua"]


class QuantumMachines(Vendor):
    """Programs for MW and LF front-end modules."""

    name = "quantum_machines"
    formats: ClassVar[Mapping[str, Collection[str]]] = {"qua": ("pulses", "shots")}

    def export(self, schedule: Schedule, format: str, options: ExportOptions) -> bytes:
        return to_qua(schedule, options.needed_pulses(), options.shots).script().encode()

    def read_bits(self, schedule: Schedule, result: Any) -> NDArray[np.bool_]:
        return bits_from_qua(schedule, result)
