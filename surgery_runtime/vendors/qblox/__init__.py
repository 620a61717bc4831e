"""Qblox clusters, through qblox-scheduler."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from schedulers import Schedule
from surgery_runtime.vendors.interface import ExportOptions, Vendor
from surgery_runtime.vendors.qblox.program import QbloxProgram, load_qblox, to_qblox
from surgery_runtime.vendors.qblox.results import bits_from_qblox

__all__ = ["QbloxProgram", "bits_from_qblox", "load_qblox", "to_qblox"]


class Qblox(Vendor):
    """Programs for QCM-RF, QCM and QRM-RF modules."""

    name = "qblox"
    formats: ClassVar[Mapping[str, Collection[str]]] = {"qblox": ("pulses", "shots")}

    def export(self, schedule: Schedule, format: str, options: ExportOptions) -> bytes:
        return to_qblox(schedule, options.needed_pulses(), options.shots).to_json().encode()

    def read_bits(self, schedule: Schedule, result: Any) -> NDArray[np.bool_]:
        return bits_from_qblox(schedule, result)
