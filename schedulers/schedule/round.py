"""One round of timed native operations, held as arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RESETS = ("R", "RX")
MEASUREMENTS = ("M", "MX")
TWO_QUBIT_GATES = ("CX", "CZ")
ONE_QUBIT_GATES = (
    *("X", "Y", "Z", "H", "H_XY", "H_YZ", "H_NXY", "H_NXZ", "H_NYZ"),
    *("S", "S_DAG", "SQRT_X", "SQRT_X_DAG", "SQRT_Y", "SQRT_Y_DAG"),
    *("C_XYZ", "C_ZYX", "C_NXYZ", "C_XNYZ", "C_XYNZ", "C_NZYX", "C_ZNYX", "C_ZYNX"),
)
GATES = RESETS + MEASUREMENTS + TWO_QUBIT_GATES + ONE_QUBIT_GATES
"""Stim's names for the native operations. `Round.gates` holds indices into this."""

NO_QUBIT = -1
PAULIS = "IXYZ"


class Operation(NamedTuple):
    """One native operation. Times count from the start of its round."""

    gate: str
    qubits: tuple[int, ...]
    layer: int
    start_ns: float
    duration_ns: float


class CheckRole(IntFlag):
    PLAIN = 0
    PARITY = 1
    """New in a merge, so that its result enters the merge's parity."""
    ELONGATED = 2


@dataclass(frozen=True, eq=False)
class CheckTable:
    """The checks of a round, one a row. Short rows are padded with `NO_QUBIT` and Pauli 0."""

    ancillas: NDArray[np.int32]
    """(n, 3): the ancilla, then the second ancilla and the bridge of an elongated check."""
    data: NDArray[np.int32]
    """(n, 4): the data qubits."""
    paulis: NDArray[np.uint8]
    """(n, 4): indices into `PAULIS`."""
    roles: NDArray[np.uint8]
    """(n,): `CheckRole` bits."""

    def __len__(self) -> int:
        return len(self.roles)


@dataclass(frozen=True, eq=False)
class Round:
    """Operations in layers that follow one another; those of a layer start together.

    Row order is time order, and the order of the measurement record. Qubits are the hardware's
    indices. A layer holds only resets, only measurements, only one-qubit gates or only two-qubit
    gates. Without reset, a round may open with measurements that learn a reused qubit's state.
    """

    kind: str
    """prepare, memory, merge, split or readout."""
    gates: NDArray[np.uint8]
    qubits: NDArray[np.int32]
    """(n, 2): control then target; the second is `NO_QUBIT` for one-qubit operations."""
    layers: NDArray[np.int16]
    starts_ns: NDArray[np.float64]
    durations_ns: NDArray[np.float64]
    checks: CheckTable

    def operations(self) -> Iterator[Operation]:
        columns = (self.gates, self.qubits, self.layers, self.starts_ns, self.durations_ns)
        for gate, (a, b), layer, start, duration in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            yield Operation(GATES[gate], (a,) if b == NO_QUBIT else (a, b), layer, start, duration)

    def rows_of(self, gates: tuple[str, ...]) -> NDArray[np.bool_]:
        """Which operations are one of `gates`."""
        return np.array([name in gates for name in GATES])[self.gates]

    @cached_property
    def duration_ns(self) -> float:
        return float((self.starts_ns + self.durations_ns).max(initial=0))

    @cached_property
    def measured_qubits(self) -> NDArray[np.int32]:
        """The qubit behind each of the round's records."""
        return self.qubits[self.rows_of(MEASUREMENTS), 0]

    @property
    def num_measurements(self) -> int:
        return len(self.measured_qubits)

    @cached_property
    def active_qubits(self) -> NDArray[np.int32]:
        """Every qubit in use. No other qubit holds a state that matters during the round."""
        return np.unique(self.qubits[self.qubits != NO_QUBIT])

    @cached_property
    def depth(self) -> int:
        """The number of two-qubit layers."""
        return len(np.unique(self.layers[self.rows_of(TWO_QUBIT_GATES)]))
