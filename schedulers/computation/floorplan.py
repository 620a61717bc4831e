"""Which patches a computation has, and where they stand."""

from __future__ import annotations

from typing import NamedTuple

from hardware_models import InputError
from schedulers.codes.y_state import workspace
from schedulers.layout.core import PATCHES_PER_CELL, Arrangement, core, core_patches, core_shapes
from schedulers.layout.geometry import Rect, hull
from schedulers.options import ScheduleOptions


class Floorplan(NamedTuple):
    """Patches are numbered: the core, the cache, the ports, a factory, |Y> and the ancilla."""

    num_core: int
    num_cache: int
    """With the one spare patch that a swap writes to."""
    num_ports: int
    has_y: bool = True
    has_ancilla: bool = True
    num_factory: int = 0
    """Its qubits and inputs, its exit, and the dock that the exit grows into. A |Y> and an ancilla
    of its own come on top, numbered before the core's."""
    factory_sides: tuple[int, int] | None = None
    """Its dx and dz, if they are not the core's."""

    @property
    def ports(self) -> range:
        return range(self.num_core + self.num_cache, self.factory.start)

    @property
    def factory(self) -> range:
        return range(self.num_slots - self.num_factory, self.num_slots)

    @property
    def num_slots(self) -> int:
        """The patches that the processor knows as qubits."""
        return self.num_core + self.num_cache + self.num_ports + self.num_factory

    @property
    def factory_helpers(self) -> range:
        """Its |Y> and its ancilla."""
        return range(self.num_slots, self.num_slots + 2 * bool(self.num_factory))

    @property
    def y_patch(self) -> int | None:
        return self.factory_helpers.stop if self.has_y else None

    @property
    def ancilla(self) -> int | None:
        return self.factory_helpers.stop + self.has_y if self.has_ancilla else None

    @property
    def num_patches(self) -> int:
        return self.factory_helpers.stop + self.has_y + self.has_ancilla

    @property
    def names(self) -> list[str]:
        sizes = {"core": self.num_core, "cache": self.num_cache, "port": self.num_ports}
        sizes["factory"] = self.num_factory + len(self.factory_helpers)
        slots = [f"{kind}{index}" for kind, size in sizes.items() for index in range(size)]
        return [*slots, *["y"] * self.has_y, *["ancilla"] * self.has_ancilla]

    def arrangement(self, dx: int, dz: int, shape: tuple[int, int] | None) -> Arrangement:
        """A core of a given shape has further cells on its left, and the cache on its right."""
        if self.num_factory:
            return self._with_factory(self._replace(num_factory=0).arrangement(dx, dz, shape))
        total = self.num_patches
        if shape is None or (not self.num_cache and total <= core_patches(shape)):
            sites, bounds = core(dx, dz, *(shape or core_shapes(total, dx, dz)[0]))
            return Arrangement(sites[-total:], bounds)
        high, wide = shape
        num_helpers = total - self.num_core - self.num_cache
        extra = -(-num_helpers // (PATCHES_PER_CELL * high))
        sites, bounds = core(dx, dz, high, extra + wide)
        # From left to right, so that the last helper, the ancilla, has a lane on its right.
        in_columns = sorted(sites)
        first_core = PATCHES_PER_CELL * high * extra
        cache, bounds = _cache_rows(self.num_cache, bounds, dx, dz)
        helpers = in_columns[first_core - num_helpers : first_core]
        in_core = in_columns[first_core : first_core + self.num_core]
        return Arrangement((*in_core, *cache, *helpers), bounds)

    def _with_factory(self, rest: Arrangement) -> Arrangement:
        """It is a small core below the large one. The dock stands between their outer lanes."""
        dock = rest.patches[0]._replace(x=0, y=rest.bounds.bottom + 1)
        dx, dz = self.factory_sides or (dock.height, dock.width)
        exit_ = Rect(0, dock.bottom - dx, dz, dx)
        sites, bounds = core(dx, dz, *core_shapes(self.num_factory, dx, dz)[0])
        # |Y> takes a site in the bottom row, where the core's own is made well clear of it.
        y, ancilla, *own = (site.shifted(0, dock.bottom + 1) for site in sites)
        before, after = rest.patches[: self.factory.start], rest.patches[self.factory.start :]
        patches = (*before, *own[2 - self.num_factory :], exit_, dock, y, ancilla, *after)
        whole = hull([rest.bounds, bounds.shifted(0, dock.bottom + 1)])
        if self.has_y and workspace(after[0], whole).grown(1).overlaps(y):
            raise InputError("dz is too far above dx for |Y> to be made beside a factory")
        return Arrangement(patches, whole)


def core_capacity(options: ScheduleOptions, num_qubits: int) -> int:
    """How many of a program's qubits are in the core at once."""
    return num_qubits if options.core is None else min(num_qubits, core_patches(options.core))


def _cache_rows(count: int, beside: Rect, dx: int, dz: int) -> tuple[list[Rect], Rect]:
    """Packed rows, back to back, with lanes at their short sides that hang from the top lane.

    Gives the patches, and the bounds around them and the core.
    """
    per_row = (beside.height - dx) // (dx + 1)
    patches, bounds = [], beside
    for index in range(count):
        row, place = divmod(index, per_row)
        x = beside.right + 1 + row * (dz + 1) + row // 2 * (dx + 1)
        patches.append(Rect(x, (place + 1) * (dx + 1), dz, dx))
        lane_on_right = row % 2 * (dx + 1)
        bounds = hull([bounds, Rect(x, 0, dz + lane_on_right, dx)])
    return patches, bounds
