"""The options that every command which decodes shares."""

from typing import Annotated

import typer

CorrelatedFlag = Annotated[bool, typer.Option("--correlated", help="Use correlated matching.")]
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
