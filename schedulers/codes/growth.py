"""The round in which a patch grows, keeping its state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from hardware_models import Site
from schedulers.codes.checks import colour, logical, patch_checks, slot_of
from schedulers.codes.patch import pattern_of, preparations
from schedulers.fragments.fragment import Fragment, Pattern, SiteFlow, Support
from schedulers.fragments.shape import Shape
from schedulers.layout.geometry import Rect


def growth(rect: Rect, new: Mapping[Site, str], lines: Mapping[str, Support]) -> Shape:
    """The `new` qubits start in bases that lengthen the old logical operators to `lines`.

    The checks between those and the usual lines, at the left and the top, carry them there.
    """
    checks, flows = patch_checks(rect), []
    for pauli, line in lines.items():
        axis = pauli == "Z"
        place = min(line)[0][axis]
        ancillas = (check.ancilla for check in checks if colour(check.ancilla) == pauli)
        passed = tuple(site for site in ancillas if site[axis] < place)
        flows.append(SiteFlow((0, 0), line, logical(rect, pauli), passed, slot_of(pauli)))
    return Shape((pattern_of(checks), Pattern.of(Fragment.of(flows=flows)), *preparations(new)))


@lru_cache(maxsize=16)
def growth_from_below(rect: Rect, width: int, height: int) -> Shape:
    """From a smaller patch in the bottom left corner."""
    small = Rect(rect.x, rect.bottom - height, width, height)
    old = set(small.data_sites())
    new = {(x, y): "XZ"[y > 2 * small.y] for x, y in rect.data_sites() if (x, y) not in old}
    lines = {"X": logical(rect, "X"), "Z": logical(small._replace(width=rect.width), "Z")}
    return growth(rect, new, lines)
