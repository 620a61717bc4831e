from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from surgery_runtime.cli.options import ScheduleFlags, with_schedule_flags
from surgery_runtime.cli.reporting import JsonFlag, print_report


@with_schedule_flags
def command(
    program: Annotated[Path, typer.Argument(help="A Clifford program: Stim, or OpenQASM 2 or 3.")],
    flags: ScheduleFlags,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The schedule file to write.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Turn a logical program into timed rounds of native gates, and summarise them."""
    from hardware_models.files.reading import is_pipe
    from schedulers import read_program, save_schedule
    from schedulers.schedule.summary import summarise

    schedule = flags.schedule(read_program(program))
    if output is not None:
        save_schedule(schedule, output)
    if output is None or not is_pipe(output):
        print_report(summarise(schedule), as_json)
