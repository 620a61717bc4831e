"""surgery fit"""

from __future__ import annotations

import math
from typing import Annotated, Any

import typer

from surgery_runtime.cli.reporting import JsonFlag, print_report, warn


def command(
    sweeps: Annotated[
        list[str], typer.Argument(metavar="CSV...", help="Sweeps of the program `MPP X0*X1`.")
    ],
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="Save the fits, for `estimate` and `tels`.")
    ] = None,
    plot: Annotated[
        str | None, typer.Option(help="Draw data and fits into this .png, .svg or .pdf.")
    ] = None,
    eta: Annotated[
        float | None, typer.Option(help="The bias to fit, if there are several (default 100).")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the paper's four failure-rate forms to a sweep."""
    from surgery_runtime.analysis.fits import fit_sweep, save_fits, save_plot
    from surgery_runtime.analysis.sweeps import read_results

    result = fit_sweep(read_results(*dict.fromkeys(sweeps)), eta)
    if plot is not None:
        save_plot(result, plot)
    if output is not None:
        save_fits(result, output)
    for name, reason in result.unfitted.items():
        warn(f"{name} is not fitted: {reason}")
    if output != "-":
        rows = result.rows() if as_json else [_narrow(row) for row in result.rows()]
        report = {"eta": result.eta if math.isfinite(result.eta) else "inf", "fits": rows}
        print_report(report | {"unfitted": list(result.unfitted) or None}, as_json)


def _narrow(row: dict[str, Any]) -> dict[str, Any]:
    def with_error(name: str) -> str | None:
        error = row[f"{name}_error"]
        return None if error is None else f"{row[name]:.4g} ± {error:.2g}"

    return {
        "form": row["form"],
        "prefactor": with_error("prefactor"),
        "slope": with_error("slope"),
        "even": with_error("even_factor"),
        "misfit": row["misfit"] and round(row["misfit"], 1),
        "paper": f"{row['paper_prefactor']}, {row['paper_slope']}",
    }
