"""Between Cirq's rows and columns and a description's qubit numbers.

An imported qubit's number spells its place: 406 is GridQubit(4, 6). So the place survives in
hardware files and schedules, which know nothing of Cirq.
"""

from __future__ import annotations

from typing import Any

from hardware_models import Hardware, InputError
from schedulers import Schedule

_BASE = 100
_LOWEST = -20
"""A negative row or column wraps around, so that -1 is spelt 99."""


def number_of(row: int, column: int) -> int:
    if not all(_LOWEST <= value < _LOWEST + _BASE for value in (row, column)):
        raise InputError(
            f"GridQubit({row}, {column}) is out of range: rows and columns go from {_LOWEST} to "
            f"{_LOWEST + _BASE - 1}"
        )
    return row % _BASE * _BASE + column % _BASE


def grid_qubits(schedule: Schedule) -> dict[int, Any]:
    """The `cirq.GridQubit` of each of the schedule's qubits.

    On an imported device these are its own. Any other chip is turned by 45 degrees.

    Args:
        schedule: Whose qubits to place.
    """
    from cirq import GridQubit

    hardware = schedule.hardware
    if is_imported(hardware):
        return {qubit: GridQubit(*_place_of(qubit)) for qubit in schedule.qubits}
    sites = {qubit: hardware.site(qubit) for qubit in schedule.qubits}
    height = hardware.grid.height
    return {q: GridQubit((x - y) // 2 + height, (x + y) // 2) for q, (x, y) in sites.items()}


def is_imported(hardware: Hardware) -> bool:
    """Whether every qubit's number spells its place, on one and the same lattice."""
    shifts = set()
    for qubit in hardware.qubit_overrides:
        if qubit.index is None:
            return False
        (x, y), (row, column) = qubit.site, _place_of(qubit.index)
        shifts.add((x - (row + column), y - (column - row)))
    return len(shifts) == 1


def _place_of(number: int) -> tuple[int, int]:
    row, column = ((part - _LOWEST) % _BASE + _LOWEST for part in divmod(number, _BASE))
    return row, column
