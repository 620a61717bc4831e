"""The schedule file: JSON, laid out in docs/schedule-format.md."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hardware_models import InputError
from hardware_models.files import (
    check_version,
    parse_json,
    read_text,
    source_name,
    validate,
    write_text,
)
from hardware_models.files.reading import FilePath
from schedulers.programs.stim_text import parse_program
from schedulers.schedule import file_model
from schedulers.schedule.consistency import inconsistencies
from schedulers.schedule.parities import Parities
from schedulers.schedule.registers import Update
from schedulers.schedule.round import GATES, CheckTable, Round
from schedulers.schedule.schedule import PatchInfo, Schedule
from schedulers.schedule.step import Flow, Run, Step

MAX_SCHEDULE_BYTES = 2**30

_Number = TypeVar("_Number", bound=np.generic)


def save_schedule(schedule: Schedule, path: FilePath) -> None:
    """Writes a schedule atomically."""
    tables = {t: k for k, t in enumerate(dict.fromkeys(r.checks for r in schedule.rounds))}
    rounds = {round_: k for k, round_ in enumerate(schedule.rounds)}
    steps = {step: k for k, step in enumerate(schedule.steps)}
    document = {
        "format": file_model.FORMAT,
        "version": file_model.VERSION,
        "hardware": schedule.hardware.model_dump(mode="json", exclude_none=True),
        "options": asdict(schedule.options),
        "program": schedule.program,
        "patches": [patch._asdict() for patch in schedule.patches],
        "num_registers": schedule.num_registers,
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
    encoder = json.JSONEncoder(separators=(",", ":"), default=lambda array: array.ravel().tolist())
    lines = (f"{json.dumps(key)}:{encoder.encode(value)}" for key, value in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_schedule(path: FilePath) -> Schedule:
    """Reads a schedule, and refuses one that is damaged or from a newer release."""
    return parse_schedule(read_text(path, MAX_SCHEDULE_BYTES), source_name(path))


def parse_schedule(text: str, source: str) -> Schedule:
    data = parse_json(text, source)
    if not isinstance(data, dict) or data.get("format") != file_model.FORMAT:
        raise InputError(f"{source}: not a schedule file; `surgery schedule` makes one")
    check_version(data, file_model.VERSION, source)
    file = validate(file_model.ScheduleFile, data, source)
    results = parse_program(file.program, f"{source}, its program").num_measurements
    try:
        schedule = _assemble(file)
    except (ValueError, IndexError, OverflowError) as error:
        raise InputError(f"{source}: the schedule is damaged: {error}") from None
    if problem := next(inconsistencies(schedule, results), None):
        raise InputError(f"{source}: the schedule is damaged: {problem}")
    return schedule


def _columns(holder: object, *names: str) -> dict[str, Any]:
    return {name: getattr(holder, name) for name in names}


def _rows(values: list[int], kind: type[_Number], width: int) -> NDArray[_Number]:
    return np.array(values, kind).reshape(-1, width)


def _assemble(file: file_model.ScheduleFile) -> Schedule:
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
    return Schedule(
        file.hardware,
        file.options,
        file.program,
        tuple(PatchInfo(p.name, p.data, p.logical_x, p.logical_z) for p in file.patches),
        tuple(
            Run(steps[item.step], item.repeat)
            if isinstance(item, file_model.RunEntry)
            else Update(item.target, item.sources)
            for item in file.sequence
        ),
        file.num_registers,
    )
