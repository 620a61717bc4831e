"""Exact minimum-weight matching of one window.

Giving each defect half the distance to its nearest neighbour is a feasible dual solution. Mutual
nearest neighbours are then tight, and so is a lone defect at the boundary: that settles most
defects in one short scan each. The blossom algorithm starts from there for the rest, and reopens
a settled pair only if a tree runs into it.
"""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.balls import at_boundary, find_link
from surgery_runtime.decoding.engine.kernel.blossoms import pair_children, set_mate
from surgery_runtime.decoding.engine.kernel.graph import arcs_at
from surgery_runtime.decoding.engine.kernel.invariants import check_duals, check_steps
from surgery_runtime.decoding.engine.kernel.native import CHECKED, compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import FAR, NEVER, TO_BOUNDARY, Event, Matcher
from surgery_runtime.decoding.engine.kernel.trees import match_free_defects


@inlined
def _place_defects(m: Matcher, events: Event, num_events: int, role: int) -> None:
    """Gives each event of one role a mark. A second event on the same node takes it away."""
    marks, marks_at = m.marks, m.marks_at
    count = 0
    for position in range(num_events):
        if events[position].role & role:
            node = events[position].node
            if marks_at[node]:
                marks_at[node] = 0
            else:
                count += 1
                marks_at[node] = count
                marks[count].node = node
    m.num_defects = m.num_regions = m.num_marks = count
    m.num_links = 2


@inlined
def _match_neighbours(m: Matcher) -> None:
    """Sets the first duals, matches what those make tight, and lists the other defects as free."""
    marks, marks_at, regions = m.marks, m.marks_at, m.regions
    num_free = 0
    # In a loop of its own, with no branch to mispredict, these cache misses overlap.
    for defect in range(1, m.num_defects + 1):
        mark = marks[defect]
        mark.arc = arcs_at(m, mark.node)
        mark.key = mark.arc.weight
    for defect in range(1, m.num_defects + 1):
        mark, region = marks[defect], regions[defect]
        node = mark.node
        region.top = region.first_leaf = region.last_leaf = region.heap = defect
        region.parent = region.label = region.links = region.opened = region.stamp = 0
        set_mate(region, defect, 0)
        if marks_at[node] != defect:  # Cancelled by a later event.
            continue
        first = arc = mark.arc
        mark.owner = defect
        mark.key = first.weight if first.weight != NEVER else FAR
        mark.distance = mark.next = mark.left = mark.right = mark.parent = mark.parked = 0
        # Find the lightest arc to another defect, or else stop at the arc that ends the list.
        while True:
            other = marks_at[node + arc.step]
            if other and (other != defect or arc.weight == NEVER):
                break
            arc = arc[1]
        half = arc.weight >> 1
        mark.edge = arc.edge  # The whole path, if the pair is never reopened.
        region.dual = min(half, first.weight) if first.weight != NEVER else 0
        goes_half_way = half <= first.weight  # A dual must not pass the nearest node of all.
        region.nearest = other if goes_half_way else 0
        if other < defect and regions[other].nearest == defect and goes_half_way:
            region.mate_to = other
            regions[other].mate_to = defect
        elif at_boundary(m, mark) and region.dual == first.weight:
            region.mate_to = TO_BOUNDARY
            region.nearest = 0
        else:
            m.free[num_free] = defect
            num_free += 1
    m.num_free = num_free


@inlined
def _add_step(m: Matcher, a: int, b: int, edge: int) -> None:
    step = m.steps[m.num_steps]
    step.start = min(a, b)
    step.end = max(a, b)
    step.edge = edge
    m.num_steps += 1


@compiled
def _trace_back(m: Matcher, index: int) -> None:
    """Adds the path from a mark to its owner to the solution."""
    mark = m.marks[index]
    while mark.parent:
        parent = m.marks[mark.parent]
        _add_step(m, mark.node, parent.node, mark.edge)
        mark = parent


@inlined
def _trace_paths(m: Matcher) -> None:
    """Turns the matching into edges, after handing each blossom's match down to its defects."""
    marks, regions = m.marks, m.regions
    for blossom in range(m.num_regions, m.num_defects, -1):
        if regions[blossom].first_leaf:
            pair_children(regions, blossom)
    for defect in range(1, m.num_defects + 1):
        region = regions[defect]
        mate = region.mate_to
        if mate > defect:
            index = find_link(m, defect, mate)
            if index == 0:
                _add_step(m, marks[defect].node, marks[mate].node, marks[defect].edge)
            else:
                near, far = m.links[index].mark, m.links[index ^ 1].mark
                _add_step(m, marks[near].node, marks[far].node, m.links[index].edge)
                _trace_back(m, near)
                _trace_back(m, far)
        elif mate == TO_BOUNDARY:
            last = marks[region.heap]
            _add_step(m, last.node, last.node + last.arc.step, last.arc.edge)
            if last.parent:
                _trace_back(m, region.heap)


@compiled
def match(m: Matcher, events: Event, num_events: int, role: int) -> None:
    """Leaves in `m.steps` the lightest edges that explain the events of one role."""
    m.num_steps = m.unexplained = 0
    _place_defects(m, events, num_events, role)
    _match_neighbours(m)
    match_free_defects(m)
    if not m.overflowed:
        if CHECKED:
            check_duals(m)
        _trace_paths(m)
    for index in range(1, m.num_marks + 1):
        m.marks_at[m.marks[index].node] = 0
    if CHECKED:
        check_steps(m, events, num_events, role)
