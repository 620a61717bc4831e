"""Areas by the paper's formulas, in tiles of one data qubit and one ancilla."""

from __future__ import annotations

from typing import NamedTuple

from schedulers.layout.core import PATCHES_PER_CELL, core_patches

CoreShape = tuple[int, int]
"""Unit cells, high and wide."""


def unit_cell_overhead(dx: int, dz: int) -> float:
    """A unit cell's area over that of its four patches.

    >>> round(unit_cell_overhead(10**4, 10**8), 3), round(unit_cell_overhead(10**4, 10**4), 3)
    (1.5, 2.25)
    """
    height, width = _cell_size(dx, dz)
    return height * width / (PATCHES_PER_CELL * dx * dz)


class Footprint(NamedTuple):
    """A core with its padding, and a cache for the logical qubits that it cannot hold."""

    dx: int
    dz: int
    core: CoreShape
    logical_qubits: int

    @property
    def cache_qubits(self) -> int:
        return max(0, self.logical_qubits - core_patches(self.core))

    @property
    def core_tiles(self) -> int:
        (high, wide), (height, width) = self.core, _cell_size(self.dx, self.dz)
        padding = self.dx + 2
        return (high * height + padding) * (wide * width + padding)

    @property
    def routing_tiles(self) -> int:
        return self.core_tiles - core_patches(self.core) * self.dx * self.dz

    @property
    def tiles(self) -> int:
        """Cached patches stand one line apart."""
        return self.core_tiles + self.dz * max(0, self.cache_qubits * (self.dx + 1) - 1)

    @property
    def physical_qubits(self) -> int:
        return 2 * self.tiles

    @property
    def routing_overhead(self) -> float:
        return self.tiles / (self.dx * self.dz * (core_patches(self.core) + self.cache_qubits))


def rectangle_qubits(width: int, height: int) -> int:
    """The data qubits of a rectangle, and the ancillas between and around them."""
    return width * height + (width + 1) * (height + 1)


def _cell_size(dx: int, dz: int) -> tuple[int, int]:
    return 3 * dx + 1, 2 * dz + dx + 1
