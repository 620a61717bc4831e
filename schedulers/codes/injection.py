"""Starts a patch in a magic state.

Hook injection is that of Gidney's "Cleaner magic states with hook injection" (arXiv 2302.12292).
Halfway through the first round, the corner's Z ancilla holds the parity of its two top qubits. The
rest of the top row is in |0>, so that parity is logical Z, and turning the ancilla turns the patch.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from hardware_models import InputError, Site
from schedulers.codes.checks import OTHER, colour, patch_checks, slot_of, uniform
from schedulers.codes.growth import growth
from schedulers.codes.patch import patch_shape, preparations
from schedulers.fragments.fragment import (
    CheckOutline,
    Fragment,
    Interaction,
    Pattern,
    SiteFlow,
    Support,
)
from schedulers.fragments.shape import IDEAL, Shape
from schedulers.layout.geometry import Rect

State = Literal["T", "Y"]
MAX_CHECKED_ROUNDS = 100

_NW, _NE, _SW, _SE = (-1, -1), (1, -1), (-1, 1), (1, 1)
_ROW_BY_ROW, _COLUMN_BY_COLUMN = (_NE, _NW, _SE, _SW), (_NE, _SE, _NW, _SW)
_HALFWAY = 3
"""The rank between a check's second and third gates, whose ranks are 0, 2, 4 and 6."""


@dataclass(frozen=True)
class Injection:
    """How a state is injected.

    Args:
        distance: The side of the small patch on which it starts, if the full patch is as large.
        rounds: The rounds on that patch. A detection event in any of them discards the state.
    """

    distance: int = 5
    rounds: int = 2

    def __post_init__(self) -> None:
        if self.distance < 2:
            raise InputError(f"injection starts from distance 2 or more, not {self.distance}")
        if not 1 <= self.rounds <= MAX_CHECKED_ROUNDS:
            raise InputError(
                f"injection checks from 1 to {MAX_CHECKED_ROUNDS} rounds, not {self.rounds}"
            )


@lru_cache(maxsize=16)
def ideal_shape(rect: Rect) -> Shape:
    """A round without noise that starts |+>, for a simulator to turn into a magic state.

    With noise, the first values of the Z checks would be in doubt, and so would logical Z.
    """
    return Shape((*patch_shape(rect, "X").patterns, IDEAL))


@lru_cache(maxsize=16)
def injection_shapes(rect: Rect, injection: Injection, state: State = "T") -> tuple[Shape, ...]:
    """A shape a round: those that are checked, and then one that grows the patch to `rect`."""
    _require_an_odd_side(rect)
    corner = _Corner.of(rect)
    small = corner.square(min(injection.distance, rect.width, rect.height))
    new = set(rect.data_sites()) - set(small.data_sites())
    bases = {site: corner.basis(site) for site in rect.data_sites() if site in new}
    grown = growth(rect, bases, {pauli: corner.line(rect, pauli) for pauli in "XZ"})
    return (*_checked(corner, small, injection.rounds, state), grown)


def injection_in(square: Rect, rounds: int, state: State) -> tuple[list[Shape], dict[str, Support]]:
    """Only the checked rounds, on a whole square; and the logical operators that they leave."""
    corner = _Corner.of(square)
    lines = {pauli: corner.line(square, pauli) for pauli in "XZ"}
    return _checked(corner, square, rounds, state), lines


def bare_injection(data: Site, ancilla: Site, third: Site, state: State) -> Shape:
    """A round that starts one qubit in the state. The ancilla is coupled to both others."""
    made = frozenset({(data, "X" if state == "T" else "Y")})
    fragment = Fragment.of(
        prepared=dict.fromkeys((data, ancilla, third), "X"),
        # A rotation has to stand among gates. These do nothing, since the ancilla is in |+>.
        gates=[(k, Interaction(site, "Z", ancilla, "X")) for k, site in enumerate((third, data))],
        rotations=[(0, data, "T" if state == "T" else "S")],
        measured={ancilla: "X", third: "X"},
        flows=[
            SiteFlow(data, after=made, slot=slot_of("X" if state == "T" else "Z")),
            *(SiteFlow(site, results=(site,)) for site in (ancilla, third)),
        ],
    )
    return Shape((Pattern.of(fragment),))


