"""Patches standing on a chip, and the regions that they and their merges make."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from hardware_models import Hardware, InputError, Site
from schedulers.codes.checks import Check, at_origin
from schedulers.codes.gadgets import Reach, gadget
from schedulers.codes.merged_code import MergedCode, MergeShapes, merged_code
from schedulers.codes.patch import patch_shape
from schedulers.codes.y_state import workspace, y_shapes
from schedulers.fragments.shape import Region, Shape
from schedulers.layout.core import Arrangement
from schedulers.layout.geometry import STEP_OUT, Rect, Side, logical_line
from schedulers.layout.routing import Bus, Router, Terms
from schedulers.options import Elongated, ScheduleOptions
from schedulers.placement.embedding import Link
from schedulers.schedule.chip import ChipView
from schedulers.schedule.kept import Kept
from schedulers.schedule.registers import OUTCOME, flip_register, outcome_register
from schedulers.schedule.schedule import PatchInfo

_KEPT_BUSES = 1024


def mode_without_resonators(hardware: Hardware | None) -> Elongated:
    """Whichever is shallower on the chip, which is also the one that fails less."""
    return "flag" if hardware and hardware.ancilla_couplers else "ghz"


def plain_reach(options: ScheduleOptions) -> Reach:
    """How elongated checks are measured on a chip that offers no choice."""
    return "near" if options.elongated == "resonator" else options.elongated or "ghz"


def links_of(shape: Shape, origin: Site) -> set[Link]:
    """The couplers that a shape's gates need."""
    ends = shape.table("gates")[:, :4] + np.tile(origin, 2)
    return {((x, y), (u, v)) for x, y, u, v in ends.tolist()}


def patch_region(
    patch: int, rect: Rect, prepared: str | None = None, read_out: str | None = None
) -> Region:
    own = at_origin(rect)
    origin = 2 * (rect.x - own.x), 2 * rect.y
    return Region(patch_shape(own, prepared, read_out), *origin, frame_registers([patch]))


def sound_code(bus: Bus, patches: Sequence[Rect], walls: bool) -> tuple[MergedCode, Site]:
    """`merged_code`, unless the bus touches itself so closely that it would lose distance."""
    code, origin = merged_code(bus, patches, walls)
    if code.distance < min(patches[bus.attachments[0].patch][2:]):
        raise InputError(
            f"the bus between patches {[joint.patch for joint in bus.attachments]} has a neck "
            f"that would lower the distance to {code.distance}; leave more room around them"
        )
    return code, origin


