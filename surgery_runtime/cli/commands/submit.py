"""`surgery submit`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hardware_models.errors import InputError
from hardware_models.values import parse_duration
from surgery_runtime.cli.device_options import (
    BackendOption,
    DecouplingFlag,
    RouteFlag,
)
from surgery_runtime.cli.options import ScheduleFlags
from surgery_runtime.cli.reporting import JsonFlag, print_report

if TYPE_CHECKING:
    from schedulers import Schedule


def command(
    path: Annotated[
        str,
        typer.Argument(
            metavar="SCHEDULE",
            help="A schedule file; or a .stim or Clifford .qasm program, for --backend at d=3.",
        ),
    ],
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
        int | None, typer.Option(min=0, max=2**63 - 1, help="Seeds a simulated device.")
    ] = None,
    noiseless: Annotated[
        bool, typer.Option("--noiseless", help="Run a simulated device without noise.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a schedule on an IBM device through your saved account, or on a simulated device."""
    from surgery_runtime.vendors.interface import JobOptions
    from surgery_runtime.vendors.job_record import JobFiles
    from surgery_runtime.vendors.registry import vendor_in, vendor_of_backend

    pause = None if rep_delay is None else _seconds(rep_delay)
    schedule = _schedule(path, backend, route)
    files = JobFiles(
        output or Path("job.json" if path == "-" else Path(path).with_suffix(".job.json"))
    )
    if not (dry_run or force or files.may_be_replaced()):
        raise InputError(
            f"{files.record} exists, and may be the only record of a paid job; "
            "choose another name with -o, or add --force"
        )
    name = schedule.hardware.name
    vendor = vendor_in(name) if backend is None else vendor_of_backend(backend)
    if vendor is None:
        raise InputError(
            f"this schedule is for {name}, not for a vendor's device: schedule with --hardware "
            "ibm:NAME or google:willow_pink, or give --backend ibm:NAME and --route"
        )
    options = JobOptions(shots, backend, dry_run, seed, noiseless, route, decoupling, pause)
    report = vendor.submit(schedule, files, options)
    if not dry_run:
        report["job_record"] = str(files.record)
    print_report(report, as_json)


def _schedule(path: str, backend: str | None, route: bool) -> Schedule:
    from schedulers import load_schedule, read_program

    if Path(path).suffix.lower() not in (".qasm", ".stim"):
        return load_schedule(path)
    if backend is None:
        raise InputError(f"{path} is a program, so name its device, as in --backend ibm:NAME")
    return ScheduleFlags(hardware=None if route else backend).schedule(read_program(path))


def _seconds(text: str) -> float:
    """A bare number counts seconds, as IBM's own `rep_delay` does."""
    with suppress(ValueError):
        return float(text)
    try:
        return float(parse_duration(text)) / 1e9
    except ValueError as error:
        raise InputError(f"--rep-delay: {error}") from None
