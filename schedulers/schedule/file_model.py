"""The keys and types of the schedule file. Tables are flattened row by row."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt

from hardware_models import Hardware
from hardware_models.values import Model
from schedulers.options import ScheduleOptions
from schedulers.programs.stim_text import MAX_OPERATIONS, MAX_ROUNDS

FORMAT = "surgery-schedule"
VERSION = 1

_Terms = tuple[tuple[NonNegativeInt, Literal["X", "Y", "Z"]], ...]


class PatchEntry(Model):
    name: Annotated[str, Field(max_length=200)]
    data: tuple[NonNegativeInt, ...]
    logical_x: tuple[NonNegativeInt, ...]
    logical_z: tuple[NonNegativeInt, ...]


class ChecksEntry(Model):
    ancillas: list[int]
    data: list[int]
    paulis: list[int]
    roles: list[int]


class RoundEntry(Model):
    kind: Literal["prepare", "memory", "merge", "split", "readout"]
    checks: NonNegativeInt
    gates: list[int]
    qubits: list[int]
    layers: list[int]
    starts_ns: list[float]
    durations_ns: list[float]


class FlowEntry(Model):
    # Pydantic's models already have an attribute of this name.
    register_: NonNegativeInt = Field(alias="register")
    before: _Terms
    after: _Terms
    records: tuple[int, ...]


class StepEntry(Model):
    round: NonNegativeInt
    flows: list[FlowEntry]
    offsets: list[int]
    records: list[int]
    detector_sites: list[int]


class RunEntry(Model):
    step: NonNegativeInt
    repeat: Annotated[int, Field(ge=1, le=MAX_ROUNDS)]


class UpdateEntry(Model):
    target: Annotated[int, Field(ge=-1)]
    sources: tuple[NonNegativeInt, ...]


class ScheduleFile(Model):
    format: Literal["surgery-schedule"]
    version: Literal[1]
    hardware: Hardware
    options: ScheduleOptions
    program: str
    patches: list[PatchEntry]
    num_registers: Annotated[int, Field(ge=2, le=2 * MAX_OPERATIONS)]
    gate_names: list[str]
    checks: list[ChecksEntry]
    rounds: list[RoundEntry]
    steps: list[StepEntry]
    sequence: list[RunEntry | UpdateEntry]