class Placement:
    """`buses` holds those that are known to fit; others are routed when they are asked for.

    |Y> is made in `y_square`, or injected if that is None.
    """

    def __init__(
        self,
        chip: ChipView,
        arrangement: Arrangement,
        options: ScheduleOptions,
        buses: Mapping[Terms, Bus],
        y_square: Rect | None,
    ) -> None:
        self.chip = chip
        self.arrangement = arrangement
        self.patches = arrangement.patches
        self.options = options
        self._buses = buses
        self._y_square = y_square
        self._shortest = lru_cache(_KEPT_BUSES)(self._route)
        self.merge_regions = lru_cache(_KEPT_BUSES)(self._merge_regions)
        self.patch_region = lru_cache(None)(self._patch_region)

    def can_merge(self, terms: Terms) -> bool:
        return terms in self._buses or self._shortest(terms) is not None

    def bus(self, terms: Terms) -> Bus:
        """The shortest bus for a product."""
        if bus := self._buses.get(terms) or self._shortest(terms):
            return bus
        text = "*".join(f"{pauli}{patch}" for patch, pauli in terms)
        raise InputError(f"no bus can measure {text} on these patches of this chip")

    def detour(self, terms: Terms, taken: Sequence[Rect]) -> Bus | None:
        """A bus of full distance that keeps clear of others, if there is one."""
        try:
            return self._route(terms, taken)
        except InputError:
            return None

    def merge_rounds(self, terms: Terms, distance: int) -> int:
        """How long a merge lasts when it is asked for with this dm."""
        return distance

    @property
    def kept(self) -> tuple[Kept, ...]:
        """The distances of the patches, and of the merges so far, if they run through defects."""
        return ()

    def y_regions(self, patch: int) -> list[Region]:
        """The rounds that make |Y>."""
        rect, square = self.patches[patch], self._y_square
        if square and not square.contains(rect):  # A factory has a |Y> of its own.
            square = workspace(rect, self.arrangement.bounds)
        shapes = y_shapes(rect, square)
        return [Region(shape, 0, 0, frame_registers([patch])) for shape in shapes]

    def outcome_register(self, terms: Terms) -> int:
        return OUTCOME if self.options.serial else outcome_register(len(self.patches), terms[0][0])

    def describe(self, names: Iterable[str]) -> tuple[PatchInfo, ...]:
        return tuple(
            PatchInfo(
                name,
                *(
                    tuple(map(self.chip.index, sites))
                    for sites in (rect.data_sites(), *(logical_line(rect, p) for p in "XZ"))
                ),
            )
            for name, rect in zip(names, self.patches, strict=True)
        )

    def _patch_region(self, patch: int, prepared: str | None, read_out: str | None) -> Region:
        return patch_region(patch, self.patches[patch], prepared, read_out)

    def _merge_regions(self, bus: Bus, fresh: int | None) -> tuple[Region, ...]:
        """One for each field of `MergeShapes`."""
        code, origin = sound_code(bus, self.patches, self.options.domain_walls)
        terms = tuple(joint[:2] for joint in bus.attachments)
        patches = [patch for patch, _ in terms]
        reaches = tuple(
            tuple(self._reach_of(check, seam) for check in checks)
            for seam, checks in seams_of(code, origin)
        )
        shapes: MergeShapes = code.shapes(reaches, None if fresh is None else patches.index(fresh))
        registers = (*frame_registers(patches), self.outcome_register(terms))
        return tuple(Region(shape, *origin, registers) for shape in shapes)

    def _reach_of(self, check: Check, origin: Site) -> Reach:
        """The best way that the chip offers to measure an elongated check in the chosen mode."""
        plain = plain_reach(self.options)
        if plain == "near":
            return "near" if self._has_links(check, "near", origin) else "far"
        if check.partner and self._link(check.ancilla, check.partner, origin):
            return "coupled-ghz" if plain == "ghz" else "coupled-flag"
        return plain

    def _route(self, terms: Terms, taken: Sequence[Rect] = ()) -> Bus | None:
        is_narrow = self.patches[terms[0][0]].height < self.options.dx
        bus = (self._narrow_router if is_narrow else self._router).route(terms, taken)
        if bus is None:
            return None
        code, origin = sound_code(bus, self.patches, self.options.domain_walls)
        for seam, checks in seams_of(code, origin):
            if not all(self._has_links(each, self._reach_of(each, seam), seam) for each in checks):
                return None
        return bus

    @cached_property
    def _router(self) -> Router:
        broken = self.chip.broken_cells(self.arrangement.bounds)
        return Router(self.arrangement, broken, self._has_seam)

    @cached_property
    def _narrow_router(self) -> Router:
        """For the lower patches of a factory."""
        broken = self.chip.broken_cells(self.arrangement.bounds)
        return Router(self.arrangement, broken, self._has_seam, min(r.height for r in self.patches))

    def _has_seam(self, patch: int, side: Side) -> bool:
        if self.options.elongated != "resonator":
            return True
        x, y = self.patches[patch].edge(side).data_sites()[0]
        out = STEP_OUT[side][0]
        near, far = ((x + out, y + 1), (x + 4 * out, y)), ((x + 3 * out, y + 1), (x, y))
        return bool(self.chip.link(*near) or self.chip.link(*far))

    def _has_links(self, check: Check, reach: Reach, origin: Site) -> bool:
        return all(self._link(gate.a, gate.b, origin) for _, gate in gadget(check, reach).gates)

    def _link(self, a: Site, b: Site, origin: Site) -> bool:
        x, y = origin
        return self.chip.link((a[0] + x, a[1] + y), (b[0] + x, b[1] + y)) is not None


def seams_of(code: MergedCode, origin: Site) -> list[tuple[Site, tuple[Check, ...]]]:
    """Each seam's checks, with their origin in the layout."""
    return [((origin[0] + x, origin[1] + y), checks) for (x, y), checks in code.seams]


def frame_registers(patches: Iterable[int]) -> tuple[int, ...]:
    return tuple(flip_register(patch, pauli) for patch in patches for pauli in "XZ")
