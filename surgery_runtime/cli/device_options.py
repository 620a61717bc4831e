"""The options that `export` and `submit` share."""

from __future__ import annotations

from typing import Annotated

import typer

ScheduleArgument = Annotated[str, typer.Argument(metavar="SCHEDULE", help="A schedule file.")]
BackendOption = Annotated[
    str | None,
    typer.Option(
        "--backend",
        help="A device, if not the one that the schedule is for. "
        "ibm:NAME+measure_2 measures with the device's mid-circuit instruction.",
    ),
]
RouteFlag = Annotated[
    bool,
    typer.Option("--route", help="Transpile with SWAPs, as heavy-hex needs. Loses the distance."),
]
DecouplingFlag = Annotated[
    bool, typer.Option("--decoupling", help="Put two X pulses into data qubits' long waits.")
]
