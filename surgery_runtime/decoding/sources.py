"""Reads what is to be decoded: a schedule or a Stim circuit, told apart by content."""

from __future__ import annotations

import stim

from hardware_models.errors import InputError
from hardware_models.files import read_text, source_name
from hardware_models.files.reading import FilePath
from schedulers.programs.stim_text import parse_circuit
from schedulers.schedule.schedule import Schedule
from schedulers.schedule.storage import MAX_SCHEDULE_BYTES, parse_schedule


def load_source(path: FilePath) -> Schedule | stim.Circuit:
    text, name = read_text(path, MAX_SCHEDULE_BYTES), source_name(path)
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    return (
        parse_schedule(text, name) if text.lstrip().startswith("{") else parse_circuit(text, name)
    )
