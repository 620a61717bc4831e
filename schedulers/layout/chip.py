"""A chip seen in a layout's own coordinates, which may be shifted, turned or mirrored."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

from hardware_models import Hardware, Site
from schedulers.layout.geometry import Rect, corners_of
from schedulers.schedule.round import GATES, NO_QUBIT
from schedulers.schedule.step import PauliTerms


class Isometry(NamedTuple):
    transpose: bool = False
    sign_x: int = 1
    sign_y: int = 1
    shift_x: int = 0
    shift_y: int = 0

    def __call__(self, site: Site) -> Site:
        x, y = (site[1], site[0]) if self.transpose else site
        return self.sign_x * x + self.shift_x, self.sign_y * y + self.shift_y


class ChipView:
    def __init__(self, hardware: Hardware, isometry: Isometry) -> None:
        self.hardware = hardware
        self.cleared: set[int] = set()
        """The qubits and links that `require_legal` has passed."""
        # Each of these is asked the same few questions for every round.
        self.site = cache(isometry.__call__)
        self.index = cache(self._index)
        self.operation = cache(self._operation)
        self.terms = lru_cache(maxsize=4096)(self._terms)

    def link(self, a: Site, b: Site) -> str | None:
        return self.hardware.link(self.site(a), self.site(b))

    def broken_cells(self, bounds: Rect) -> list[tuple[int, int]]:
        """The (column, row) of each data qubit that cannot reach all four of its ancillas."""
        corners = ((2 * bounds.x, 2 * bounds.y), (2 * bounds.right, 2 * bounds.bottom))
        if self.hardware.is_uniform and all(self.site(c) in self.hardware.grid for c in corners):
            return []
        return [
            (site[0] // 2, site[1] // 2)
            for site in bounds.data_sites()
            if not all(self.link(site, ancilla) for ancilla in corners_of(site))
        ]

    def _index(self, site: Site) -> int:
        return self.hardware.index(self.site(site))

    def _operation(self, gate: str, sites: tuple[Site, ...]) -> tuple[int, int, int, float]:
        """The two qubits, the gate's code and the duration."""
        first, second, *_ = (*map(self.index, sites), NO_QUBIT)
        duration = self.hardware.duration_ns(gate, list(map(self.site, sites)))
        return first, second, GATES.index(gate), duration

    def _terms(self, support: frozenset[tuple[Site, str]]) -> PauliTerms:
        return tuple(sorted((self.index(site), pauli) for site, pauli in support))
