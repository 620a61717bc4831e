"""One machine, sized."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from hardware_models import InputError
from hardware_models.errors import SurgeryWarning
from schedulers.layout.core import core_patches, core_shapes
from schedulers.tels.failure_fits import MEASURED_FITS, PAPER_FITS, FailureFits
from surgery_runtime.analysis.estimates.assumptions import Accounting, Assumptions
from surgery_runtime.analysis.estimates.budget import (
    Distances,
    Failures,
    factory_design,
    failures,
    least_distances,
)
from surgery_runtime.analysis.estimates.cautions import cautions
from surgery_runtime.analysis.estimates.factories import Factories
from surgery_runtime.analysis.estimates.footprint import (
    CoreShape,
    Footprint,
    rectangle_qubits,
    unit_cell_overhead,
)
from surgery_runtime.analysis.estimates.runtime import (
    Runtime,
    Speedup,
    round_time_ns,
    runtime,
    tels_speedup,
)
from surgery_runtime.analysis.estimates.workload import Demand, Workload

MAX_CORE_CELLS = 100_000
_TYPICAL_PATCH = (7, 13)
"""The (dx, dz) by which core shapes are ranked before the real ones are known."""


@dataclass(frozen=True)
class Estimate:
    demand: Demand
    core: CoreShape
    distances: Distances
    given: Assumptions

    @property
    def footprint(self) -> Footprint:
        return Footprint(*self.distances[:2], self.core, self.demand.logical_qubits)

    @property
    def physical_qubits(self) -> int:
        """By the paper's formula, with those of any factories."""
        return self.footprint.physical_qubits + self._factory_qubits

    @cached_property
    def factories(self) -> Factories | None:
        """None unless they were asked for, and the algorithm has magic gates."""
        design, number = factory_design(self.demand, self.given), self.given.factories
        if design is None:
            return None
        if not isinstance(number, int):
            alone = Factories(design, 1, self.demand.t_states).rounds
            number = math.ceil(alone / max(1, self._core_runtime.busy))
        return Factories(design, number, self.demand.t_states)

    @property
    def _factory_qubits(self) -> int:
        return self.factories.qubits if self.factories else 0

    def total_failures(self, accounting: Accounting, fits: FailureFits | None = None) -> float:
        """The sum of `failures`, and those that the factories' states cause."""
        own = self.factories.failures if self.factories else 0
        return sum(self.failures(accounting, fits)) + own

    @cached_property
    def layout_size(self) -> tuple[int, int]:
        """The (width, height) in data qubits of the chip that our schedules need."""
        floorplan = self.demand.floorplan
        if self.speedup and floorplan.num_ports:
            floorplan = floorplan._replace(num_ports=max(floorplan.num_ports, self.demand.parallel))
        bounds = floorplan.arrangement(self.distances.dx, self.distances.dz, self.core).bounds
        return bounds.width, bounds.height

    @cached_property
    def speedup(self) -> Speedup | None:
        area, given = self.footprint.routing_tiles, self.given
        # The plan is judged by the measured fits as a part of the whole, in `failures`.
        with warnings.catch_warnings(action="ignore", category=SurgeryWarning):
            return tels_speedup(self.demand, self.distances.dm, given.p, area, given.fits.timelike)

    @property
    def runtime(self) -> Runtime:
        own = self._core_runtime
        return own._replace(magic=self.factories.rounds) if self.factories else own

    @property
    def _core_runtime(self) -> Runtime:
        ratio = self.speedup.ratio if self.speedup else 1
        serial = runtime(self.demand, self.distances.dm, self.given.magic_rate, ratio)
        routed = self.demand.routed_rounds
        return serial.overlapped(routed(self.core, *self.distances), ratio) if routed else serial

    @property
    def round_ns(self) -> float:
        return round_time_ns(self.given.hardware, self.demand.twist_free_factor > 1)

    @property
    def runtime_seconds(self) -> float:
        return self.runtime.rounds * self.round_ns * 1e-9

    def failures(self, accounting: Accounting, fits: FailureFits | None = None) -> Failures:
        """Expected under `fits`, by default those that the machine was sized with."""
        given, fits = replace(self.given, accounting=accounting), fits or self.given.fits
        penalty = self._tels_penalty(fits)
        return failures(self.demand, self.core, self.distances, given, fits, penalty)

    def _tels_penalty(self, fits: FailureFits) -> float:
        """An encoded measurement's failures over a plain one's, if they are more.

        Under the planning fit they never are. But a code of distance d fails as the d-th power of
        the rate, so under a higher fit it loses far more than plain merges do.
        """
        if self.speedup is None or fits == self.given.fits:
            return 1
        fit, p, area = fits.timelike, self.given.p, self.footprint.routing_tiles
        merges = self.demand.twist_free_factor
        encoded = self.speedup.plan.failure_per_pauli_under(fit, p, math.ceil(merges) * area)
        plain = merges * fit.rate(min(p, fit.threshold), self.distances.dm, area)
        return max(1, encoded / plain) if plain else 1

    def outline(self) -> dict[str, Any]:
        """The few figures by which cores are compared."""
        return {
            "core": "{}x{}".format(*self.core),
            **self.distances._asdict(),
            "physical_qubits": self.physical_qubits,
            "layout_qubits": rectangle_qubits(*self.layout_size) + self._factory_qubits,
            "runtime_seconds": self.runtime_seconds,
            "bottleneck": self.runtime.bottleneck,
        }

    def report(self) -> dict[str, Any]:
        """JSON-ready."""
        demand, footprint, time = self.demand, self.footprint, self.runtime
        expected, in_full = self.failures(self.given.accounting), self.total_failures("full")
        total = partial(self.total_failures, self.given.accounting)
        measured = self.failures(self.given.accounting, MEASURED_FITS)
        return self.outline() | {
            "logical_qubits": demand.logical_qubits,
            "core_qubits": demand.floorplan.num_core,
            "cache_qubits": footprint.cache_qubits,
            "routing_overhead": footprint.routing_overhead,
            "unit_cell_overhead": unit_cell_overhead(*self.distances[:2]),
            "layout_grid": "{}x{}".format(*self.layout_size),
            "pauli_measurements": demand.measurements,
            "twist_free_factor": demand.twist_free_factor,
            "tels_ratio": self.speedup.ratio if self.speedup else 1.0,
            "tels_code": str(self.speedup.plan.blocks[0][0].code) if self.speedup else None,
            "cache_swaps": demand.swaps,
            "magic_states": demand.magic_states,
            "magic_rate_needed": demand.magic_states / time.busy if time.busy else 0.0,
            "rounds": time.rounds,
            "rounds_by_task": time._asdict(),
            "round_ns": self.round_ns,
            "p": self.given.p,
            "budget": self.given.budget,
            "accounting": self.given.accounting,
            "failures": expected._asdict(),
            "meets_budget": total() <= self.given.budget,
            "failures_in_full": in_full,
            "meets_budget_in_full": in_full <= self.given.budget,
            "failures_paper": self.failures(self.given.accounting, PAPER_FITS)._asdict(),
            "failures_measured": measured._asdict(),
            "meets_budget_measured": total(MEASURED_FITS) <= self.given.budget,
            "failures_in_full_measured": self.total_failures("full", MEASURED_FITS),
            **self._factory_report(),
        }

    def _factory_report(self) -> dict[str, Any]:
        if not self.given.factories:
            return {}
        if not self.factories:
            return {"factories": {"count": 0, "qubits": 0}}
        return {"factories": self.factories.report(self.runtime.rounds, self.runtime.busy)}


