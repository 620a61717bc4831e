"""Prepares the |Y> patch of the twist-free protocol."""

from __future__ import annotations

from functools import lru_cache

from schedulers.codes.checks import OTHER, colour, logical, patch_checks, slot_of
from schedulers.codes.patch import patch_shape, pattern_of, preparations, readout
from schedulers.codes.twist_walk import closed_bases, closed_checks, twist_walk
from schedulers.fragments.fragment import Fragment, Pattern, SiteFlow
from schedulers.fragments.shape import Shape
from schedulers.layout.geometry import Rect


def workspace(rect: Rect, bounds: Rect) -> Rect:
    """The smallest square around a patch, within `bounds` if they are large enough."""
    side = max(rect.width, rect.height)
    x = max(bounds.x, min(rect.x, bounds.right - side))
    y = max(bounds.y, min(rect.y, bounds.bottom - side))
    return Rect(x, y, side, side)


def num_y_rounds(dx: int, dz: int) -> int:
    """How many `y_shapes` gives for a state that is made in place."""
    return max(dx, dz) * (1 if dx == dz else 2) + 1


@lru_cache(maxsize=16)
def y_shapes(rect: Rect, square: Rect | None) -> list[Shape]:
    """A shape a round. They run before any other patch starts, so they may fill a whole `square`.

    The twist exchanges X and Z errors, so only a full square keeps the larger distance. Without
    one, the state is injected.
    """
    if square is None:
        return [_injection(rect)]
    closed = pattern_of(closed_checks(square))
    shapes = [Shape((closed, *preparations(closed_bases(square))))]
    # Waiting keeps the twist away from the time boundaries, where errors can end unseen.
    shapes += [Shape((closed,))] * (square.width - 1)
    shapes.append(Shape((Pattern.of(twist_walk(square)),)))
    if square != rect:
        shapes += [patch_shape(square)] * (square.width - 1)
        shapes.append(_trim(square, rect))
    return shapes


def _trim(square: Rect, rect: Rect) -> Shape:
    """Reads out the rest of the square. That shortens one logical, and the other moves inward."""
    shortened = "X" if rect.height < square.height else "Z"
    moved = OTHER[shortened]
    passed = tuple(
        (x, y)
        for (x, y), *_ in patch_checks(square)
        if colour((x, y)) == moved and (y <= 2 * rect.y if moved == "Z" else x <= 2 * rect.x)
    )
    whole = logical(square, shortened)
    flows = [
        SiteFlow((0, 0), whole, whole, slot=slot_of(shortened)),
        SiteFlow((0, 0), logical(square, moved), logical(rect, moved), passed, slot_of(moved)),
    ]
    rest = readout(shortened, sorted({*square.data_sites()} - {*rect.data_sites()}))
    return Shape((pattern_of(patch_checks(square)), Pattern.of(Fragment.of(flows=flows)), rest))


def _injection(rect: Rect) -> Shape:
    """The corner starts in |Y>. One fault there is a logical error."""
    sites = rect.data_sites()
    left, top = sites[0]
    bases = {
        (x, y): "X" if (y - top) * rect.width > (x - left) * rect.height else "Z" for x, y in sites
    }
    sign = Fragment.of(flows=[SiteFlow((0, 0), after=logical(rect, "Y"), slot=slot_of("Z"))])
    starts = preparations(bases | {(left, top): "Y"})
    return Shape((pattern_of(patch_checks(rect)), Pattern.of(sign), *starts))
