"""`surgery export`."""

from __future__ import annotations

import sys
from collections.abc import Collection
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from hardware_models.errors import InputError
from hardware_models.files import atomic_write, suggest
from surgery_runtime.cli.device_options import (
    BackendOption,
    DecouplingFlag,
    RouteFlag,
    ScheduleArgument,
)
from surgery_runtime.vendors.interface import ExportOptions, Vendor
from surgery_runtime.vendors.registry import all_vendors

_OWN_FORMATS = ("stim", "csv")


def command(
    path: ScheduleArgument,
    format_: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="stim|csv|qasm3|qpy|cirq|qblox|qua",
            help="Or a plugin's. By default, the suffix of -o.",
        ),
    ] = None,
    output: Annotated[str, typer.Option("--output", "-o", help="A file, or - for a pipe.")] = "-",
    noiseless: Annotated[
        bool, typer.Option("--noiseless", help="Leave the noise out of a Stim circuit.")
    ] = False,
    decoupling: DecouplingFlag = False,
    backend: BackendOption = None,
    route: RouteFlag = False,
    pulses: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Wiring and calibration; `surgery pulses` starts one."),
    ] = None,
    shots: Annotated[
        int | None, typer.Option(min=1, help="Repetitions in a controller's program (default 1).")
    ] = None,
) -> None:
    """Write a schedule for Stim, as a table, or for IBM, Google, Qblox or Quantum Machines."""
    from hardware_models.pulses import load_pulses
    from schedulers import load_schedule

    named = format_.strip().lower() if format_ else _suffix_of(output)
    vendor = None if named in _OWN_FORMATS else _vendor_of(named, None if format_ else output)
    taken = vendor.formats[named] if vendor else ()
    _refuse_others(
        taken, decoupling=decoupling, backend=backend, route=route, pulses=pulses, shots=shots
    )
    if "pulses" in taken and pulses is None:
        raise InputError(
            f"--format {named} needs --pulses FILE; `surgery pulses {path} -o pulses.yaml` "
            "writes a template"
        )
    if pulses and output != "-" and Path(output).resolve() == Path(pulses).resolve():
        raise InputError(f"{output} is the pulse file; give -o another name")

    schedule = load_schedule(path)
    if vendor is None:
        from surgery_runtime.export.csv_table import csv_pieces
        from surgery_runtime.export.stim_circuit import stim_pieces

        is_csv = named == "csv"
        pieces = csv_pieces(schedule) if is_csv else stim_pieces(schedule, noiseless=noiseless)
        with atomic_write(output) as file:
            file.writelines(piece.encode() for piece in pieces)
        return

    calibration = None if pulses is None else load_pulses(pulses)
    options = ExportOptions(calibration, shots or 1, decoupling, backend, route)
    # Some libraries log to standard output, where the program itself may be going.
    with redirect_stdout(sys.stderr):
        contents = vendor.export(schedule, named, options)
    with atomic_write(output) as file:
        file.write(contents)


def _suffix_of(output: str) -> str:
    suffix = Path(output).suffix.lower().lstrip(".")
    return "stim" if output == "-" else "qasm3" if suffix == "qasm" else suffix


def _vendor_of(format_: str, guessed_from: str | None) -> Vendor:
    known = list(_OWN_FORMATS)
    for vendor in all_vendors():
        if format_ in vendor.formats:
            return vendor
        known += vendor.formats
    problem = (
        f"{guessed_from} names no format"
        if guessed_from
        else f"there is no format {format_!r}{suggest(format_, known)}"
    )
    raise InputError(f"{problem}: give --format {'|'.join(known)}")


def _refuse_others(taken: Collection[str], **given: object) -> None:
    for option, value in given.items():
        if value and option not in taken:
            formats = [
                format_
                for vendor in all_vendors()
                for format_, options in vendor.formats.items()
                if option in options
            ]
            raise InputError(f"--{option} would need --format {' or '.join(formats)}")
