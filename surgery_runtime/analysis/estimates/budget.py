"""The paper's three inequalities, and the least distances that meet them."""

from __future__ import annotations

from typing import NamedTuple

from hardware_models import InputError
from schedulers.options import MAX_DISTANCE
from schedulers.tels.failure_fits import FailureFits, Fit
from schedulers.tels.optimiser import MAX_ROUNDS
from surgery_runtime.analysis.estimates.assumptions import Assumptions
from surgery_runtime.analysis.estimates.factories import Design, Factories, best_design
from surgery_runtime.analysis.estimates.footprint import CoreShape, Footprint
from surgery_runtime.analysis.estimates.runtime import runtime
from surgery_runtime.analysis.estimates.workload import Demand


class Distances(NamedTuple):
    dx: int
    dz: int
    dm: int


class Failures(NamedTuple):
    """Expected failures of the whole algorithm, in the order of the distances that lower them."""

    x: float
    z: float
    timelike: float


class OverBudget(InputError):
    """No distance within the limits meets the error budget."""


def factory_design(demand: Demand, given: Assumptions) -> Design | None:
    """None unless factories are counted, and have something to make."""
    if not (given.factories and demand.t_states):
        return None
    return best_design(given.p, given.share / demand.t_states)


def magic_rate(demand: Demand, given: Assumptions) -> float:
    """Of the demand's magic states, a round. Factories that are to keep up set no limit."""
    design = factory_design(demand, given)
    if design is None or not isinstance(given.factories, int):
        return given.magic_rate
    return demand.magic_states / Factories(design, given.factories, demand.t_states).rounds


def failures(
    demand: Demand,
    core: CoreShape,
    at: Distances,
    given: Assumptions,
    fits: FailureFits,
    tels_penalty: float = 1,
) -> Failures:
    """Every merge is taken to fill the core's whole routing space.

    Measurements, unlike swaps, fail `tels_penalty` times as often as plain merges do.
    """
    footprint = Footprint(at.dx, at.dz, core, demand.logical_qubits)
    if given.accounting == "paper":
        merges = demand.measurements * tels_penalty
        rounds = demand.measurements * at.dm + demand.idle_rounds
        patches, tiles = demand.logical_qubits, footprint.core_tiles
    else:
        merges = demand.merges * tels_penalty + demand.swap_merges
        # TELS is left out here, since it only shortens the run.
        rounds = runtime(demand, at.dm, magic_rate(demand, given)).rounds
        patches, tiles = demand.floorplan.num_patches, footprint.tiles
    rounds = max(1, rounds)

    def rate(fit: Fit, distance: int, size: float) -> float:
        # Other fits than the given ones may be above their threshold, where the form overflows.
        return fit.rate(min(given.p, fit.threshold), distance, size)

    return Failures(
        rounds * rate(fits.x, at.dx, tiles / at.dx),
        rounds * patches * max(rate(fit, at.dz, at.dx) for fit in (fits.left_z, fits.right_z)),
        merges * rate(fits.timelike, at.dm, footprint.routing_tiles),
    )


def least_distances(demand: Demand, core: CoreShape, given: Assumptions) -> Distances:
    """Each kind of failure gets its share of the budget. Fixed distances stay, whatever they give.

    Raising one distance can only raise the other two kinds, so climbing from the smallest code
    ends at the least solution.
    """
    # An even distance corrects no more faults than the odd one below it, so it gains little.
    # The paper allows an even dm all the same.
    sides = range(3, MAX_DISTANCE + 1, 2)
    lengths = range(1, MAX_ROUNDS + 1, 1 if given.accounting == "paper" else 2)
    candidates = {"dx": sides, "dz": sides, "dm": lengths}
    at = Distances(*(getattr(given, name) or steps[0] for name, steps in candidates.items()))
    while True:
        expected = failures(demand, core, at, given, given.fits)
        short = [
            (name, kind)
            for name, kind, count in zip(at._fields, expected._fields, expected, strict=True)
            if getattr(given, name) is None and count >= given.share
        ]
        if not short:
            return at
        name, kind = short[0]
        raised = getattr(at, name) + candidates[name].step
        if raised not in candidates[name]:
            raise OverBudget(
                f"at p={given.p:g}, no distance meets an error budget of {given.budget:g}: even "
                f"{name}={getattr(at, name)}, the limit, leaves {getattr(expected, kind):.2g} "
                f"expected {kind} failures against a share of {given.share:.2g}. "
                "Lower p or raise the budget."
            )
        at = at._replace(**{name: raised})
