"""`surgery calibrate`: shots in, error rates out."""

from __future__ import annotations

import os
import sys
from contextlib import nullcontext, redirect_stdout
from typing import Annotated

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli import decoder_options as shared
from surgery_runtime.cli.reporting import JsonFlag, print_report


def command(
    source: shared.SourceArgument,
    bits: shared.ShotsOption = "-",
    in_format: shared.InFormat = None,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", "--out", metavar="PRIORS", help="The file for --priors."),
    ] = None,
    detections: Annotated[
        bool, typer.Option("--detections", help="The shots are detection events.")
    ] = False,
    appended_observables: shared.AppendedFlag = False,
    sweep: shared.SweepOption = None,
    sweep_format: shared.SweepFormat = None,
    as_json: JsonFlag = False,
) -> None:
    """Learn error rates from shots, and list the qubits and couplers that are much worse."""
    from surgery_runtime.decoding.priors import save_priors
    from surgery_runtime.decoding.shots import calibrate_file

    inputs = {os.path.realpath(path) for path in (source, bits, sweep) if path and path != "-"}
    if output is not None and os.path.realpath(output) in inputs:
        raise InputError(f"{output} is one of the inputs; give -o another name")
    calibration = calibrate_file(
        source,
        bits,
        in_format=in_format,
        detections=detections,
        appended_observables=appended_observables,
        sweep=sweep,
        sweep_format=sweep_format,
    )
    if output is not None:
        save_priors(calibration.priors, output)
    with redirect_stdout(sys.stderr) if output == "-" else nullcontext():
        print_report(calibration.report(), as_json)
