"""Makes each distinct round and step once, so that long and adaptive runs reuse them."""

from __future__ import annotations

from functools import lru_cache

from hardware_models import Site
from schedulers.layout.geometry import Rect
from schedulers.layout.placement import Placement
from schedulers.rounds.bookkeeping import Stage, annotate
from schedulers.rounds.checks import patch_checks
from schedulers.rounds.merged_code import MergedCode
from schedulers.rounds.operations import merge_round, patch_round
from schedulers.rounds.plan import Extraction, RoundPlan, extract
from schedulers.rounds.timing import TimedExtraction
from schedulers.rounds.y_state import y_rounds
from schedulers.schedule.step import Step

Bases = frozenset[tuple[int, str]]
"""(patch, X|Z) pairs."""

_KEPT_MERGES = 128


class RoundLibrary:
    def __init__(self, placement: Placement) -> None:
        self._placement = placement
        self.chip = placement.chip
        self.patch_round = lru_cache(4 * _KEPT_MERGES)(self._patch_round)
        self.merge_round = lru_cache(3 * _KEPT_MERGES)(self._merge_round)
        self.y_rounds = lru_cache(1)(self._y_rounds)
        self._extraction = lru_cache(_KEPT_MERGES)(self._extract)
        # The rounds that share one follow each other, and are then kept as stages.
        self._timed = lru_cache(8)(TimedExtraction)
        self.stage = lru_cache(4 * _KEPT_MERGES)(self._time)
        self.step = lru_cache(8 * _KEPT_MERGES)(annotate)

    def _patch_round(
        self, kind: str, live: frozenset[int], prepared: Bases, read_out: Bases
    ) -> RoundPlan:
        extraction = self._extraction(live, None)
        return patch_round(kind, extraction, self._rects(live), dict(prepared), dict(read_out))

    def _merge_round(
        self, live: frozenset[int], code: MergedCode, first: bool, last: bool
    ) -> RoundPlan:
        return merge_round(self._extraction(live, code), self._rects(live), code, first, last)

    def _y_rounds(self, patch: int) -> list[RoundPlan]:
        return y_rounds(patch, self._placement.arrangement, self._placement.options)

    def _rects(self, patches: frozenset[int]) -> dict[int, Rect]:
        return {patch: self._placement.patches[patch] for patch in sorted(patches)}

    def _extract(self, live: frozenset[int], code: MergedCode | None) -> Extraction:
        alone = live - {joint.patch for joint in code.attachments} if code else live
        checks = [check for rect in self._rects(alone).values() for check in patch_checks(rect)]
        return extract([*checks, *(code.checks if code else ())], self._placement.reach_of)

    def _time(self, plan: RoundPlan, heralds: frozenset[Site]) -> Stage:
        return Stage(plan, self._timed(plan.extraction, self.chip).round(plan, heralds))


class RoundHistory:
    """Follows one run of rounds, and gives the step for each next one."""

    def __init__(self, library: RoundLibrary) -> None:
        self._library = library
        self._previous: Stage | None = None
        self._earlier: Stage | None = None
        self._used: set[Site] = set()

    @property
    def is_empty(self) -> bool:
        return self._previous is None

    def next_step(self, plan: RoundPlan) -> Step:
        chip = self._library.chip
        heralds: frozenset[Site] = frozenset()
        if not chip.hardware.has_reset:
            known = self._previous.plan.all_measured if self._previous else ()
            heralds = frozenset(self._used.intersection(plan.all_prepared).difference(known))
            self._used.update(plan.all_prepared)
        stage = self._library.stage(plan, heralds)
        step = self._library.step(chip, stage, self._previous, self._earlier)
        self._earlier = None if chip.hardware.has_reset else self._previous
        self._previous = stage
        return step
