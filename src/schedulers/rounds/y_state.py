"""Prepares the |Y> patch of the twist-free protocol."""

from __future__ import annotations

from schedulers.layout.geometry import Rect
from schedulers.options import ScheduleOptions
from schedulers.rounds.checks import logical, patch_checks
from schedulers.rounds.plan import NOTHING, Extraction, LogicalFlow, RoundPlan, extract
from schedulers.schedule.registers import flip_register


def y_rounds(patch: int, rect: Rect, options: ScheduleOptions) -> list[RoundPlan]:
    return [_injection(patch, rect)]


def y_extractions(rect: Rect) -> list[Extraction]:
    return []


def _injection(patch: int, rect: Rect) -> RoundPlan:
    """The corner starts in |Y>. One fault there is a logical error."""
    sites = rect.data_sites()
    left, top = sites[0]
    bases = {
        (x, y): "X" if (y - top) * rect.width > (x - left) * rect.height else "Z" for x, y in sites
    }
    flow = LogicalFlow(flip_register(patch, "Z"), NOTHING, logical(rect, "Y"))
    extraction = extract(patch_checks(rect), lambda check: "near")
    return RoundPlan("prepare", extraction, bases | {(left, top): "Y"}, {}, [flow])
