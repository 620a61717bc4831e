"""`surgery decode`: measurement bits in, corrected results out."""

from __future__ import annotations

from functools import partial
from typing import Annotated

import typer

from surgery_runtime.cli import decoder_options as shared
from surgery_runtime.cli.reporting import progress_bar


def command(
    source: shared.SourceArgument,
    bits: shared.ShotsOption = "-",
    in_format: shared.InFormat = None,
    output: Annotated[
        str, typer.Option("-o", "--output", "--out", help="- is standard output; .gz compresses.")
    ] = "-",
    out_format: shared.OutFormat = None,
    detections: Annotated[
        bool, typer.Option("--detections", help="Detection events in, predicted flips out.")
    ] = False,
    appended_observables: shared.AppendedFlag = False,
    sweep: shared.SweepOption = None,
    sweep_format: shared.SweepFormat = None,
    correlated: shared.CorrelatedFlag = False,
    thorough: shared.ThoroughFlag = False,
    priors: shared.PriorsOption = None,
    gaps: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write each result's complementary gap, a line a shot."),
    ] = None,
    lookahead: shared.LookaheadOption = None,
    threads: Annotated[int, typer.Option(min=1, max=256, help="Cores to decode on.")] = 1,
) -> None:
    """Decode raw measurements into corrected results, by default a line of 0s and 1s a shot.

    A schedule gives its program's corrected results, and a circuit its corrected observables. An
    error model takes detection events, and gives the predicted flips of its observables.
    """
    from surgery_runtime.decoding.shots import decode_file

    decode_file(
        source,
        bits,
        output,
        in_format=in_format,
        out_format=out_format,
        detections=detections,
        appended_observables=appended_observables,
        sweep=sweep,
        sweep_format=sweep_format,
        correlated=correlated,
        thorough=thorough,
        priors=priors,
        gaps=gaps,
        lookahead=lookahead,
        threads=threads,
        progress=partial(progress_bar, "decoding"),
    )
