"""What an algorithm asks of the machine."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hardware_models import InputError
from schedulers.computation.floorplan import Floorplan
from schedulers.layout.core import core_patches
from surgery_runtime.analysis.estimates.footprint import CoreShape

MAX_LOGICAL_QUBITS = 100_000
MAX_GATES = 1e30
MAX_PARALLEL = 1000
_MEASUREMENTS_PER_SWAP = 3
_TOFFOLI_QUBITS = 3


class Demand(NamedTuple):
    """The work on a core of one size. Counts may be averages."""

    measurements: float
    """The paper's mu: the Pauli measurements that need a merge."""
    merges: float
    """For those measurements: two for each twist-free one."""
    swaps: float
    swap_merges: float
    magic_states: float
    idle_rounds: int
    parallel: int
    """The measurements in a parallelizable set."""
    floorplan: Floorplan
    routed_rounds: Callable[[CoreShape, int, int, int], int] | None = None
    """A program's rounds on a core at dx, dz and dm, if its merges may overlap."""
    t_states: float = 0
    """What `magic_states` comes to, if Toffoli gates are built from T states."""

    @property
    def twist_free_factor(self) -> float:
        return self.merges / self.measurements if self.measurements else 1.0

    @property
    def logical_qubits(self) -> int:
        return self.floorplan.num_core + self.floorplan.num_cache


class Workload(Protocol):
    @property
    def logical_qubits(self) -> int: ...

    @property
    def least_core(self) -> int:
        """The most qubits that must be in the core at once."""

    def demand(self, core: CoreShape) -> Demand: ...


@dataclass(frozen=True)
class GateCounts:
    """An algorithm known by its counts, for `estimate`.

    Args:
        logical_qubits: The patches of the core and the cache, with the |0> that swaps need.
        t_gates: Each takes one measurement.
        toffolis: Each takes three measurements, and one more to uncompute.
        y_fraction: The share of products that have a Y term. Under a deep Clifford frame, nearly
            all do.
        swap_rate: Cache swaps a measurement. None assumes no locality: the cache's share of the
            qubits.
        parallel: The measurements in a parallelizable set, for TELS.
    """

    logical_qubits: int
    t_gates: float = 0
    toffolis: float = 0
    y_fraction: float = 1.0
    swap_rate: float | None = None
    parallel: int = 1

    def __post_init__(self) -> None:
        for name, least, most in (
            ("logical_qubits", 1, MAX_LOGICAL_QUBITS),
            ("t_gates", 0, MAX_GATES),
            ("toffolis", 0, MAX_GATES),
            ("y_fraction", 0, 1),
            ("swap_rate", 0, MAX_LOGICAL_QUBITS),
            ("parallel", 1, MAX_PARALLEL),
        ):
            require_within(name, getattr(self, name), least, most)

    @property
    def least_core(self) -> int:
        return 1

    def demand(self, core: CoreShape) -> Demand:
        in_core = min(self.logical_qubits, core_patches(core))
        cached = self.logical_qubits - in_core
        measurements = self.t_gates + 4 * self.toffolis
        swap_rate = cached / self.logical_qubits if self.swap_rate is None else self.swap_rate
        swaps = measurements * swap_rate if cached else 0
        ports = _TOFFOLI_QUBITS if self.toffolis else int(self.t_gates > 0)
        return Demand(
            measurements=measurements,
            merges=measurements * (1 + self.y_fraction),
            swaps=swaps,
            swap_merges=swaps * _MEASUREMENTS_PER_SWAP * (1 + self.y_fraction),
            magic_states=self.t_gates + self.toffolis,
            idle_rounds=0,
            parallel=self.parallel,
            floorplan=Floorplan(in_core, cached, ports),
            t_states=measurements,
        )


def hubbard_qubits(size: int) -> int:
    """The paper's logical qubits for the Hubbard model on a lattice of `size` by `size` sites.

    >>> hubbard_qubits(8)
    163
    """
    require_within("the Hubbard lattice size", size, 1, 199)
    return 2 * size**2 + -(-(size**2) // 2) + 3


def require_within(name: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"{name.replace('_', ' ')} must be from {least} to {most:g}, not {value}")