def estimate(
    workload: Workload, core: CoreShape | None = None, given: Assumptions | None = None
) -> Estimate:
    """The distances, physical qubits and runtime that an algorithm needs.

    Args:
        workload: `GateCounts` or a `ProgramWorkload`.
        core: Its height and width in unit cells. By default, the smallest that needs no cache.
        given: The noise, the failure budget and the other `Assumptions`.

    A `SurgeryWarning` says where the result may miss its budget.

    >>> from surgery_runtime.analysis.estimates import GateCounts
    >>> sized = estimate(GateCounts(163, toffolis=100_000), core=(2, 6))
    >>> sized.distances, sized.physical_qubits
    (Distances(dx=7, dz=13, dm=12), 46472)
    """
    given = given or Assumptions()
    core = core or shapes_for(workload.logical_qubits, given)[0]
    if min(core) < 1 or core_patches(core) > core_patches((1, MAX_CORE_CELLS)):
        raise InputError(
            f"a core has from 1 to {MAX_CORE_CELLS:,} unit cells, not {core[0]}x{core[1]}"
        )
    sized = size_machine(workload, core, given)
    for caution in cautions(sized):
        warnings.warn(caution, SurgeryWarning, stacklevel=2)
    return sized


def size_machine(workload: Workload, core: CoreShape, given: Assumptions) -> Estimate:
    """`estimate` without its checks and warnings, for trying many cores."""
    demand = workload.demand(core)
    return Estimate(demand, core, least_distances(demand, core, given), given)


def shapes_for(patches: int, given: Assumptions) -> list[CoreShape]:
    """Cores that hold this many patches, the squarest first."""
    dx, dz = _TYPICAL_PATCH
    return core_shapes(max(1, patches), given.dx or dx, given.dz or dz)
