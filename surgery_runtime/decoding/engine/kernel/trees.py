"""Grows alternating trees from the defects that are still free, until all are matched."""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.balls import (
    at_boundary,
    explore,
    growth_to_close,
    look_around,
)
from surgery_runtime.decoding.engine.kernel.blossoms import (
    add_inner,
    add_mate_of,
    add_outer,
    augment,
    expand_blossom,
    form_blossom,
    set_mate,
)
from surgery_runtime.decoding.engine.kernel.native import CHECKED, compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import (
    FAR,
    INNER,
    OUTER,
    TO_BOUNDARY,
    UNLABELLED,
    WEIGHT_UNIT,
    Matcher,
)

_FIRST_TURN = 4 * WEIGHT_UNIT
"""How far a tree grows in its first turn: about a light edge. The speed hardly depends on it."""


@inlined
def _is_blossom(m: Matcher, index: int) -> bool:
    return index > m.num_defects


@inlined
def _follow_tight_links(m: Matcher) -> bool:
    """Extends the tree over every tight link. Returns whether the root got matched."""
    regions = m.regions
    position = 0
    while position < m.num_outer:
        defect = m.outer[position]
        position += 1
        region = regions[defect]
        if not region.opened:
            region.opened = 1
            growth = m.growth  # The new links are judged below, where tight ones are followed.
            look_around(m, defect)
            m.growth = growth
        index = region.links
        while index:
            link = m.links[index]
            index = link.next
            other = regions[link.target]
            top = regions[other.top]
            if other.top == region.top or top.label == INNER:
                continue
            slack = link.weight - region.dual - other.dual
            if slack:
                m.growth = min(m.growth, growth_to_close(slack, top.label))
            elif top.label == OUTER:
                form_blossom(m, defect, link.target)
            elif top.mate_to > 0:  # Matched to another region: the pair joins the tree.
                add_inner(m, other.top, link.target, defect)
                add_mate_of(m, top)
            else:  # Free, or matched to the boundary, which it can give up.
                set_mate(top, link.target, defect)
                augment(regions, defect, link.target)
                return True
    return False


@inlined
def _shift_duals(m: Matcher, growth: int) -> None:
    """Grows the tree's outer regions, and shrinks its inner ones by as much."""
    if CHECKED:
        assert growth >= 0, "a tree grows backwards"
    regions = m.regions
    for position in range(m.num_outer):
        defect = m.outer[position]
        regions[defect].dual += growth
        top = regions[defect].top
        if top != defect and regions[top].first_leaf == defect:  # Once for each blossom.
            regions[top].dual += growth
    for position in range(m.num_inner):
        region = regions[m.inner[position]]
        region.dual -= growth
        if _is_blossom(m, m.inner[position]):
            leaf = region.first_leaf
            regions[leaf].dual -= growth
            while leaf != region.last_leaf:
                leaf = regions[leaf].next_leaf
                regions[leaf].dual -= growth


@inlined
def _review_inner(m: Matcher) -> int:
    """Forgets regions that no longer shrink, and returns the thinnest blossom that does."""
    regions = m.regions
    kept = thinnest = 0
    for position in range(m.num_inner):
        index = m.inner[position]
        if regions[index].label == INNER:
            m.inner[kept] = index
            kept += 1
            if _is_blossom(m, index) and (
                thinnest == 0 or regions[index].dual < regions[thinnest].dual
            ):
                thinnest = index
    m.num_inner = kept
    return thinnest


@compiled
def _grow_tree(m: Matcher, budget: int) -> bool:
    """Grows the tree by at most `budget`. Returns whether it needs no further turn."""
    regions = m.regions
    while not m.overflowed:
        m.growth = FAR
        if _follow_tight_links(m):
            return True
        thinnest = _review_inner(m)
        if thinnest:
            if regions[thinnest].dual == 0:
                expand_blossom(m, thinnest)
                continue
            m.growth = min(m.growth, regions[thinnest].dual)
        nearest = m.growth
        m.growth = min(nearest, budget)
        for position in range(m.num_outer):
            defect = m.outer[position]
            room = explore(m, defect)
            if room == 0 and at_boundary(m, m.marks[regions[defect].heap]):
                augment(regions, defect, TO_BOUNDARY)
                return True
            nearest = min(nearest, room)
        if budget == 0:
            return False
        if nearest == FAR and m.growth == budget:  # It could grow for ever and meet nothing.
            m.unexplained += 1
            return True
        _shift_duals(m, m.growth)
        budget -= m.growth
    return True


@compiled
def match_free_defects(m: Matcher) -> None:
    """Trees take turns of growing length: two balls that meet half way are far smaller than one."""
    regions = m.regions
    budget = _FIRST_TURN
    while m.num_free:
        waiting = 0
        for position in range(m.num_free):
            defect = m.free[position]
            root = regions[defect].top
            if regions[root].mate_to:
                continue
            m.num_outer = m.num_inner = 0
            regions[root].up_to = 0
            add_outer(m, root)
            if not _grow_tree(m, budget):
                m.free[waiting] = defect
                waiting += 1
            for member in range(m.num_outer):
                regions[regions[m.outer[member]].top].label = UNLABELLED
            for member in range(m.num_inner):
                regions[m.inner[member]].label = UNLABELLED
        m.num_free = waiting
        budget += budget >> 2  # A quarter longer each time.