def _checked(corner: _Corner, small: Rect, rounds: int, state: State) -> list[Shape]:
    lines = {pauli: corner.line(small, pauli) for pauli in "XZ"}
    # To the decoder T is no gate at all, which leaves |+>.
    made = lines["X"] if state == "T" else corner.y_line(small)
    born = [SiteFlow((0, 0), after=made, slot=slot_of("X" if state == "T" else "Z"))]
    carried = [SiteFlow((0, 0), line, line, slot=slot_of(p)) for p, line in lines.items()]
    bases = {site: corner.basis(site) for site in small.data_sites()}
    first = _round(corner, small, born, bases, "T" if state == "T" else "S")
    later = Shape((_round(corner, small, carried, {}, None),))
    return [Shape((first, *preparations(bases))), *[later] * (rounds - 1)]


def _require_an_odd_side(rect: Rect) -> None:
    if rect.width % 2 == rect.height % 2 == 0:
        raise InputError(f"injection needs an odd dx or dz, not {rect.height} and {rect.width}")


class _Corner(NamedTuple):
    """A patch, mirrored so that the check inside its top left corner is Z."""

    rect: Rect
    across: int
    down: int

    @classmethod
    def of(cls, rect: Rect) -> _Corner:
        if colour((2 * rect.x + 2, 2 * rect.y + 2)) == "Z":
            return cls(rect, 1, 1)
        _require_an_odd_side(rect)
        return cls(rect, -1, 1) if rect.width % 2 else cls(rect, 1, -1)

    def seen(self, site: Site) -> Site:
        """The corner's data qubit is at (1, 1)."""
        x = 2 * (self.rect.x if self.across > 0 else self.rect.right)
        y = 2 * (self.rect.y if self.down > 0 else self.rect.bottom)
        return (site[0] - x) * self.across, (site[1] - y) * self.down

    def square(self, side: int) -> Rect:
        x = self.rect.x if self.across > 0 else self.rect.right - side
        return Rect(x, self.rect.y if self.down > 0 else self.rect.bottom - side, side, side)

    def basis(self, site: Site) -> str:
        x, y = self.seen(site)
        return "X" if x <= y or (x, y) == (3, 1) else "Z"

    def line(self, rect: Rect, pauli: str) -> Support:
        """The logical operator that runs through the corner."""
        return uniform((s for s in rect.data_sites() if self.seen(s)[pauli == "Z"] == 1), pauli)

    def y_line(self, rect: Rect) -> Support:
        terms = self.line(rect, "X") | self.line(rect, "Z")
        return frozenset((site, "Y" if self.seen(site) == (1, 1) else p) for site, p in terms)


def _round(
    corner: _Corner, small: Rect, flows: list[SiteFlow], bases: dict[Site, str], turn: str | None
) -> Pattern:
    """The first round has a `turn`. Later ones run backward, which shows its last faults."""
    ancillas, gates, rotations, outlines = {}, [], [], []
    for check in patch_checks(small):
        site, terms = check.ancilla, dict(check.support)
        ancillas[site] = pauli = colour(site)
        x, y = corner.seen(site)
        order = _ROW_BY_ROW if pauli == "X" or (turn and x == y) else _COLUMN_BY_COLUMN
        for step, (right, down) in enumerate(order if turn else order[::-1]):
            data = site[0] + right * corner.across, site[1] + down * corner.down
            # A first gate on a qubit that starts in the other basis entangles it; on one in the
            # check's own basis it does nothing but add noise.
            if data in terms and (step or bases.get(data) != pauli):
                gates.append((2 * step, Interaction(site, OTHER[pauli], data, pauli)))
        if turn and (x, y) == (2, 2):
            rotations.append((_HALFWAY, site, turn))
        flows = [
            *flows,
            SiteFlow(site, before=check.support, results=(site,)),
            SiteFlow(site, after=check.support, results=(site,)),
        ]
        outlines.append(CheckOutline([site], sorted(check.support), check.role))
    return Pattern.of(
        Fragment.of(
            prepared=ancillas,
            gates=gates,
            rotations=rotations,
            measured=ancillas,
            flows=flows,
            checks=outlines,
        )
    )
