"""Patches standing on a chip, and the merges that are possible between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache

from hardware_models import Hardware
from schedulers.layout.chip import ChipView
from schedulers.layout.core import Arrangement
from schedulers.layout.embedding import Link
from schedulers.layout.geometry import STEP_OUT, Side, logical_line
from schedulers.layout.routing import Router, Terms
from schedulers.options import Elongated, ScheduleOptions
from schedulers.rounds.checks import Check
from schedulers.rounds.gadgets import Reach, gadget
from schedulers.rounds.merged_code import MergedCode, merged_code
from schedulers.schedule.schedule import PatchInfo


def mode_without_resonators(hardware: Hardware | None) -> Elongated:
    """Whichever is shallower on the chip, which is also the one that fails less."""
    return "flag" if hardware and hardware.ancilla_couplers else "ghz"


def plain_reach(options: ScheduleOptions) -> Reach:
    """How elongated checks are measured on a chip that offers no choice."""
    return "near" if options.elongated == "resonator" else options.elongated or "ghz"


def links_of(checks: Iterable[Check], reach: Reach) -> set[Link]:
    gadgets = (gadget(check, reach if check.partner else "near") for check in checks)
    return {(gate.a, gate.b) for parts in gadgets for _, gate in parts.gates}


class Placement:
    """`codes` holds merges that are known to fit; others are routed when they are asked for."""

    def __init__(
        self,
        chip: ChipView,
        arrangement: Arrangement,
        options: ScheduleOptions,
        codes: Mapping[Terms, MergedCode] | None = None,
    ) -> None:
        self.chip = chip
        self.arrangement = arrangement
        self.patches = arrangement.patches
        self.options = options
        self._codes = codes or {}
        self._routed = lru_cache(maxsize=1024)(self._route)

    def code(self, terms: Terms) -> MergedCode | None:
        """The merged code that measures a product, or None if the chip has no way to."""
        return self._codes.get(terms) or self._routed(terms)

    def reach_of(self, check: Check) -> Reach:
        """The best way that the chip offers to measure an elongated check in the chosen mode."""
        plain = plain_reach(self.options)
        if plain == "near":
            return "near" if self._has_links([check], "near") else "far"
        if check.partner and self.chip.link(check.ancilla, check.partner):
            return "coupled-ghz" if plain == "ghz" else "coupled-flag"
        return plain

    def describe(self, names: Iterable[str]) -> tuple[PatchInfo, ...]:
        return tuple(
            PatchInfo(
                name,
                *(
                    tuple(map(self.chip.index, sites))
                    for sites in (rect.data_sites(), *(logical_line(rect, p) for p in "XZ"))
                ),
            )
            for name, rect in zip(names, self.patches, strict=True)
        )

    def _route(self, terms: Terms) -> MergedCode | None:
        bus = self._router.route(terms)
        if bus is None:
            return None
        code = merged_code(bus, self.patches, self.options.domain_walls)
        elongated = (check for check in code.checks if check.partner)
        return code if all(self._has_links([c], self.reach_of(c)) for c in elongated) else None

    @cached_property
    def _router(self) -> Router:
        broken = self.chip.broken_cells(self.arrangement.bounds)
        return Router(self.arrangement, broken, self._has_seam)

    def _has_seam(self, patch: int, side: Side) -> bool:
        if self.options.elongated != "resonator":
            return True
        x, y = self.patches[patch].edge(side).data_sites()[0]
        out = STEP_OUT[side][0]
        near, far = ((x + out, y + 1), (x + 4 * out, y)), ((x + 3 * out, y + 1), (x, y))
        return bool(self.chip.link(*near) or self.chip.link(*far))

    def _has_links(self, checks: Iterable[Check], reach: Reach) -> bool:
        return all(self.chip.link(*link) for link in links_of(checks, reach))
