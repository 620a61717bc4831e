"""Arrangements of patches: the paper's core, and compact ones for small programs.

Facing boundaries would claim the same ancillas, so one line of data qubits separates a patch from
its neighbours and from every lane. A merge fills that line in, or skips it to make a seam.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

from schedulers.layout.geometry import Rect, hull

PATCHES_PER_CELL = 4


class Arrangement(NamedTuple):
    """Places for patches, and the area within which buses may run."""

    patches: tuple[Rect, ...]
    bounds: Rect


def core_patches(shape: tuple[int, int]) -> int:
    return PATCHES_PER_CELL * shape[0] * shape[1]


def core_size(dx: int, dz: int, cells_high: int, cells_wide: int) -> tuple[int, int]:
    """The (width, height) in data qubits of a core with its padding."""
    return cells_wide * (2 * dz + dx + 3) + dx, cells_high * (3 * dx + 3) + dx


def core(dx: int, dz: int, cells_high: int, cells_wide: int) -> Arrangement:
    """Unit cells of four patches, with lanes of width dx between the cells and all around.

    Patches are listed cell by cell, ending at the top right, where the paper hardwires its seam.
    """
    patches = tuple(
        Rect(
            cell_column * (2 * dz + dx + 3) + dx + 1 + column * (dz + 1),
            cell_row * (3 * dx + 3) + dx + 1 + row * (dx + 1),
            dz,
            dx,
        )
        for cell_row in reversed(range(cells_high))
        for cell_column in range(cells_wide)
        for row in (1, 0)
        for column in (0, 1)
    )
    return Arrangement(patches, Rect(0, 0, *core_size(dx, dz, cells_high, cells_wide)))


def core_shapes(num_patches: int, dx: int, dz: int) -> list[tuple[int, int]]:
    """Every (high, wide) that holds the patches with no row or column of cells to spare.

    The shortest way round comes first: it keeps both the footprint and the buses small.
    """
    cells = -(-num_patches // PATCHES_PER_CELL)
    shapes = {-(-cells // high): high for high in range(cells, 0, -1)}
    return sorted(
        ((high, wide) for wide, high in shapes.items()),
        key=lambda shape: sum(core_size(dx, dz, *shape)),
    )


def compact_families(
    num_patches: int, dx: int, dz: int, spacing: int, places: Sequence[int]
) -> Iterator[Iterator[Arrangement]]:
    """Arrangements without padding, smallest first. A family differs only in who stands where.

    Up to four patches are tried in every order. More stand in a line, patch k at `places[k]`.
    """

    def grid(columns: int, rows: int, gap_x: int, gap_y: int) -> Arrangement:
        patches = tuple(
            Rect(column * (dz + gap_x), row * (dx + gap_y), dz, dx)
            for row in range(rows)
            for column in range(columns)
        )
        return Arrangement(patches, hull(patches))

    def reorderings(full: Arrangement) -> Iterator[Arrangement]:
        if len(full.patches) > 4:
            return iter([Arrangement(tuple(full.patches[k] for k in places), full.bounds)])
        orders = permutations(full.patches, num_patches)
        return (Arrangement(patches, full.bounds) for patches in orders)

    yield reorderings(grid(num_patches, 1, spacing, spacing))
    if num_patches > 1:
        yield reorderings(grid(1, num_patches, spacing, spacing))
    if 2 <= num_patches <= 4:
        gaps = sorted({spacing, max(spacing, dx + 2)})
        blocks = (grid(2, 2, gap_x, gap_y) for gap_x, gap_y in product(gaps, gaps))
        yield from map(reorderings, sorted(blocks, key=lambda b: b.bounds.width * b.bounds.height))
