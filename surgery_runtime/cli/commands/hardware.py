"""`surgery hardware`."""

from __future__ import annotations

import json
from typing import Annotated

import typer

from hardware_models.errors import InputError
from surgery_runtime.cli.reporting import JsonFlag, print_report


def command(
    spec: Annotated[
        str | None,
        typer.Argument(
            metavar="HW", help="A file, a preset, grid:WxH, PRESET:WxH, ibm:NAME or google:NAME."
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", help="Write the description: JSON if .json, else YAML."),
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of a hardware file.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Validate and summarise a hardware description, or write it to a file."""
    from hardware_models.files import write_text
    from hardware_models.presets import preset_names
    from hardware_models.storage import hardware_schema, save_hardware
    from hardware_models.summary import summarise
    from surgery_runtime.vendors.resolve import describe_hardware

    if schema:
        write_text(output or "-", json.dumps(hardware_schema(), indent=2) + "\n")
        return
    if spec is None:
        presets = ", ".join(preset_names())
        raise InputError(
            f"give a file, grid:WxH, ibm:NAME, google:NAME, a preset ({presets}) or --schema"
        )
    hardware = describe_hardware(spec)
    if output is not None:
        save_hardware(hardware, output)
    if output != "-":
        print_report(summarise(hardware), as_json)
