"""surgery tels"""

from __future__ import annotations

from typing import Annotated, Any, cast

import typer

from surgery_runtime.cli.reporting import JsonFlag, print_report


def command(
    k: Annotated[int, typer.Option(help="Pauli measurements in the parallelizable set.")],
    p: Annotated[float, typer.Option(help="Physical error rate.")] = 1e-3,
    area: Annotated[
        float, typer.Option(help="Routing area of a merge: d_x times its length.")
    ] = 100,
    delta: Annotated[float, typer.Option(help="Allowed failure probability per Pauli.")] = 1e-15,
    code: Annotated[
        str | None,
        typer.Option(
            help="single-parity, concatenated-parity, extended-hamming, shortened-hamming, bch, "
            "golay, unencoded, or a file with a generator matrix. Default: the fastest."
        ),
    ] = None,
    strategy: Annotated[
        str | None,
        typer.Option(
            help="detect (and remeasure), correct, or hybrid (correct a few errors and "
            "remeasure on more). Default: the fastest."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Choose the measurement code and merge lengths for temporally encoded lattice surgery."""
    from schedulers.tels.matrix_file import resolve_code
    from schedulers.tels.optimiser import Target, best_plan

    target = Target(p, area, delta)
    plan = best_plan(k, target, resolve_code(code), cast(Any, strategy and strategy.lower()))
    print_report({"k": k, "p": p, "area": area, "delta": delta, **plan.report()}, as_json)
