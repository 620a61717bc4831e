"""What the checked build asserts about the matcher.

`check_duals` and `check_steps` together are a certificate of minimality, given that the balls'
searches found every link: the duals are feasible, and the solution uses only tight paths.
"""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.balls import at_boundary, find_link
from surgery_runtime.decoding.engine.kernel.graph import arcs_at
from surgery_runtime.decoding.engine.kernel.native import compiled
from surgery_runtime.decoding.engine.kernel.structs import (
    NEVER,
    TO_BOUNDARY,
    UNLABELLED,
    Event,
    Matcher,
)


@compiled
def check_duals(m: Matcher) -> None:
    """For a matcher whose trees have all been grown."""
    for defect in range(1, m.num_defects + 1):
        if not _is_cancelled(m, defect):
            _check_defect(m, defect)
            top = m.regions[m.regions[defect].top]
            assert top.parent == 0, "a defect's top lies within a blossom"
            assert top.label == UNLABELLED, "a region kept its label after its tree's turn"
            if top.mate_from == defect:
                _check_mate(m, defect, top.mate_to)
    for blossom in range(m.num_defects + 1, m.num_regions + 1):
        if m.regions[blossom].first_leaf:
            _check_blossom(m, blossom)


@compiled
def check_steps(m: Matcher, events: Event, num_events: int, role: int) -> None:
    """For a finished match. It borrows `marks_at`, which is then empty, to count parities."""
    odd = m.marks_at
    if not (m.overflowed or m.unexplained):
        for position in range(num_events):
            if events[position].role & role:
                odd[events[position].node] ^= 1
        for position in range(m.num_steps):
            step = m.steps[position]
            odd[step.start] ^= 1
            if step.start < step.end < m.num_nodes:
                odd[step.end] ^= 1
    for node in range(m.num_nodes):
        assert odd[node] == 0, "the solution does not explain the events, or a mark was left behind"


@compiled
def _is_cancelled(m: Matcher, defect: int) -> bool:
    index = m.marks_at[m.marks[defect].node]
    while index and index != defect:
        index = m.marks[index].next
    return index == 0


@compiled
def _slack(m: Matcher, defect: int, target: int, weight: int) -> int:
    """What a path weighs beyond the duals of the regions that it leaves or enters."""
    regions = m.regions
    slack = weight - regions[defect].dual - regions[target].dual
    blossom = regions[defect].parent
    while blossom:
        around_target = regions[target].parent
        while around_target and around_target != blossom:
            around_target = regions[around_target].parent
        if around_target:
            slack += 2 * regions[blossom].dual
        blossom = regions[blossom].parent
    return slack


@compiled
def _is_tight(m: Matcher, defect: int, target: int) -> bool:
    index = find_link(m, defect, target)
    if index:
        return _slack(m, defect, target, m.links[index].weight) == 0
    # Neighbours that the first scan matched may have no link, but only the edge that it noted.
    mark = m.marks[defect]
    arc = arcs_at(m, mark.node)
    while arc.weight != NEVER and mark.node + arc.step != m.marks[target].node:
        arc = arc[1]
    return arc.edge == mark.edge and _slack(m, defect, target, arc.weight) == 0


@compiled
def _check_defect(m: Matcher, defect: int) -> None:
    region = m.regions[defect]
    if region.heap:
        assert region.dual <= m.marks[region.heap].key, "a dual has outgrown its ball"
    index = region.links
    while index:
        assert m.links[index ^ 1].target == defect, "a link's reverse leads elsewhere"
        link = m.links[index]
        assert _slack(m, defect, link.target, link.weight) >= 0, "two regions overlap"
        index = link.next


@compiled
def _check_mate(m: Matcher, defect: int, mate: int) -> None:
    regions = m.regions
    if mate == 0:
        assert m.unexplained > 0, "a defect was left unmatched"
    elif mate == TO_BOUNDARY:
        mark = m.marks[regions[defect].heap]
        assert at_boundary(m, mark), "a match to the boundary ends elsewhere"
        assert mark.key == regions[defect].dual, "a match to the boundary is not tight"
    else:
        assert regions[regions[mate].top].mate_to == defect, "a match is not mutual"
        assert _is_tight(m, defect, mate), "a match is not tight"


@compiled
def _check_blossom(m: Matcher, blossom: int) -> None:
    regions = m.regions
    assert regions[blossom].dual >= 0, "a blossom's thickness is negative"
    first = regions[blossom].first_leaf
    while regions[first].parent != blossom:
        first = regions[first].parent
        assert first != 0, "a blossom's leaf lies outside it"
    child, length = first, 0
    while length == 0 or child != first:
        member = regions[child]
        assert member.parent == blossom, "a blossom's cycle leaves it"
        assert regions[member.next].previous == child, "a blossom's cycle is broken"
        assert _is_tight(m, member.next_from, member.next_to), "a blossom's cycle is not tight"
        child = member.next
        length += 1
    assert length >= 3 and length % 2 == 1, "a blossom's cycle is not odd"
