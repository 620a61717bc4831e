"""Where a chip gives a schedule less distance than its options ask for, known without a search."""

from __future__ import annotations

import re
from collections.abc import Iterator

from schedulers.schedule.schedule import Schedule
from schedulers.schedule.summary import timelike_distance

_X_BASIS_INSTRUCTIONS = frozenset(
    {"RX", "MX", "MRX", "MXX", "MPP", "CX", "SWAP", "I", "X", "Y", "Z", "MPAD"}
    | {"TICK", "REPEAT", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS"}
)
"""These keep every patch in the X basis, provided that the products of `MPP` have only X terms."""


def lost_distances(schedule: Schedule) -> Iterator[str]:
    """A message for each way in which `schedule` falls short of its dx, dz and dm."""
    options = schedule.options
    timelike, wanted = timelike_distance(schedule), min(options.dx, options.dz, options.dm)
    if timelike is not None and timelike < wanted:
        yield (
            f"without reset, a merge's parity has distance {timelike}; "
            f"--dm {2 * wanted - 1} restores {wanted}"
        )
    # Without CX, X checks put Hadamards on the data qubits, in every round. With it, only
    # ancillas and the qubits beside a domain wall are turned, which shortens no logical error.
    turns_data = "CX" not in schedule.hardware.two_qubit_gates
    if turns_data and options.dz > options.dx and not _ignores_x_errors(schedule.program):
        yield (
            f"dz={options.dz} buys nothing over dx={options.dx} on a chip without CX: its "
            f"Hadamards turn Z errors into X errors, so the distance against Z errors is "
            f"{options.dx}; --dx {options.dz} restores {options.dz}"
        )


def _ignores_x_errors(program: str) -> bool:
    """Whether the program prepares and measures in the X basis alone."""
    names = set(re.findall(r"(?m)^\s*(\w+)", program))
    measures_other_terms = re.search(r"(?m)^\s*MPP.*[YZ]\d", program)
    return "RX" in names and names <= _X_BASIS_INSTRUCTIONS and not measures_other_terms
