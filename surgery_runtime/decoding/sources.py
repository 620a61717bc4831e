"""Reads a schedule, a Stim circuit or an error model, told apart by content."""

from __future__ import annotations

import re
from itertools import accumulate

import stim

from hardware_models.errors import InputError
from hardware_models.files import source_name
from hardware_models.files.reading import FilePath, decode_text, read_bytes
from schedulers.programs.stim_text import MAX_NESTING, parse_circuit
from schedulers.schedule.storage import MAX_SCHEDULE_BYTES, parse_schedule
from surgery_runtime.decoding.blueprint import Source
from surgery_runtime.decoding.compression import is_gzip, unzipped

_COMMENT = re.compile(r"^((?:[ \t]*\w+\[[^\]\n]*\])?[^#\n]*)#.*", re.MULTILINE)
"""A `#` inside a tag's brackets starts no comment."""
_MODEL_ONLY = re.compile(
    r"^[ \t]*(?:error|shift_detectors|logical_observable|detector\b.*\sD\d+[ \t]*$)\b",
    re.MULTILINE | re.IGNORECASE,
)


def load_source(path: FilePath) -> Source:
    """The file's schedule, circuit or detector error model. It may be gzipped."""
    data, name = read_bytes(path, MAX_SCHEDULE_BYTES), source_name(path)
    if is_gzip(name, data):
        pieces, data = unzipped([data], name, MAX_SCHEDULE_BYTES + 1), b""
        for piece in pieces:
            data += piece
            if len(data) > MAX_SCHEDULE_BYTES:
                raise InputError(f"{name}: over the limit of {MAX_SCHEDULE_BYTES / 2**20:g} MiB")
    text = decode_text(data, name)
    if not text.strip():
        raise InputError(f"{name}: the file is empty")
    if text.lstrip().startswith("{"):
        return parse_schedule(text, name)
    code = _COMMENT.sub(r"\1", text) if "#" in text else text
    return _parse_model(code, name) if _MODEL_ONLY.search(code) else parse_circuit(text, name)


def _parse_model(code: str, name: str) -> stim.DetectorErrorModel:
    lines = [" ".join(line.split()) for line in code.split("\n")]
    # Stim's parser recurses, so depth is checked before it sees the text.
    depths = accumulate(1 if brace == "{" else -1 for brace in re.findall(r"[{}]", code))
    if max(depths, default=0) > MAX_NESTING:
        raise InputError(f"{name}: repeat blocks nest deeper than the limit of {MAX_NESTING}")
    try:
        return stim.DetectorErrorModel("\n".join(lines) + "\n")
    except (ValueError, IndexError) as error:
        cause = error
    # Stim's errors have no line number, so find the line that fails by itself.
    for number, line in enumerate(lines, 1):
        try:
            stim.DetectorErrorModel(re.sub(r"(?i)repeat(\[.*?\])? \d+ ?\{|\}", "", line) + "\n")
        except (ValueError, IndexError) as error:
            name, cause = f"{name}, line {number}", error
            break
    reason = "a character outside ASCII" if isinstance(cause, UnicodeError) else str(cause).strip()
    raise InputError(f"{name}: {reason.splitlines()[0][:200]}")
