"""The rounds that start a placed patch in a magic state."""

from __future__ import annotations

from hardware_models import InputError
from schedulers.codes.injection import Injection, State
from schedulers.fragments.shape import Region
from schedulers.placement.placement import Opening, Placement
from schedulers.schedule.composed import ComposedStep
from schedulers.schedule.step import Step


def ideal_regions(placement: Placement, patch: int) -> Opening:
    """Those of `Placement.ideal_start`."""
    return placement.ideal_start(patch)


def injection_regions(
    placement: Placement, patch: int, injection: Injection, state: State = "T"
) -> tuple[Opening, tuple[Region, ...]]:
    """All the rounds of an injection, and the first of them, which are checked."""
    if not placement.chip.gate_set.has_reset:
        raise InputError(
            f"injection needs a chip with reset, and {placement.chip.hardware.name} has none"
        )
    opening, checked = placement.injection(patch, injection, state)
    return opening, opening[0][:checked]


def own_detectors(step: Step, region: Region) -> list[int]:
    """Where one region's detectors stand among a step's. Empty if it is not in the round."""
    assert isinstance(step, ComposedStep)
    if region not in step.round.region_set:
        return []
    sites = step.round.chip.site.of_all(step.links(region).sites + region[1:3])
    own = set(map(tuple, sites.tolist()))
    return [k for k, site in enumerate(step.detector_sites.tolist()) if tuple(site) in own]
