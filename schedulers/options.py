"""The choices that shape a schedule."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, get_args

from hardware_models.errors import InputError
from hardware_models.parts import MAX_GRID_SIDE

Elongated = Literal["resonator", "ghz", "flag"]
YState = Literal["in-place", "inject"]

MAX_DISTANCE = 101
MAX_MERGE_ROUNDS = 10**9
MAX_ROUTING_LENGTH = 1000
MAX_CORE_CELLS = 1024
MAX_PATCH_DATA_QUBITS = 200_000


@dataclass(frozen=True)
class ScheduleOptions:
    """Distances, protocol variants and placement.

    Args:
        dx: The height of a patch, the width of a bus, and the distance against X errors.
        dz: The width of a patch, and the distance against Z errors.
        dm: The rounds that a merge lasts.
        elongated: How checks reach across a seam: "resonator", "ghz" or "flag". None takes the
            best that the chip offers.
        y_state: How |Y> is made: "in-place" at full distance, or "inject" in one round at
            distance 1.
        domain_walls: False gives all-Z products a plain Z-type bus, which needs dx >= dz.
        routing_length: Data qubits between neighbouring patches of a compact layout.
        core: The core's height and width in unit cells. None takes the smallest layout that serves.
        pins: For a logical qubit, the (column, row) of its patch's top left data qubit.
        serial: Run one merge at a time, as the paper does, and leave patches in program order.
        min_distance: Refuse a patch or a merge that would keep less distance than this.
    """

    dx: int = 3
    dz: int = 3
    dm: int = 3
    elongated: Elongated | None = None
    y_state: YState = "in-place"
    domain_walls: bool = True
    routing_length: int = 1
    core: tuple[int, int] | None = None
    pins: dict[int, tuple[int, int]] = field(default_factory=dict)
    serial: bool = False
    min_distance: int | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("dx", 2, MAX_DISTANCE),
            ("dz", 2, MAX_DISTANCE),
            ("dm", 1, MAX_MERGE_ROUNDS),
            ("routing_length", 1, MAX_ROUTING_LENGTH),
        ):
            if not least <= getattr(self, name) <= most:
                raise InputError(
                    f"{name} must be from {least} to {most}, not {getattr(self, name)}"
                )
        least = min(self.dx, self.dz, self.dm)
        if self.min_distance is not None and not 1 <= self.min_distance <= least:
            raise InputError(
                f"min_distance must be from 1 to {least}, the least of dx, dz and dm, "
                f"not {self.min_distance}"
            )
        if self.elongated not in (None, *get_args(Elongated)):
            raise InputError(f"elongated must be resonator, ghz or flag, not {self.elongated!r}")
        if self.y_state not in get_args(YState):
            raise InputError(f"y_state must be in-place or inject, not {self.y_state!r}")
        if not self.domain_walls and self.dx < self.dz:
            raise InputError(
                f"without domain walls, a bus of width dx={self.dx} would cut dz={self.dz} to that"
            )
        if self.core is not None and min(self.core) < 1:
            raise InputError(f"a core needs at least 1x1 unit cells, not {self.core}")
        if self.core is not None and self.pins:
            raise InputError("give either a core shape or pinned patches, not both")
        if self.core is not None and self.core[0] * self.core[1] > MAX_CORE_CELLS:
            raise InputError(f"the core is over the limit of {MAX_CORE_CELLS} unit cells")
        if not all(0 <= at < MAX_GRID_SIDE for pin in self.pins.values() for at in pin):
            raise InputError(f"a pin's column and row must be from 0 to {MAX_GRID_SIDE - 1}")

    def require_within_limit(self, num_patches: int) -> None:
        """Scheduling takes some kilobytes a qubit, so too many are refused before it starts."""
        if num_patches * self.dx * self.dz > MAX_PATCH_DATA_QUBITS:
            raise InputError(
                f"{num_patches} patches of {self.dz}x{self.dx} are over the limit of "
                f"{MAX_PATCH_DATA_QUBITS:,} data qubits; `surgery estimate` sizes larger machines"
            )
