"""The rounds that start a placed patch in a magic state."""

from __future__ import annotations

from functools import lru_cache

from hardware_models import InputError
from schedulers.codes.checks import at_origin
from schedulers.codes.growth import growth_from_below
from schedulers.codes.injection import Injection, State, ideal_shape, injection_shapes
from schedulers.fragments.shape import Region
from schedulers.placement.placement import Placement
from schedulers.schedule.composed import ComposedStep
from schedulers.schedule.step import Step


def ideal_regions(placement: Placement, patch: int) -> tuple[Region, ...]:
    """The one round of `ideal_shape`."""
    shape = ideal_shape(at_origin(placement.patches[patch]))
    return (placement.patch_region(patch, None, None)._replace(shape=shape),)


def injection_regions(
    placement: Placement, patch: int, injection: Injection, state: State = "T"
) -> tuple[Region, ...]:
    """The rounds of `injection_shapes`."""
    if not placement.chip.gate_set.has_reset:
        raise InputError(
            f"injection needs a chip with reset, and {placement.chip.hardware.name} has none"
        )
    plain = placement.patch_region(patch, None, None)
    shapes = injection_shapes(at_origin(placement.patches[patch]), injection, state)
    return tuple(plain._replace(shape=shape) for shape in shapes)


def growth_region(placement: Placement, source: int, target: int) -> Region:
    """The round in which a patch grows into the one whose bottom left corner it fills."""
    small = placement.patches[source]
    shape = growth_from_below(at_origin(placement.patches[target]), small.width, small.height)
    return placement.patch_region(target, None, None)._replace(shape=shape)


@lru_cache(maxsize=1024)
def own_detectors(step: Step, region: Region) -> list[int]:
    """Where one region's detectors stand among a step's. Empty if it is not in the round."""
    assert isinstance(step, ComposedStep)
    if region not in step.round.region_set:
        return []
    sites = step.round.chip.site.of_all(step.links(region).sites + region[1:3])
    own = set(map(tuple, sites.tolist()))
    return [k for k, site in enumerate(step.detector_sites.tolist()) if tuple(site) in own]
