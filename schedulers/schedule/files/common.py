"""The keys that both versions of the file have."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from hardware_models import Hardware
from hardware_models.values import Model
from schedulers.options import ScheduleOptions
from schedulers.programs.stim_text import MAX_OPERATIONS, MAX_ROUNDS

FORMAT = "surgery-schedule"

Kind = Literal["prepare", "memory", "merge", "split", "readout"]
Repeat = Annotated[int, Field(ge=1, le=MAX_ROUNDS)]


class PatchEntry(Model):
    name: Annotated[str, Field(max_length=200)]
    data: tuple[NonNegativeInt, ...]
    logical_x: tuple[NonNegativeInt, ...]
    logical_z: tuple[NonNegativeInt, ...]


class UpdateEntry(Model):
    target: Annotated[int, Field(ge=-1)]
    sources: tuple[NonNegativeInt, ...]


class CommonFile(Model):
    format: Literal["surgery-schedule"]
    hardware: Hardware
    options: ScheduleOptions
    program: str
    patches: list[PatchEntry]
    num_registers: Annotated[int, Field(ge=2, le=2 * MAX_OPERATIONS)]
