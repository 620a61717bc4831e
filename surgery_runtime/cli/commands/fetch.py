"""`surgery fetch`."""

from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli.decoder_options import CorrelatedFlag
from surgery_runtime.cli.reporting import JsonFlag, print_report, warn

_EXIT_FAILED, _EXIT_PENDING = 1, 3


def command(
    path: Annotated[Path, typer.Argument(metavar="JOB", help="The record that `submit` wrote.")],
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", help="Write the corrected results, a line a shot."),
    ] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for a pending job.")] = False,
    correlated: CorrelatedFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Save a job's raw bits, decode them and report. Exits with 3 if pending and 1 if failed."""
    from surgery_runtime.vendors.fetching import fetch
    from surgery_runtime.vendors.job_record import JobFiles, JobUnfinished

    files = JobFiles(path)
    if output is not None and Path(output).resolve() in files.paths():
        raise InputError(f"{output} is one of the job's own files; give -o another name")
    try:
        record, schedule, bits = fetch(files, math.inf if wait else 0)
    except JobUnfinished as job:
        print(job, file=sys.stderr)
        if as_json:
            state = {"job_id": job.record.job_id, "status": job.status, "reason": job.reason}
            print_report(state, as_json)
        raise typer.Exit(_EXIT_PENDING if job.pending else _EXIT_FAILED) from None
    from hardware_models.files import atomic_write
    from surgery_runtime.decoding.bit_files import format_01
    from surgery_runtime.vendors.report import analyse

    if record.routed:
        warn("this job was routed with SWAPs, so the code's distance was not kept")
    results, report = analyse(schedule, bits, correlated)
    if output is not None:
        with atomic_write(output) as file:
            file.write(format_01(results))
    if output != "-":
        job_facts = {"job_id": record.job_id, "backend": record.backend, "status": "done"}
        print_report({**job_facts, "raw_bits": str(files.bits), **report}, as_json)
