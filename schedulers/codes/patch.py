"""The shapes of a patch that stands alone, and the parts that merges share with it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache

import numpy as np

from hardware_models import Site
from schedulers.codes.checks import Check, logical, patch_checks, slot_of
from schedulers.codes.gadgets import checks_fragment
from schedulers.fragments.arrays import Integers
from schedulers.fragments.fragment import CheckRole, Fragment, Pattern, SiteFlow
from schedulers.fragments.gates import PAULIS
from schedulers.fragments.shape import Shape
from schedulers.layout.geometry import Rect, corners_of


@lru_cache(maxsize=256)
def patch_shape(rect: Rect, prepared: str | None = None, read_out: str | None = None) -> Shape:
    """A round of a patch, which may start it in one basis and end it in one.

    A readout goes into the frame register that flips it, which then holds the outcome. That is also
    the frame of the patch once it has been prepared again in the same basis.
    """
    if not prepared and not read_out:
        flows = [
            SiteFlow((0, 0), logical(rect, pauli), logical(rect, pauli), slot=slot_of(pauli))
            for pauli in "XZ"
        ]
        return Shape((pattern_of(patch_checks(rect)), Pattern.of(Fragment.of(flows=flows))))
    sites = rect.data_sites()
    ends = [preparation(prepared, sites)] if prepared else []
    ends += [readout(read_out, sites)] if read_out else []
    return Shape((*patch_shape(rect).patterns, *ends))


def preparation(basis: str, sites: Integers | Sequence[Site]) -> Pattern:
    return Pattern.of(_one_qubit("prepared", basis), sites)


def preparations(bases: Mapping[Site, str]) -> list[Pattern]:
    return [
        preparation(basis, [site for site, own in bases.items() if own == basis])
        for basis in sorted(set(bases.values()))
    ]


def readout(basis: str, sites: Integers | Sequence[Site]) -> Pattern:
    return Pattern.of(_one_qubit("measured", basis), sites)


@cache
def _one_qubit(table: str, basis: str) -> Fragment:
    return Fragment.from_rows(**{table: (0, 0, PAULIS.index(basis))})


def pattern_of(checks: Iterable[Check]) -> Pattern:
    """The fragments of checks that each have one ancilla among their four corners."""
    rows = np.array([(*check.ancilla, *_codes(check), check.vertical_hook) for check in checks])
    return plain_pattern(rows[:, :2], rows[:, 2:6], rows[:, 6], np.zeros(len(rows), int))


def _codes(check: Check) -> list[int]:
    return [PAULIS.index(term[1]) if term else 0 for term in check.corners]


def plain_pattern(
    ancillas: Integers, paulis: Integers, vertical_hooks: Integers, roles: Integers
) -> Pattern:
    """The same from arrays, a row a check. A chip has only a few dozen kinds of check."""
    kinds, kind = np.unique(
        paulis @ (1, 4, 16, 64) | vertical_hooks << 8 | roles << 9, return_inverse=True
    )
    copies = np.column_stack((ancillas, kind)).astype(np.int16)
    return Pattern(tuple(map(_plain_fragment, kinds.tolist())), copies)


@cache
def _plain_fragment(kind: int) -> Fragment:
    codes = (kind >> shift & 3 for shift in range(0, 8, 2))
    corners = tuple(
        (site, PAULIS[code]) if code else None
        for site, code in zip(corners_of((0, 0)), codes, strict=True)
    )
    check = Check((0, 0), corners, bool(kind >> 8 & 1), CheckRole(kind >> 9))
    return checks_fragment(((check, "near"),))
