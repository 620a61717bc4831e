"""`surgery decode`: measurement bits in, corrected results out."""

from __future__ import annotations

from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import typer

from surgery_runtime.cli.decoder_options import CorrelatedFlag, LookaheadOption, SourceArgument
from surgery_runtime.cli.reporting import progress_bar


class BitFormat(StrEnum):
    TEXT = "01"
    PACKED = "b8"
    RUNS = "r8"
    DETS = "dets"
    HITS = "hits"
    TRANSPOSED = "ptb64"


def _format_option(name: str) -> Any:
    """Stim spells its flags with underscores."""
    return typer.Option(
        f"--{name}-format",
        f"--{name}_format",
        case_sensitive=False,
        help="By default the file's extension, else 01.",
    )


def command(
    source: SourceArgument,
    bits: Annotated[
        str, typer.Option("--in", help="The shots, perhaps gzipped; - is standard input.")
    ] = "-",
    in_format: Annotated[BitFormat | None, _format_option("in")] = None,
    output: Annotated[
        str, typer.Option("-o", "--output", "--out", help="- is standard output; .gz compresses.")
    ] = "-",
    out_format: Annotated[BitFormat | None, _format_option("out")] = None,
    detections: Annotated[
        bool, typer.Option("--detections", help="Detection events in, predicted flips out.")
    ] = False,
    appended_observables: Annotated[
        bool,
        typer.Option(
            "--appended-observables",
            "--appended_observables",
            "--append_observables",
            "--in_includes_appended_observables",
            help="Each shot's detection events are followed by its observables, which are skipped.",
        ),
    ] = False,
    sweep: Annotated[
        str | None, typer.Option(metavar="FILE", help="Each shot's sweep bits.")
    ] = None,
    sweep_format: Annotated[BitFormat | None, _format_option("sweep")] = None,
    correlated: CorrelatedFlag = False,
    lookahead: LookaheadOption = None,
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
        lookahead=lookahead,
        threads=threads,
        progress=partial(progress_bar, "decoding"),
    )
