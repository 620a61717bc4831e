"""A round, cut into its layers."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedulers.schedule.round import GATES, NO_QUBIT, Round


class GateLayer(NamedTuple):
    """Operations that start together."""

    gates: NDArray[np.uint8]
    qubits: NDArray[np.int32]
    durations_ns: NDArray[np.float64]
    span_ns: float
    """The time until the next layer starts."""
    active: NDArray[np.int32]
    """Every qubit that the round uses, in ascending order."""

    def holds(self, gates: tuple[str, ...]) -> bool:
        return GATES[self.gates[0]] in gates

    def waiting(self) -> NDArray[np.int32]:
        """The active qubits on which nothing acts."""
        return self.active[~np.isin(self.active, self.qubits)]

    def waits_ns(self) -> NDArray[np.float64]:
        """How long each active qubit waits for the next layer."""
        waits = np.full(len(self.active), self.span_ns)
        for column in self.qubits.T:
            used = column != NO_QUBIT
            waits[np.searchsorted(self.active, column[used])] -= self.durations_ns[used]
        return waits.round(6)


def runs_of_equal(*columns: NDArray[np.generic]) -> Iterator[slice]:
    """The stretches of rows over which no column changes."""
    changes = np.flatnonzero(np.any([column[1:] != column[:-1] for column in columns], axis=0))
    if len(columns[0]):
        for start, stop in pairwise([0, *(changes + 1).tolist(), len(columns[0])]):
            yield slice(start, stop)


def layers_of(round_: Round) -> Iterator[GateLayer]:
    starts = np.append(round_.starts_ns, round_.duration_ns)
    for rows in runs_of_equal(round_.layers):
        yield GateLayer(
            round_.gates[rows],
            round_.qubits[rows],
            round_.durations_ns[rows],
            float(starts[rows.stop] - starts[rows.start]),
            round_.active_qubits,
        )
