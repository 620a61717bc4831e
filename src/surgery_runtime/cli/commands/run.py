"""`surgery run`: schedule, simulate, decode and report."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING, Annotated

import typer

from surgery_runtime.cli.options import ScheduleFlags, with_schedule_flags
from surgery_runtime.cli.reporting import JsonFlag, print_report, progress_bar

if TYPE_CHECKING:
    from surgery_runtime.decoding.bit_files import Bits


@with_schedule_flags
def command(
    program: Annotated[str, typer.Argument(help="A logical program in Stim's language.")],
    flags: ScheduleFlags,
    shots: Annotated[int, typer.Option(min=1, max=10**15, help="How often to run it.")] = 1000,
    seed: Annotated[
        int | None, typer.Option(min=0, help="By default a random one, which is reported.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", help="Write each shot's corrected results as 0s and 1s."),
    ] = None,
    correlated: Annotated[
        bool, typer.Option("--correlated", help="Use correlated matching.")
    ] = False,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Feed the decoder at the pace of the hardware.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Schedule a program, simulate it with noise, decode the stream and report the failures."""
    from schedulers import read_program
    from surgery_runtime.simulation.experiment import simulate

    schedule = flags.schedule(read_program(program))
    with _results_to(output, shots) as write:
        report = simulate(
            schedule, shots, seed, correlated=correlated, realtime=realtime, on_results=write
        ).report()
    with redirect_stdout(sys.stderr) if output == "-" else nullcontext():
        print_report(report, as_json)


@contextmanager
def _results_to(output: str | None, shots: int) -> Iterator[Callable[[Bits], None]]:
    """Yields a function that writes rows of results and moves the progress bar."""
    from hardware_models.files import atomic_write
    from surgery_runtime.decoding.bit_files import format_01

    with (
        nullcontext() if output is None else atomic_write(output) as file,
        progress_bar("running", shots) as advance,
    ):

        def write(results: Bits) -> None:
            if file is not None:
                file.write(format_01(results))
            advance(len(results))

        yield write
