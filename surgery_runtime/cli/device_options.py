"""The options that `export` and `submit` share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli.reporting import warn

if TYPE_CHECKING:
    from schedulers.schedule.schedule import Schedule
    from surgery_runtime.cloud.device_circuit import DeviceCircuit

ScheduleArgument = Annotated[str, typer.Argument(metavar="SCHEDULE", help="A schedule file.")]
BackendOption = Annotated[
    str | None,
    typer.Option(
        "--backend",
        help="An IBM backend, if not the one that the schedule is for. "
        "NAME+measure_2 measures with the device's mid-circuit instruction.",
    ),
]
RouteFlag = Annotated[
    bool,
    typer.Option("--route", help="Transpile with SWAPs, as heavy-hex needs. Loses the distance."),
]
DecouplingFlag = Annotated[
    bool, typer.Option("--decoupling", help="Put two X pulses into data qubits' long waits.")
]


def prepare_for_device(
    schedule: Schedule, backend: str | None, route: bool, decoupling: bool
) -> DeviceCircuit:
    from surgery_runtime.cloud.names import IBM_PREFIX, named_measurement

    name = schedule.hardware.name
    if backend is None and not name.startswith(IBM_PREFIX):
        raise InputError(
            f"this schedule is for {name}, not for an IBM backend: schedule with "
            "--hardware ibm:NAME, or give --backend ibm:NAME and --route"
        )
    from surgery_runtime.cloud.backends import find_backend
    from surgery_runtime.cloud.device_circuit import device_circuit

    measure = None if backend is None else named_measurement(backend)
    prepared = device_circuit(
        schedule, find_backend(backend or name), route=route, decoupling=decoupling, measure=measure
    )
    if route:
        warn(prepared.routing_warning())
    return prepared
