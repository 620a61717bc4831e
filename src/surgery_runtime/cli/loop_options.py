"""The options of `run` that steer the closed loop."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from surgery_runtime.control import TelsOptions


def _flag(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Closed loop")


Level = Annotated[
    str,
    _flag(help="logical runs the protocol on a state vector.", metavar="physical|logical"),
]
Tels = Annotated[bool, _flag("--tels", help="Encode parallelizable measurements in short merges.")]
TelsCode = Annotated[str | None, _flag(help="A family or a matrix file. Implies --tels.")]
TelsStrategy = Annotated[str | None, _flag(help="Implies --tels.", metavar="detect|correct|hybrid")]
TelsDm = Annotated[int | None, _flag(help="Rounds of an encoded merge. Implies --tels.")]
TelsSize = Annotated[int | None, _flag(help="The most Paulis in a set. Implies --tels.")]
MagicRate = Annotated[float | None, _flag(help="Magic states a round. Default: unlimited.")]
MagicError = Annotated[float | None, _flag(help="The error of a magic state. Default: 0.")]
Precision = Annotated[
    float | None, _flag(help="The error allowed to each synthesised rotation. Default: 1e-4.")
]
Area = Annotated[float | None, _flag(help="The routing area in the timelike fit. Default: 100.")]
DeviceName = Annotated[str | None, _flag(help="An installed device; stim is built in.")]


def tels_options(
    wanted: bool, code: str | None, strategy: Any, dm: int | None, size: int | None
) -> TelsOptions | None:
    from schedulers.tels.matrix_file import resolve_code
    from surgery_runtime.control import TelsOptions

    chosen = TelsOptions(resolve_code(code), strategy and strategy.lower(), dm, max_paulis=size)
    return chosen if wanted or chosen != TelsOptions() else None


def given(**values: Any) -> dict[str, Any]:
    """Leaves out what the user did not set, so that the library's defaults hold."""
    return {name: value for name, value in values.items() if value is not None}
