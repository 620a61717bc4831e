"""Version 1 of the file, which spells out every round. Tables are flattened row by row."""

from __future__ import annotations

from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt

from hardware_models.values import Model
from schedulers.schedule.files.common import CommonFile, Kind, Repeat, UpdateEntry
from schedulers.schedule.parities import Parities
from schedulers.schedule.registers import Update
from schedulers.schedule.round import GATES, CheckTable, Round
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.step import Flow, Run, Step

_Number = TypeVar("_Number", bound=np.generic)
_Terms = tuple[tuple[NonNegativeInt, Literal["X", "Y", "Z"]], ...]


class ChecksEntry(Model):
    ancillas: list[int]
    data: list[int]
    paulis: list[int]
    roles: list[int]


class RoundEntry(Model):
    kind: Kind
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
    repeat: Repeat


class FlatFile(CommonFile):
    version: Literal[1]
    gate_names: list[str]
    checks: list[ChecksEntry]
    rounds: list[RoundEntry]
    steps: list[StepEntry]
    sequence: list[RunEntry | UpdateEntry]


def flat_keys(schedule: Schedule) -> dict[str, Any]:
    tables = {t: k for k, t in enumerate(dict.fromkeys(r.checks for r in schedule.rounds))}
    rounds = {round_: k for k, round_ in enumerate(schedule.rounds)}
    steps = {step: k for k, step in enumerate(schedule.steps)}
    return {
        "gate_names": GATES,
        "checks": [_columns(table, "ancillas", "data", "paulis", "roles") for table in tables],
        "rounds": [
            {"kind": round_.kind, "checks": tables[round_.checks]}
            | _columns(round_, "gates", "qubits", "layers", "starts_ns", "durations_ns")
            for round_ in rounds
        ],
        "steps": [
            {"round": rounds[step.round], "flows": [flow._asdict() for flow in step.flows]}
            | _columns(step.detectors, "offsets", "records")
            | _columns(step, "detector_sites")
            for step in steps
        ],
        "sequence": [
            {"step": steps[item.step], "repeat": item.repeat}
            if isinstance(item, Run)
            else item._asdict()
            for item in schedule.sequence
        ],
    }


def _columns(holder: object, *names: str) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}


def _rows(values: list[int], kind: type[_Number], width: int) -> NDArray[_Number]:
    return np.array(values, kind).reshape(-1, width)


def flat_sequence(file: FlatFile) -> tuple[Run | Update, ...]:
    if unknown := set(file.gate_names).difference(GATES):
        raise ValueError(f"unknown gate {min(unknown)!r:.40}")
    codes = np.array([GATES.index(name) for name in file.gate_names], np.uint8)
    tables = [
        CheckTable(
            _rows(t.ancillas, np.int32, 3),
            _rows(t.data, np.int32, 4),
            _rows(t.paulis, np.uint8, 4),
            np.array(t.roles, np.uint8),
        )
        for t in file.checks
    ]
    rounds = [
        Round(
            r.kind,
            codes[np.array(r.gates, np.uint8)],
            _rows(r.qubits, np.int32, 2),
            np.array(r.layers, np.int16),
            np.array(r.starts_ns, np.float64),
            np.array(r.durations_ns, np.float64),
            tables[r.checks],
        )
        for r in file.rounds
    ]
    steps = [
        Step(
            rounds[s.round],
            Parities(np.array(s.offsets, np.int32), np.array(s.records, np.int32)),
            _rows(s.detector_sites, np.int32, 2),
            tuple(Flow(f.register_, f.before, f.after, f.records) for f in s.flows),
        )
        for s in file.steps
    ]
    return tuple(
        Run(steps[item.step], item.repeat)
        if isinstance(item, RunEntry)
        else Update(item.target, item.sources)
        for item in file.sequence
    )
