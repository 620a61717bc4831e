"""Edmonds' operations on one alternating tree of regions."""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.balls import unpark
from surgery_runtime.decoding.engine.kernel.native import compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import INNER, OUTER, UNLABELLED, Matcher, Region


@inlined
def set_mate(region: Region, inside: int, outside: int) -> None:
    region.mate_from = inside
    region.mate_to = outside


@inlined
def _set_next(regions: Region, a: int, b: int, inside: int, outside: int) -> None:
    """Makes `b` follow `a` in a cycle, by the edge from `a`'s leaf `inside` to `outside`."""
    regions[a].next = b
    regions[a].next_from = inside
    regions[a].next_to = outside
    regions[b].previous = a


@inlined
def _tree_parent(regions: Region, index: int) -> int:
    outside = regions[index].up_to
    return regions[outside].top if outside else 0


@inlined
def _set_top(regions: Region, index: int, top: int) -> None:
    leaf = regions[index].first_leaf
    regions[leaf].top = top
    while leaf != regions[index].last_leaf:
        leaf = regions[leaf].next_leaf
        regions[leaf].top = top


@compiled
def add_outer(m: Matcher, index: int) -> None:
    """Makes a region grow."""
    region = m.regions[index]
    region.label = OUTER
    leaf = region.first_leaf
    while True:
        m.outer[m.num_outer] = leaf
        m.num_outer += 1
        if leaf == region.last_leaf:
            return
        leaf = m.regions[leaf].next_leaf


@inlined
def add_inner(m: Matcher, index: int, inside: int, outside: int) -> None:
    """Makes a region shrink. It hangs in the tree by the given edge."""
    region = m.regions[index]
    region.label = INNER
    region.up_from = inside
    region.up_to = outside
    m.inner[m.num_inner] = index
    m.num_inner += 1


@inlined
def add_mate_of(m: Matcher, region: Region) -> None:
    """Hangs an inner region's mate below it, to grow."""
    mate = m.regions[region.mate_to].top
    m.regions[mate].up_from = region.mate_to
    m.regions[mate].up_to = region.mate_from
    add_outer(m, mate)


@compiled
def augment(regions: Region, inside: int, outside: int) -> None:
    """Matches a defect of the tree to `outside`, and flips the path from it to the root."""
    while True:
        top = regions[inside].top
        set_mate(regions[top], inside, outside)
        above = _tree_parent(regions, top)
        if above == 0:
            return
        inside, outside = regions[above].up_to, regions[above].up_from
        set_mate(regions[above], outside, inside)


@compiled
def form_blossom(m: Matcher, a: int, b: int) -> None:
    """Contracts the cycle that a tight link between two growing defects closes."""
    regions = m.regions
    if m.num_regions + 1 >= m.room:
        m.overflowed = 1
        return
    m.num_regions += 1
    index = m.num_regions
    # The cycle's base is the first region above `b` that also lies on the way from `a` to the root.
    child = regions[a].top
    while child:
        regions[child].stamp = index
        child = _tree_parent(regions, child)
    base = regions[b].top
    while regions[base].stamp != index:
        above = _tree_parent(regions, base)
        _set_next(regions, base, above, regions[base].up_from, regions[base].up_to)
        base = above
    # So far the cycle runs up from `b` to the base. Close it with the way down to `a`.
    child = regions[a].top
    _set_next(regions, child, regions[b].top, a, b)
    while child != base:
        above = _tree_parent(regions, child)
        _set_next(regions, above, child, regions[child].up_to, regions[child].up_from)
        child = above

    blossom = regions[index]
    blossom.dual = blossom.parent = blossom.heap = blossom.stamp = 0
    blossom.label = OUTER
    blossom.up_from = regions[base].up_from
    blossom.up_to = regions[base].up_to
    set_mate(blossom, regions[base].mate_from, regions[base].mate_to)
    blossom.first_leaf = regions[base].first_leaf
    while regions[child].parent == 0:  # Once around the cycle, from the base.
        member = regions[child]
        if member.label == INNER:
            add_outer(m, child)
        member.label = UNLABELLED
        member.parent = index
        blossom.last_leaf = member.last_leaf
        child = member.next
        regions[member.last_leaf].next_leaf = regions[child].first_leaf
    _set_top(regions, index, index)


@compiled
def pair_children(regions: Region, index: int) -> int:
    """Hands a blossom's match to the child that it touches, returned, and pairs off the others."""
    blossom = regions[index]
    base = blossom.mate_from
    while regions[base].parent != index:
        base = regions[base].parent
    set_mate(regions[base], blossom.mate_from, blossom.mate_to)
    child = regions[base].next
    while child != base:
        first = regions[child]
        set_mate(first, first.next_from, first.next_to)
        set_mate(regions[first.next], first.next_to, first.next_from)
        child = regions[first.next].next
    return base


@compiled
def expand_blossom(m: Matcher, index: int) -> None:
    """Breaks up a shrinking blossom of no thickness. Its cycle's even side stays in the tree."""
    regions = m.regions
    blossom = regions[index]
    base = child = pair_children(regions, index)
    while regions[child].parent:
        regions[child].parent = 0
        _set_top(regions, child, child)
        child = regions[child].next
    blossom.label = UNLABELLED
    blossom.first_leaf = 0
    unpark(m, index)
    # From where the tree enters the cycle to the base, children shrink and grow in turn.
    inside, outside = blossom.up_from, blossom.up_to
    while True:
        child = regions[inside].top
        add_inner(m, child, inside, outside)
        if child == base:
            return
        add_mate_of(m, regions[child])
        mate = regions[regions[regions[child].mate_to].top]
        if mate.previous == child:
            inside, outside = mate.next_to, mate.next_from
        else:
            inside, outside = regions[mate.previous].next_from, regions[mate.previous].next_to
