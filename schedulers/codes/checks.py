"""Checks, and those of a patch standing alone."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from hardware_models import Site
from schedulers.fragments.fragment import CheckRole, Support
from schedulers.layout.geometry import Rect, corners_of, logical_line

Corners = tuple[tuple[Site, str] | None, ...]
"""The north-west, north-east, south-west and south-east terms of a check."""

OTHER = {"X": "Z", "Z": "X"}


class Check(NamedTuple):
    ancilla: Site
    corners: Corners
    vertical_hook: bool
    """Whether the last two gates, to which an ancilla fault spreads, share a column or a row."""
    role: CheckRole = CheckRole.PLAIN
    partner: Site | None = None
    """The second ancilla of an elongated check, on the bus's side of the seam."""
    bridge: Site | None = None
    """The skipped data qubit that an elongated check may borrow."""

    @property
    def support(self) -> Support:
        return frozenset(filter(None, self.corners))


def colour(ancilla: Site) -> str:
    """The checkerboard that all patches follow."""
    return "Z" if (ancilla[0] + ancilla[1]) % 4 else "X"


@lru_cache(maxsize=1024)
def patch_checks(patch: Rect) -> tuple[Check, ...]:
    """X checks close the top and bottom, Z checks the sides. Hooks lie across their logicals."""
    data = set(patch.data_sites())
    checks = []
    for ancilla in patch.ancilla_sites():
        pauli = colour(ancilla)
        x, y = ancilla
        on_side = x in (2 * patch.x, 2 * patch.right)
        on_end = y in (2 * patch.y, 2 * patch.bottom)
        if not (on_side if pauli == "X" else on_end):
            corners = tuple((s, pauli) if s in data else None for s in corners_of(ancilla))
            checks.append(Check(ancilla, corners, vertical_hook=pauli == "Z"))
    return tuple(checks)


def uniform(sites: Iterable[Site], pauli: str) -> Support:
    return frozenset((site, pauli) for site in sites)


@lru_cache(maxsize=4096)
def logical(patch: Rect, pauli: str) -> Support:
    """A patch's logical X, Z or Y = iXZ. The first two cross at the top left corner."""
    if pauli != "Y":
        return uniform(logical_line(patch, pauli), pauli)
    corner = logical_line(patch, "X")[0]
    terms = dict(logical(patch, "X") | logical(patch, "Z")) | {corner: "Y"}
    return frozenset(terms.items())


def slot_of(pauli: str, position: int = 0) -> int:
    """A region lists, for each of its patches, the registers that flip logical X and logical Z."""
    return 2 * position + (pauli == "Z")


def at_origin(rect: Rect) -> Rect:
    """The rectangle, moved as near to (0, 0) as it can be without changing its colours."""
    return Rect((rect.x + rect.y) % 2, 0, rect.width, rect.height)
