"""Parses OpenQASM 2 and 3 with Qiskit, turning every complaint into an `InputError`."""

from __future__ import annotations

import contextlib
import io
import re
from pathlib import Path
from typing import Any

from hardware_models.errors import InputError

MAX_WIRES = 100_000
"""The most qubits and classical bits that a program may declare, together."""

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_DECLARED_SIZE = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[([^\]\[]*)\]|\$(\d+)")


def parse_qasm(text: str, source: str, folder: Path | None = None) -> Any:
    """The `QuantumCircuit` of a text. OpenQASM 2 may include files from `folder`."""
    code = _COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)
    _check_size(code, source)
    version = re.match(r"\s*OPENQASM\s+(\d+)", code)
    is_second = version[1] == "2" if version else "qelib1.inc" in code
    if version and version[1] not in ("2", "3"):
        raise InputError(f"{source}: OpenQASM {version[1]} is not supported, only 2 and 3")
    try:
        return _parse_second(code, folder) if is_second else _parse_third(code)
    except ModuleNotFoundError:
        raise
    except Exception as error:  # The parsers raise many unrelated types for bad text.
        message = getattr(error, "message", None) or str(error) or type(error).__name__
        place = re.match(r"(?:<input>:|L)?(\d+)[,:]C?\d+: ", message)
        if place is None:
            raise InputError(f"{source}: {message}") from None
        raise InputError(f"{source}, line {place[1]}: {message[place.end() :]}") from None


def _parse_second(code: str, folder: Path | None) -> Any:
    from qiskit import qasm2

    # Qiskit's usual extra gates, unless the program has its own meaning for the name.
    own = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", code)) - {"delay"}
    extra = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    return qasm2.loads(
        code,
        include_path=() if folder is None else (folder,),
        custom_instructions=extra,
        custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
    )


def _parse_third(code: str) -> Any:
    import openqasm3
    import qiskit_qasm3_import

    try:
        # The lexer prints its complaints as well as raising them.
        with contextlib.redirect_stderr(io.StringIO()):
            tree = openqasm3.parse(code)
    except openqasm3.parser.QASM3ParsingError as error:
        cause = error.__cause__
        token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
        if token is None:
            raise
        raise ValueError(f"{token.line},0: syntax error at {token.text!r}") from None
    return qiskit_qasm3_import.convert(tree)


def _check_size(code: str, source: str) -> None:
    """Refuse a huge register before the parser allocates it."""
    declared = highest = 0
    for size, physical in _DECLARED_SIZE.findall(code):
        digits = (size or physical).strip().replace("_", "")
        if not digits.isdecimal():
            raise InputError(f"{source}: a register's size must be a plain number, not {size!r}")
        number = int(digits.lstrip("0")[:12] or 0)
        declared, highest = (
            (declared, max(highest, number)) if physical else (declared + number, highest)
        )
    if declared + highest > MAX_WIRES:
        raise InputError(f"{source}: over the limit of {MAX_WIRES} qubits and classical bits")
