"""`surgery submit`."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hardware_models.errors import InputError
from hardware_models.values import parse_duration
from surgery_runtime.cli.device_options import (
    BackendOption,
    DecouplingFlag,
    RouteFlag,
    ScheduleArgument,
    prepare_for_device,
)
from surgery_runtime.cli.reporting import JsonFlag, print_report


def command(
    path: ScheduleArgument,
    shots: Annotated[int, typer.Option(min=1, help="How often to run the circuit.")] = 1000,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The job record. By default S.job.json for S.json."),
    ] = None,
    backend: BackendOption = None,
    route: RouteFlag = False,
    decoupling: DecouplingFlag = False,
    rep_delay: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The pause between shots, which is billed: 1ms, 250us, or a number of seconds.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and estimate, but send nothing.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the record of an earlier real job.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**63 - 1, help="Seeds a fake backend.")
    ] = None,
    noiseless: Annotated[
        bool, typer.Option("--noiseless", help="Run a fake backend without noise.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a schedule on an IBM device through your saved account, or on a fake one locally."""
    from schedulers import load_schedule
    from surgery_runtime.cloud.job_record import JobFiles

    pause = None if rep_delay is None else _seconds(rep_delay)
    schedule = load_schedule(path)
    files = JobFiles(
        output or Path("job.json" if path == "-" else Path(path).with_suffix(".job.json"))
    )
    if not (dry_run or force or files.may_be_replaced()):
        raise InputError(
            f"{files.record} exists, and may be the only record of a paid job; "
            "choose another name with -o, or add --force"
        )
    prepared = prepare_for_device(schedule, backend, route, decoupling)
    from surgery_runtime.cloud.jobs import estimate_device_seconds, submit

    if prepared.measure == "measure" and "measure_2" in prepared.backend.target:
        print(
            f"note: {prepared.backend.name} has measure_2, which IBM recommends in mid-circuit; "
            f"name the device ibm:{prepared.backend.name}+measure_2 to use it",
            file=sys.stderr,
        )
    seconds = estimate_device_seconds(prepared, shots, pause)
    report = {**prepared.summary(), "shots": shots, "estimated_device_seconds": seconds}
    if not dry_run:
        name = prepared.backend.name
        print(f"{shots:,} shots on {name}: about {seconds:.3g} s of device time", file=sys.stderr)
        record = submit(
            prepared, shots, files, seed=seed, noiseless=noiseless, rep_delay_seconds=pause
        )
        report |= {"job_id": record.job_id, "job_record": str(files.record)}
    print_report(report, as_json)


def _seconds(text: str) -> float:
    """A bare number counts seconds, as IBM's own `rep_delay` does."""
    with suppress(ValueError):
        return float(text)
    try:
        return float(parse_duration(text)) / 1e9
    except ValueError as error:
        raise InputError(f"--rep-delay: {error}") from None
