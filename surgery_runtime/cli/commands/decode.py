"""`surgery decode`: measurement bits in, corrected results out."""

from __future__ import annotations

from enum import StrEnum
from typing import Annotated

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli.decoder_options import CorrelatedFlag
from surgery_runtime.cli.reporting import progress_bar, warn


class BitFormat(StrEnum):
    TEXT = "01"
    PACKED = "b8"


def command(
    source: Annotated[str, typer.Argument(help="A schedule, or an annotated .stim circuit.")],
    bits: Annotated[str, typer.Option("--in", help="The shots; - is standard input.")] = "-",
    in_format: Annotated[
        BitFormat | None,
        typer.Option(case_sensitive=False, help="By default b8 for a .b8 file, else 01."),
    ] = None,
    output: Annotated[str, typer.Option("-o", "--output", help="- is standard output.")] = "-",
    detections: Annotated[
        bool, typer.Option("--detections", help="Detection events in, predicted flips out.")
    ] = False,
    correlated: CorrelatedFlag = False,
    threads: Annotated[int, typer.Option(min=1, max=256, help="Cores to decode on.")] = 1,
) -> None:
    """Decode raw measurements into a line of 0s and 1s a shot.

    A schedule gives its program's corrected results, and a circuit its corrected observables.
    """
    from hardware_models.files import atomic_write
    from surgery_runtime.decoding.bit_files import BitReader, format_01
    from surgery_runtime.decoding.shots import ShotDecoder
    from surgery_runtime.decoding.sources import load_source
    from surgery_runtime.decoding.stream import StreamDecoder

    if source == bits == "-":
        raise InputError("the source and the shots cannot both come from standard input")
    decoder = StreamDecoder(load_source(source), correlated, threads=threads)
    shots = ShotDecoder(decoder, detections)
    if detections:
        hints = {decoder.num_measurements: "for raw measurements leave out --detections"}
    else:
        hints = {decoder.num_detectors: "for detection events add --detections"}
    reader = BitReader(
        bits, shots.width, "detection events" if detections else "measurements", hints
    )
    if not decoder.num_results:
        warn(f"{source} has no results or observables, so every line is empty")

    with atomic_write(output) as file, progress_bar("decoding", reader.size()) as advance:
        shown = 0
        for results in shots.results(reader, in_format):
            file.write(format_01(results))
            file.flush()
            advance(reader.bytes_read - shown)
            shown = reader.bytes_read
    if shots.unexplained:
        warn(
            f"{shots.unexplained} detection events have no cause in the noise model and were "
            "ignored; check the model and the order of the bits"
        )
