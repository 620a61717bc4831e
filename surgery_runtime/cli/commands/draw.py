"""`surgery draw`: pictures of chips and schedules."""

from __future__ import annotations

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hardware_models import Hardware, InputError
from surgery_runtime.cli.decoder_options import BitFormat
from surgery_runtime.cli.options import ScheduleFlags, with_schedule_flags

if TYPE_CHECKING:
    from schedulers import Schedule
    from surgery_runtime.decoding.bit_files import Bits


class PictureFormat(StrEnum):
    SVG = "svg"
    PNG = "png"
    HTML = "html"
    CRUMBLE = "crumble"


_FLAGS_OF_VIEW = {
    "a chip": {"--chip"},
    "a round": {"--round", "--no-gate-order"},
    "a timeline": {"--timeline", "--round", "--count"},
    "a page": {"--round", "--count", "--seed", "--in", "--in-format", "--shot"},
    "a Crumble link": set(),
}


@with_schedule_flags
def command(
    source: Annotated[
        str,
        typer.Argument(help="A schedule, a .stim or .qasm program, or hardware (file, preset...)."),
    ],
    flags: ScheduleFlags,
    output: Annotated[str, typer.Option("-o", "--output", help="- is standard output.")] = "-",
    file_format: Annotated[
        PictureFormat | None,
        typer.Option("--format", case_sensitive=False, help="By default the output's, or svg."),
    ] = None,
    number: Annotated[
        int | None, typer.Option("--round", help="From 0. A picture shows the first merge if none.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(help="Rounds in a timeline (default 3) or a page (default all).")
    ] = None,
    timeline: Annotated[
        bool, typer.Option("--timeline", help="Draw each qubit's operations against time.")
    ] = False,
    chip: Annotated[bool, typer.Option("--chip", help="Draw a schedule's bare chip.")] = False,
    gate_order: Annotated[bool, typer.Option(help="Number a round's two-qubit gates.")] = True,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Overlay a simulated shot on the page.")
    ] = None,
    bits: Annotated[
        str | None, typer.Option("--in", help="Overlay a shot from these raw measurements.")
    ] = None,
    in_format: Annotated[
        BitFormat | None, typer.Option(case_sensitive=False, help="As for decode.")
    ] = None,
    shot: Annotated[int | None, typer.Option(min=0, help="Which shot of --in, from 0.")] = None,
) -> None:
    """Draw a chip, a round or a timeline as SVG or PNG, or a schedule as an HTML page."""
    from hardware_models.files import write_text
    from surgery_runtime import drawing
    from surgery_runtime.drawing.timeline import DEFAULT_ROUNDS

    file_format = file_format or _format_of(output)
    subject = _load(source, flags)
    view = {"html": "a page", "crumble": "a Crumble link"}.get(file_format)
    if isinstance(subject, Hardware) and view:
        raise InputError(f"{view} needs a schedule, and {source} is hardware")
    chip_only = chip or isinstance(subject, Hardware)
    view = view or ("a chip" if chip_only else "a timeline" if timeline else "a round")
    values = {"--round": number, "--count": count, "--seed": seed, "--shot": shot, "--in": bits}
    switches = {"--timeline": timeline, "--chip": chip, "--no-gate-order": not gate_order}
    given = {
        flag for flag, value in (values | {"--in-format": in_format}).items() if value is not None
    }
    given |= {flag for flag, on in switches.items() if on}
    if unused := sorted(given - _FLAGS_OF_VIEW[view]):
        raise InputError(f"{unused[0]} does not apply to {view}")

    if isinstance(subject, Hardware):
        drawing.draw_chip(subject).save(output, file_format)
    elif file_format == "crumble":
        write_text(output, drawing.crumble_link(subject) + "\n")
    elif file_format == "html":
        overlay = _chosen_shot(subject, seed, bits, in_format, shot)
        drawing.draw_stepper(subject, overlay, number or 0, count).save(output)
    elif chip:
        drawing.draw_chip(subject.hardware).save(output, file_format)
    elif timeline:
        count = DEFAULT_ROUNDS if count is None else count
        drawing.draw_timeline(subject, number or 0, count).save(output, file_format)
    else:
        drawing.draw_round(subject, number, gate_order).save(output, file_format)


def _format_of(output: str) -> PictureFormat:
    suffix = "svg" if output == "-" else Path(output).suffix[1:].lower()
    if suffix not in ("svg", "png", "html", "htm"):
        raise InputError(f"{output}: end the name in .svg, .png or .html, or give --format")
    return PictureFormat("html" if suffix == "htm" else suffix)


def _load(source: str, flags: ScheduleFlags) -> Schedule | Hardware:
    from hardware_models.files import read_text
    from hardware_models.storage import names_a_file
    from schedulers import load_schedule, read_program
    from schedulers.schedule.storage import MAX_SCHEDULE_BYTES
    from surgery_runtime.cloud.resolve import describe_hardware

    if source.lower().endswith((".stim", ".qasm", ".qasm2", ".qasm3")) or source.lower().startswith(
        "example:"
    ):
        return flags.schedule(read_program(source))
    if flags != ScheduleFlags():
        raise InputError(
            f"the options of `schedule` need a .stim program or a .qasm one, not {source}"
        )
    # Of the two kinds of JSON file, only a schedule names its format.
    if source == "-" or (
        names_a_file(source) and re.search(r'"format"\s*:', read_text(source, MAX_SCHEDULE_BYTES))
    ):
        return load_schedule(source)
    return describe_hardware(source)


def _chosen_shot(
    schedule: Schedule, seed: int | None, path: str | None, form: str | None, index: int | None
) -> Bits | None:
    if path is None and (form, index) != (None, None):
        raise InputError("--shot and --in-format need --in")
    if path is None and seed is None:
        return None
    from surgery_runtime.drawing.shot import check_shot_size, read_shot
    from surgery_runtime.simulation.sampling import sample_shots, unpack_shot

    check_shot_size(schedule)
    if path is None:
        return unpack_shot(schedule, next(sample_shots(schedule, 1, seed or 0))[0])
    if seed is not None:
        raise InputError("give either --seed or --in, not both")
    return read_shot(schedule, path, form, index or 0)
