"""Prepares the |Y> patch of the twist-free protocol."""

from __future__ import annotations

from functools import lru_cache

from schedulers.layout.core import Arrangement
from schedulers.layout.geometry import Rect, logical_line
from schedulers.options import ScheduleOptions
from schedulers.rounds.checks import OTHER, logical, patch_checks
from schedulers.rounds.operations import patch_round
from schedulers.rounds.plan import NOTHING, Extraction, LogicalFlow, RoundPlan, extract
from schedulers.rounds.twist_walk import closed_bases, closed_checks, twist_walk
from schedulers.schedule.registers import flip_register


def y_rounds(patch: int, arrangement: Arrangement, options: ScheduleOptions) -> list[RoundPlan]:
    """These run before any other patch starts, so they may spread beyond their own."""
    rect = arrangement.patches[patch]
    if options.y_state == "inject":
        return [_injection(patch, rect)]
    return _in_place(patch, rect, workspace(rect, arrangement.bounds))


def workspace(rect: Rect, bounds: Rect) -> Rect:
    """The smallest square around a patch, within `bounds` if they are large enough."""
    side = max(rect.width, rect.height)
    x = max(bounds.x, min(rect.x, bounds.right - side))
    y = max(bounds.y, min(rect.y, bounds.bottom - side))
    return Rect(x, y, side, side)


@lru_cache(maxsize=16)
def _in_place(patch: int, rect: Rect, square: Rect) -> list[RoundPlan]:
    """The twist exchanges X and Z errors, so only a full square keeps the larger distance."""
    closed = extract(closed_checks(square))
    walk, results = twist_walk(square)
    sign = LogicalFlow(flip_register(patch, "Z"), NOTHING, logical(square, "Y"), results)
    plans = [RoundPlan("prepare", closed, closed_bases(square), {}, [])]
    # Waiting keeps the twist away from the time boundaries, where errors can end unseen.
    plans += [RoundPlan("prepare", closed, {}, {}, [])] * (square.width - 1)
    plans.append(RoundPlan("prepare", walk, {}, {}, [sign]))
    if square != rect:
        whole = extract(patch_checks(square))
        plans += [patch_round("prepare", whole, {patch: square}, {}, {})] * (square.width - 1)
        plans.append(_trim(patch, whole, square, rect))
    return plans


def _trim(patch: int, whole: Extraction, square: Rect, rect: Rect) -> RoundPlan:
    """Reads out the rest of the square. That shortens one logical, and the other moves inward."""
    shortened = "X" if rect.height < square.height else "Z"
    moved = OTHER[shortened]
    rest = sorted({*square.data_sites()} - {*rect.data_sites()})
    passed = tuple(
        site
        for site, basis in whole.measured.items()
        if basis == moved and (site[1] <= 2 * rect.y if moved == "Z" else site[0] <= 2 * rect.x)
    )
    cut = tuple(site for site in logical_line(square, shortened) if site in rest)
    flows = [
        LogicalFlow(flip_register(patch, p), logical(square, p), logical(rect, p), results)
        for p, results in ((shortened, cut), (moved, passed))
    ]
    return RoundPlan("prepare", whole, {}, dict.fromkeys(rest, shortened), flows)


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
