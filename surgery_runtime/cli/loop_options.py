"""The options of `run` that steer the closed loop."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from surgery_runtime.control import TelsOptions


Level = Annotated[
    str,
    Option(help="logical runs the protocol on a state vector.", metavar="physical|logical"),
]
Tels = Annotated[bool, Option("--tels", help="Encode parallelizable measurements in short merges.")]
TelsCode = Annotated[str | None, Option(help="A family or a matrix file. Implies --tels.")]
TelsStrategy = Annotated[
    str | None, Option(help="Implies --tels.", metavar="detect|correct|hybrid")
]
TelsDm = Annotated[int | None, Option(help="Rounds of an encoded merge. Implies --tels.")]
TelsSize = Annotated[int | None, Option(help="The most Paulis in a set. Implies --tels.")]
MagicRate = Annotated[float | None, Option(help="Magic states a round. Default: unlimited.")]
MagicError = Annotated[float | None, Option(help="The error of a magic state. Default: 0.")]
Precision = Annotated[
    float | None, Option(help="The error allowed to each synthesised rotation. Default: 1e-4.")
]
Area = Annotated[float | None, Option(help="The routing area in the timelike fit. Default: 100.")]
DeviceName = Annotated[str | None, Option(help="An installed device; stim is built in.")]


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
