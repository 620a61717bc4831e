"""`surgery export`."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli.device_options import (
    BackendOption,
    DecouplingFlag,
    RouteFlag,
    ScheduleArgument,
    prepare_for_device,
)
from surgery_runtime.cli.reporting import warn


class Format(StrEnum):
    STIM = "stim"
    CSV = "csv"
    QASM3 = "qasm3"
    QPY = "qpy"


def command(
    path: ScheduleArgument,
    format_: Annotated[
        Format | None,
        typer.Option("--format", case_sensitive=False, help="By default, the suffix of -o."),
    ] = None,
    output: Annotated[str, typer.Option("--output", "-o", help="A file, or - for a pipe.")] = "-",
    noiseless: Annotated[
        bool, typer.Option("--noiseless", help="Leave the noise out of a Stim circuit.")
    ] = False,
    decoupling: DecouplingFlag = False,
    backend: BackendOption = None,
    route: RouteFlag = False,
) -> None:
    """Write a schedule as a Stim circuit, a CSV table, OpenQASM 3 or QPY."""
    from hardware_models.files import atomic_write
    from schedulers import load_schedule

    format_ = format_ or _format_of(output)
    if format_ in (Format.STIM, Format.CSV):
        if decoupling or route or backend:
            raise InputError("--decoupling, --backend and --route need --format qasm3 or qpy")
        from surgery_runtime.export.csv_table import csv_pieces
        from surgery_runtime.export.stim_circuit import stim_pieces

        schedule = load_schedule(path)
        is_csv = format_ is Format.CSV
        pieces = csv_pieces(schedule) if is_csv else stim_pieces(schedule, noiseless=noiseless)
        with atomic_write(output) as file:
            file.writelines(piece.encode() for piece in pieces)
        return

    schedule = load_schedule(path)
    from surgery_runtime.export.qiskit_circuit import to_qiskit, write_qasm3, write_qpy

    if route or backend:
        circuit = prepare_for_device(schedule, backend, route, decoupling).circuit
    else:
        circuit = to_qiskit(schedule, decoupling=decoupling)
        if format_ is Format.QPY and schedule.hardware.timing.dt_ns is None:
            warn("QPY keeps delays only in samples; the circuit's metadata gives their dt_ns")
    with atomic_write(output) as file:
        (write_qpy if format_ is Format.QPY else write_qasm3)(circuit, file)


def _format_of(output: str) -> Format:
    suffix = Path(output).suffix.lower().lstrip(".")
    try:
        return Format.STIM if output == "-" else Format("qasm3" if suffix == "qasm" else suffix)
    except ValueError:
        raise InputError(f"{output} names no format: give --format {'|'.join(Format)}") from None
