"""surgery estimate"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from hardware_models import BiasedNoise, InputError
from surgery_runtime.cli.loop_options import Fits, resolve_fits
from surgery_runtime.cli.options import SerialFlag, parse_core
from surgery_runtime.cli.reporting import JsonFlag, print_report, progress_share, warn

if TYPE_CHECKING:
    from surgery_runtime.analysis.estimates.workload import Workload

_ASSUMED_T_GATES = 100_000


def command(
    program: Annotated[
        str | None, typer.Argument(metavar="[PROGRAM]", help="In OpenQASM or Stim's language.")
    ] = None,
    logical_qubits: Annotated[int | None, typer.Option(help="In the core and the cache.")] = None,
    hubbard: Annotated[
        int | None, typer.Option(help="The Hubbard model on L by L sites.", metavar="L")
    ] = None,
    t_gates: Annotated[float | None, typer.Option(help="Each is one measurement.")] = None,
    toffolis: Annotated[
        float | None, typer.Option(help="Each is four, with its uncomputation.")
    ] = None,
    y_fraction: Annotated[
        float | None,
        typer.Option(help="The share of products with a Y, which take two merges. Default: 1."),
    ] = None,
    swap_rate: Annotated[
        float | None,
        typer.Option(help="Swaps a measurement. Default: the cache's share of the qubits."),
    ] = None,
    parallel: Annotated[
        int | None,
        typer.Option(help="Measurements in a TELS set. Default: a program's mean, else 1."),
    ] = None,
    budget: Annotated[float, typer.Option(help="The probability with which it may fail.")] = 0.01,
    accounting: Annotated[
        str,
        typer.Option(
            help="full also budgets for twist-free merges, swaps and waits.", metavar="paper|full"
        ),
    ] = "paper",
    core: Annotated[
        str | None,
        typer.Option(help="Unit cells of four patches. Default: no cache.", metavar="HxW"),
    ] = None,
    search: Annotated[
        bool, typer.Option("--search", help="Compare cores by qubits and time.")
    ] = False,
    dx: Annotated[int | None, typer.Option(help="Fix the patch height.")] = None,
    dz: Annotated[int | None, typer.Option(help="Fix the patch width.")] = None,
    dm: Annotated[int | None, typer.Option(help="Fix the rounds in a merge.")] = None,
    p: Annotated[
        float | None, typer.Option(help="The p of the fits. Default: the chip's, or 1e-3.")
    ] = None,
    fits: Fits = "paper",
    hardware: Annotated[str | None, typer.Option(help="Sets the round time.")] = None,
    magic_rate: Annotated[float, typer.Option(help="Magic states a round.")] = math.inf,
    factories: Annotated[
        str | None,
        typer.Option(help="Count 15-to-1 factories: enough to keep up, or N.", metavar="auto|N"),
    ] = None,
    serial: SerialFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Estimate the distances, physical qubits and runtime that an algorithm needs."""
    from surgery_runtime.analysis.estimates import Assumptions, estimate, search_cores
    from surgery_runtime.cloud.resolve import describe_hardware

    chip = None if hardware is None else describe_hardware(hardware)
    noise = chip.noise if chip and isinstance(chip.noise, BiasedNoise) else BiasedNoise()
    given = Assumptions(
        p=noise.p if p is None else p,
        budget=budget,
        fits=resolve_fits(fits),
        accounting=cast(Any, accounting.lower()),
        hardware=chip,
        magic_rate=magic_rate,
        dx=dx,
        dz=dz,
        dm=dm,
        factories=cast(Any, factories and _number_or_word(factories)),
    )
    counts = {
        "t_gates": t_gates,
        "toffolis": toffolis,
        "y_fraction": y_fraction,
        "swap_rate": swap_rate,
    }
    with progress_share("counting") as show:
        workload = _workload(
            program, logical_qubits, hubbard, counts, parallel, serial=serial, on_progress=show
        )
        front = search_cores(workload, given) if search else []
        sized = estimate(workload, None if core is None else parse_core(core), given)
    cores = {"cores": [other.outline() for other in front]} if search else {}
    print_report(sized.report() | cores, as_json)


def _number_or_word(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.lower()


def _workload(
    program: str | None,
    logical_qubits: int | None,
    hubbard: int | None,
    counts: dict[str, float | None],
    parallel: int | None,
    **counting: Any,
) -> Workload:
    from schedulers.programs.reading import read_program
    from surgery_runtime.analysis.estimates import GateCounts, ProgramWorkload, hubbard_qubits

    if [program, logical_qubits, hubbard].count(None) != 2:
        raise InputError("give exactly one of a program, --logical-qubits and --hubbard")
    stated = {name: value for name, value in counts.items() if value is not None}
    if program is not None:
        if stated:
            flag = next(iter(stated)).replace("_", "-")
            raise InputError(f"--{flag} is counted from the program, and cannot be given with it")
        return ProgramWorkload(read_program(program), parallel, **counting)
    if not stated.keys() & {"t_gates", "toffolis"}:
        warn(f"no --t-gates or --toffolis given; assuming {_ASSUMED_T_GATES:,} T gates")
        stated["t_gates"] = _ASSUMED_T_GATES
    qubits = (logical_qubits or 0) if hubbard is None else hubbard_qubits(hubbard)
    return GateCounts(qubits, parallel=1 if parallel is None else parallel, **stated)
