"""The options that every command which decodes shares."""

from enum import StrEnum
from typing import Annotated, Any

import typer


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


CorrelatedFlag = Annotated[bool, typer.Option("--correlated", help="Use correlated matching.")]
ThoroughFlag = Annotated[
    bool,
    typer.Option("--thorough", help="Fail less often than --correlated, in some times its time."),
]
PriorsOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Error rates from `surgery calibrate`.")
]
LookaheadOption = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Rounds seen before one is committed; by default set by distance and edge weights.",
    ),
]
SourceArgument = Annotated[
    str, typer.Argument(help="A schedule, an annotated .stim circuit or a .dem error model.")
]
ShotsOption = Annotated[
    str, typer.Option("--in", help="The shots, perhaps gzipped; - is standard input.")
]
InFormat = Annotated[BitFormat | None, _format_option("in")]
OutFormat = Annotated[BitFormat | None, _format_option("out")]
AppendedFlag = Annotated[
    bool,
    typer.Option(
        "--appended-observables",
        "--appended_observables",
        "--append_observables",
        "--in_includes_appended_observables",
        help="Each shot's detection events are followed by its observables, which are skipped.",
    ),
]
SweepOption = Annotated[str | None, typer.Option(metavar="FILE", help="Each shot's sweep bits.")]
SweepFormat = Annotated[BitFormat | None, _format_option("sweep")]
