"""`surgery pulses`."""

from __future__ import annotations

import os
import re
from typing import Annotated

import typer

from hardware_models.errors import InputError


def command(
    source: Annotated[
        str,
        typer.Argument(metavar="HW", help="A chip, as --hardware takes it, or a schedule file."),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", help="A file: JSON if .json, else YAML.")
    ] = "-",
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a template pulse file, with a placeholder for every qubit and coupler of a chip."""
    from hardware_models.files import read_text
    from hardware_models.pulses import pulse_template, save_pulses
    from hardware_models.storage import names_a_file
    from schedulers import load_schedule
    from schedulers.schedule.storage import MAX_SCHEDULE_BYTES
    from surgery_runtime.vendors.resolve import describe_hardware

    if output != "-" and os.path.isfile(output) and not force:
        raise InputError(
            f"{output} exists, and may hold a calibration; choose another name, or add --force"
        )
    # Of the two kinds of file, only a schedule names its format.
    if names_a_file(source) and re.search(r'"format"\s*:', read_text(source, MAX_SCHEDULE_BYTES)):
        hardware = load_schedule(source).hardware
    else:
        hardware = describe_hardware(source)
    save_pulses(pulse_template(hardware), output)
