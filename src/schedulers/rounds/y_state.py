"""Prepares the |Y> patch of the twist-free protocol."""

from __future__ import annotations

from functools import lru_cache

from schedulers.layout.geometry import Rect
from schedulers.options import ScheduleOptions
from schedulers.rounds.checks import logical, patch_checks
from schedulers.rounds.plan import NOTHING, LogicalFlow, RoundPlan, extract
from schedulers.rounds.twist_walk import closed_bases, closed_checks, twist_walk
from schedulers.schedule.registers import flip_register


def y_rounds(patch: int, rect: Rect, options: ScheduleOptions) -> list[RoundPlan]:
    return [_injection(patch, rect)] if options.y_state == "inject" else _in_place(patch, rect)


@lru_cache(maxsize=16)
def _in_place(patch: int, rect: Rect) -> list[RoundPlan]:
    """Makes |Y> on the largest square of the patch, then grows that to the whole."""
    side = min(rect.width, rect.height)
    square = Rect(rect.x, rect.y, side, side)
    closed = extract(closed_checks(square))
    walk, results = twist_walk(square)
    sign = LogicalFlow(flip_register(patch, "Z"), NOTHING, logical(square, "Y"), results)
    plans = [RoundPlan("prepare", closed, closed_bases(square), {}, [])]
    # Errors could otherwise slip round the twist through the start of time.
    plans += [RoundPlan("prepare", closed, {}, {}, [])] * (side - 1)
    plans.append(RoundPlan("prepare", walk, {}, {}, [sign]))
    if square != rect:
        longer = "Z" if rect.width > side else "X"
        added = dict.fromkeys(sorted({*rect.data_sites()} - {*square.data_sites()}), longer)
        flows = [
            LogicalFlow(flip_register(patch, p), logical(square, p), logical(rect, p)) for p in "XZ"
        ]
        plans.append(RoundPlan("prepare", extract(patch_checks(rect)), added, {}, flows))
    return plans


def _injection(patch: int, rect: Rect) -> RoundPlan:
    """The corner starts in |Y>. One fault there is a logical error."""
    sites = rect.data_sites()
    left, top = sites[0]
    bases = {
        (x, y): "X" if (y - top) * rect.width > (x - left) * rect.height else "Z" for x, y in sites
    }
    flow = LogicalFlow(flip_register(patch, "Z"), NOTHING, logical(rect, "Y"))
    extraction = extract(patch_checks(rect))
    return RoundPlan("prepare", extraction, bases | {(left, top): "Y"}, {}, [flow])
