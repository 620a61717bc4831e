"""The rounds that start a placed patch in a magic state."""

from __future__ import annotations

from hardware_models import InputError
from schedulers.codes.checks import at_origin
from schedulers.codes.injection import Injection, State, ideal_shape, injection_shapes
from schedulers.fragments.shape import Region
from schedulers.placement.placement import Placement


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
