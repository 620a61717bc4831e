"""surgery tels"""

from __future__ import annotations

from typing import Annotated, Any, cast

import typer

from surgery_runtime.cli.loop_options import Fits, resolve_fits
from surgery_runtime.cli.reporting import JsonFlag, print_report, warn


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
    fits: Fits = "paper",
    as_json: JsonFlag = False,
) -> None:
    """Choose the measurement code and merge lengths for temporally encoded lattice surgery."""
    from schedulers.tels.failure_fits import NAMED_FITS, PAPER_FITS
    from schedulers.tels.matrix_file import resolve_code
    from schedulers.tels.optimiser import Target, best_plan

    timelike = resolve_fits(fits).timelike
    if timelike is PAPER_FITS.timelike and fits.lower() != "paper":
        warn("your fits lack timelike, so the paper's stands in")
    target = Target(p, area, delta, timelike)
    plan = best_plan(k, target, resolve_code(code), cast(Any, strategy and strategy.lower()))
    report = {"k": k, "p": p, "area": area, "delta": delta, "fits": fits, **plan.report()}
    for name, named in NAMED_FITS.items():
        report[f"failure_per_pauli_{name}"] = plan.failure_per_pauli_under(named.timelike, p, area)
    print_report(report, as_json)
