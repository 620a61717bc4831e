"""surgery sweep"""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli.options import SerialFlag
from surgery_runtime.cli.reporting import JsonFlag, print_report, progress_share, warn

_Value = TypeVar("_Value")


def _axis(*names: str, help: str) -> Any:
    return typer.Option(*names, help=help, metavar="A,B,...")


def command(
    program: Annotated[
        str, typer.Argument(metavar="PROGRAM", help="A Clifford program: Stim or OpenQASM.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", help="sinter's CSV. An existing one is resumed.")
    ] = "-",
    p: Annotated[list[str] | None, _axis(help="The paper's noise, in place of the chip's.")] = None,
    eta: Annotated[list[str] | None, _axis(help="Its bias (default 100).")] = None,
    distance: Annotated[
        list[str] | None, _axis("--distance", "-d", help="Sets dx, dz and dm together.")
    ] = None,
    dx: Annotated[list[str] | None, _axis(help="Patch heights.")] = None,
    dz: Annotated[list[str] | None, _axis(help="Patch widths.")] = None,
    dm: Annotated[list[str] | None, _axis(help="Rounds in a merge.")] = None,
    routing_length: Annotated[list[str] | None, _axis(help="Data qubits between patches.")] = None,
    elongated: Annotated[list[str] | None, _axis(help="Of resonator, ghz and flag.")] = None,
    hardware: Annotated[
        str | None, typer.Option(help="As for `schedule`. Default: the smallest grid that fits.")
    ] = None,
    max_shots: Annotated[int, typer.Option(help="Stop a point at this many shots.")] = 1_000_000,
    max_errors: Annotated[int, typer.Option(help="Stop a point at this many failures.")] = 100,
    stop_on: Annotated[
        str | None,
        typer.Option(help="Count only this class towards --max-errors.", metavar="CLASS"),
    ] = None,
    count: Annotated[
        str | None,
        typer.Option(
            help="What a failure is. Default: classes if the program is one product.",
            metavar="classes|results",
        ),
    ] = None,
    decoder: Annotated[
        str, typer.Option(help="pymatching or surgery, either with -correlated added.")
    ] = "pymatching",
    workers: Annotated[int | None, typer.Option(help="Processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on this Dask scheduler's workers.", metavar="ADDRESS")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Makes the shots repeatable.")] = None,
    serial: SerialFlag = False,
    defect_rate: Annotated[
        list[str] | None, _axis(help="Kill this share of qubits and of couplers, on random chips.")
    ] = None,
    chips: Annotated[
        int | None, typer.Option(help="Random chips for each defect rate. Default: 20.")
    ] = None,
    min_distance: Annotated[
        int | None, typer.Option(help="As for `schedule`. A random chip that keeps less is lost.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Count a program's failures over a grid of noise, distances and routing."""
    from schedulers import read_program
    from surgery_runtime.analysis.sweeps import Limits, grid, sweep
    from surgery_runtime.analysis.sweeps.summary import above_threshold, summarise
    from surgery_runtime.analysis.sweeps.yields import sweep_defects
    from surgery_runtime.cloud.resolve import resolve_hardware

    if as_json and output == "-":
        raise InputError("--json needs -o FILE, since the CSV would go to standard output too")
    # Dask logs a traceback for a lost scheduler, which gets a message of our own.
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    sizes = {"distance": distance, "dx": dx, "dz": dz, "dm": dm, "routing_length": routing_length}
    points = grid(
        p=_values("p", p, float),
        eta=_values("eta", eta, float),
        serial=serial,
        min_distance=min_distance,
        elongated=_values("elongated", elongated, str.lower),
        **{name: _values(name, texts, int) for name, texts in sizes.items()},
    )
    rates = _values("defect_rate", defect_rate, float)
    if chips is not None and not rates:
        raise InputError("--chips needs --defect-rate")
    if rates and (output == "-" or (count or "results").lower() != "results"):
        raise InputError("--defect-rate counts wrong results, and needs -o FILE for the counts")
    limits = Limits(max_shots, max_errors, stop_on and stop_on.lower().replace("-", "_"))
    with progress_share(f"Sweeping {len(points)} points") as show:
        arguments = read_program(program), points, output, limits
        common: dict[str, Any] = {
            "hardware": None if hardware is None else resolve_hardware(hardware),
            "decoder": decoder.lower(),
            "workers": workers,
            "scheduler": scheduler,
            "seed": seed,
            "on_progress": show,
        }
        if rates:
            rows = sweep_defects(
                *arguments, rates=rates, chips=20 if chips is None else chips, **common
            )
        else:
            totals = sweep(*arguments, count=cast(Any, count and count.lower()), **common)
    if rates:
        print_report({"points": rows}, as_json)
        return
    if output != "-":
        print_report(summarise(totals, brief=not as_json), as_json)
    for rate in above_threshold(totals):
        warn(f"p={rate:g} looks above threshold: more distance does not lower the failure rate")


def _values(name: str, texts: list[str] | None, kind: Callable[[str], _Value]) -> list[_Value]:
    """A flag may be repeated, or hold several values."""
    values = []
    for word in (word for text in texts or () for word in text.split(",")):
        try:
            values.append(kind(word.strip()))
        except ValueError:
            wanted = "whole numbers" if kind is int else "numbers"
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} takes {wanted} between commas, not {word!r:.40}") from None
    return values
