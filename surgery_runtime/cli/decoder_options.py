"""The options that every command which decodes shares."""

from typing import Annotated

import typer

CorrelatedFlag = Annotated[bool, typer.Option("--correlated", help="Use correlated matching.")]
