"""How long an algorithm takes, and what holds it up."""

from __future__ import annotations

from functools import lru_cache
from statistics import fmean
from typing import NamedTuple

from hardware_models import Grid, Hardware, InputError
from schedulers import build_schedule
from schedulers.tels.failure_fits import Fit
from schedulers.tels.optimiser import MAX_ROUNDS, MIN_DELTA, Plan, Target, best_plan
from surgery_runtime.analysis.estimates.workload import Demand

_TECHNOLOGY = ("two_qubit_gates", "has_reset", "native_x_basis", "timing", "ancilla_couplers")
_ROOMY_GRID = Grid(width=25, height=25)


class Runtime(NamedTuple):
    """In rounds. Factories work alongside the rest."""

    measuring: float
    swapping: float
    idling: float
    magic: float

    @property
    def busy(self) -> float:
        return self.measuring + self.swapping + self.idling

    @property
    def rounds(self) -> float:
        return max(self.busy, self.magic)

    def overlapped(self, rounds: int, tels_ratio: float) -> Runtime:
        """The same work with overlapping merges, which takes `rounds` in all without TELS."""
        serial = self.measuring / tels_ratio + self.swapping
        working = rounds - self.idling
        swapping = working * self.swapping / serial if serial else 0
        return self._replace(measuring=(working - swapping) * tels_ratio, swapping=swapping)

    @property
    def bottleneck(self) -> str:
        if self.magic > self.busy:
            return "magic states"
        names = ("Pauli measurements", "cache swaps", "idle rounds")
        return names[self.index(max(self.measuring, self.swapping, self.idling))]


class Speedup(NamedTuple):
    plan: Plan
    ratio: float
    """Rounds with TELS over rounds without."""


def runtime(demand: Demand, dm: int, magic_rate: float, tels_ratio: float = 1) -> Runtime:
    """A merge takes dm rounds, and one more to reset the bus."""
    return Runtime(
        measuring=demand.merges * (dm + 1) * tels_ratio,
        swapping=demand.swap_merges * (dm + 1),
        idling=demand.idle_rounds,
        magic=demand.magic_states / magic_rate,
    )


def tels_speedup(demand: Demand, dm: int, p: float, area: int, fit: Fit) -> Speedup | None:
    """The fastest encoding that fails no more often than merges of dm rounds, if any is faster."""
    factor = demand.twist_free_factor
    allowed = factor * fit.rate(p, dm, area)
    if demand.parallel < 2 or not demand.merges or dm > MAX_ROUNDS or not MIN_DELTA < allowed < 0.5:
        return None
    # Products of Paulis gain Y terms, so if any measurement takes two merges, encoded ones all do.
    merges = 2 if factor > 1 else 1
    plan = best_plan(demand.parallel, Target(p, merges * area, allowed, fit))
    ratio = merges * plan.expected_rounds / (plan.k * factor * (dm + 1))
    is_encoded = any(block.code.n > block.code.k for block, _ in plan.blocks)
    return Speedup(plan, ratio) if is_encoded and ratio < 1 else None


@lru_cache(maxsize=8)
def round_time_ns(hardware: Hardware | None, twist_free: bool) -> float:
    """The mean merged round of a small schedule; its depth does not grow with the distance."""
    program = "MPP Y0*Y1" if twist_free else "MPP X0*X1"
    try:
        schedule = build_schedule(program, hardware)
    except InputError:
        if hardware is None:
            raise
        # The chip is too small, and stands only for its technology.
        technology = {name: getattr(hardware, name) for name in _TECHNOLOGY}
        schedule = build_schedule(program, Hardware(grid=_ROOMY_GRID, **technology))
    merged = [run for run in schedule.runs if run.step.round.kind == "merge"]
    return fmean([run.step.round.duration_ns for run in merged], [run.repeat for run in merged])
