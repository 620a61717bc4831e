"""Cuts checks into the pieces that live couplers connect, and finds the code that those make."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations

from hardware_models import Site
from schedulers.codes.midcycle.operators import (
    Operator,
    Span,
    holders,
    product,
    site_of,
    thinned,
)
from schedulers.codes.midcycle.squares import Squares
from schedulers.layout.geometry import corners_of

IsLinked = Callable[[Site, Site], object]


class CutCode:
    """A subsystem code. A piece that anticommutes with another is a gauge check.

    A gauge check that is a factor of no stabilizer is dropped, which moves the boundary inward.
    Where either of two could go, it is the one with the Pauli `yielding`: 0 for X, 1 for Z.
    """

    def __init__(self, squares: Squares, is_linked: IsLinked, yielding: int) -> None:
        sites = {site_of(each) for check in squares for each in check}
        self.neighbours = {
            site: [each for each in corners_of(site) if each in sites and is_linked(site, each)]
            for site in sorted(sites)
        }
        self.centres: Squares = {}
        self._couplers: dict[Operator, list[tuple[int, int]]] = {}
        for check, centre in squares.items():
            for piece in self._cut(check):
                self.centres.setdefault(piece, centre)
        size = len(self.centres)
        while True:
            self.pieces = sorted(self.centres, key=lambda piece: (len(piece), sorted(piece)))
            held = holders(self.pieces)
            self.rivals = [product(frozenset(held[t ^ 1]) for t in each) for each in self.pieces]
            """For each piece, those that anticommute with it."""
            self.factors = thinned(Span(self.rivals).relations)
            """For each stabilizer, its pieces."""
            if (spare := self._spare(yielding)) is None:
                break
            del self.centres[self.pieces[spare]]
        self.has_yielded = len(self.pieces) < size
        """Whether the other `yielding` could give another code."""
        self.stabilizers = [product(self.pieces[k] for k in each) for each in self.factors]
        self.sites = sorted({site_of(each) for piece in self.pieces for each in piece})

    def __hash__(self) -> int:
        return hash(tuple(self.pieces))

    def __eq__(self, other: object) -> bool:
        """Equal codes share their folds."""
        if not isinstance(other, CutCode):
            return NotImplemented
        return (self.centres, self.neighbours) == (other.centres, other.neighbours)

    def couplers(self, piece: Operator) -> list[tuple[int, int]]:
        """The pairs of its terms that a gate can join."""
        if piece not in self._couplers:
            pairs = combinations([(each, site_of(each)) for each in sorted(piece)], 2)
            self._couplers[piece] = [(a, b) for (a, s), (b, t) in pairs if t in self.neighbours[s]]
        return self._couplers[piece]

    @cached_property
    def colours(self) -> dict[Operator, int]:
        """0 for X and 1 for Z, as without domain walls. At a seam, rivals at least differ."""
        colours: dict[Operator, int] = {}
        for first in sorted(
            range(len(self.pieces)), key=lambda k: not self.centres[self.pieces[k]]
        ):
            piece, queue = self.pieces[first], [first]
            colours.setdefault(piece, (self.centres[piece] or (min(piece),))[0] & 1)
            for k in queue:
                queue += (
                    new := [j for j in sorted(self.rivals[k]) if self.pieces[j] not in colours]
                )
                colours |= {self.pieces[j]: 1 - colours[self.pieces[k]] for j in new}
        return colours

    @cached_property
    def logicals(self) -> list[Operator]:
        """A basis of the operators that commute with every piece and are no stabilizer."""
        held = holders(self.pieces)
        terms = sorted({each ^ other for each in held for other in (0, 1)})
        commuting = Span(frozenset(held[each ^ 1]) for each in terms).relations
        known = Span(self.stabilizers)
        found = (frozenset(terms[k] for k in each) for each in sorted(commuting, key=len))
        return [each for each in found if known.add(each)]

    def _cut(self, check: Operator) -> Iterator[Operator]:
        left = {site_of(each): each for each in sorted(check) if self.neighbours[site_of(each)]}
        while left:
            reached = [next(iter(left))]
            for site in reached:
                reached += [s for s in self.neighbours[site] if s in left and s not in reached]
            yield frozenset(map(left.pop, reached))

    def _spare(self, yielding: int) -> int | None:
        """A piece that tells nothing: one in no stabilizer, or a product of others."""
        used = frozenset[int]().union(*self.factors)
        if idle := [k for k in range(len(self.pieces)) if k not in used]:
            return min(
                idle, key=lambda k: (not self.rivals[k] <= used, min(self.pieces[k]) & 1 ^ yielding)
            )
        return next(map(max, Span(self.pieces).relations), None)
