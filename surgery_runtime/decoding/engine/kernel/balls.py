"""Finds the paths between defects, only as far out as the matching needs them.

Each defect runs its own Dijkstra search and leaves marks on the nodes it reaches. Where two balls
touch, the defects get a link. So two defects without a link are at least the sum of their balls'
radii apart, and while every dual stays within its ball, the links are all that can become tight.
"""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.graph import arcs_at
from surgery_runtime.decoding.engine.kernel.native import compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import FAR, INNER, NEVER, Arc, Mark, Matcher

# A search that reaches a node may ignore it, go on from it, or put it off: see `_verdict`.
_SKIP, _SETTLE, _PARK = 0, 1, 2


@inlined
def growth_to_close(slack: int, label: int) -> int:
    """The growth that uses up the slack towards an `UNLABELLED` (0) or `OUTER` (1) region.

    An outer region grows too, and so covers half of the way.
    """
    return slack >> label


@compiled
def _meld(marks: Mark, a: int, b: int) -> int:
    """Joins two skew heaps, given by their roots, and returns the new root."""
    if a == 0 or b == 0:
        return a | b
    if marks[b].key < marks[a].key:
        a, b = b, a
    root = a
    while True:
        mark = marks[a]
        a = mark.right
        mark.right = mark.left
        if a == 0:
            mark.left = b
            return root
        if marks[b].key < marks[a].key:
            a, b = b, a
        mark.left = a


@inlined
def _enqueue(m: Matcher, index: int, key: int) -> None:
    mark = m.marks[index]
    mark.key = key
    mark.left = 0
    mark.right = 0
    owner = m.regions[mark.owner]
    owner.heap = _meld(m.marks, owner.heap, index)


@inlined
def find_link(m: Matcher, source: int, target: int) -> int:
    """The link from one defect to another, or 0."""
    index = m.regions[source].links
    while index and m.links[index].target != target:
        index = m.links[index].next
    return index


@inlined
def _prepend_link(m: Matcher, index: int, source: int, target: int) -> None:
    m.links[index].target = target
    m.links[index].next = m.regions[source].links
    m.regions[source].links = index


@compiled
def _link(m: Matcher, near: int, far: int, arc: Arc) -> None:
    """Records the path over `arc` between two marks, and limits the tree's growth by it."""
    source, target = m.marks[near].owner, m.marks[far].owner
    weight = m.marks[near].distance + arc.weight + m.marks[far].distance
    index = find_link(m, source, target)
    if index == 0:
        index = m.num_links
        if index + 2 > m.room:
            m.overflowed = 1
            return
        m.num_links = index + 2
        _prepend_link(m, index, source, target)
        _prepend_link(m, index ^ 1, target, source)
    elif m.links[index].weight <= weight:
        return
    there, back = m.links[index], m.links[index ^ 1]
    there.weight = back.weight = weight
    there.edge = back.edge = arc.edge
    there.mark = near
    back.mark = far
    a, b = m.regions[source], m.regions[target]
    label = m.regions[b.top].label
    if a.top != b.top and label != INNER:
        m.growth = min(m.growth, growth_to_close(weight - a.dual - b.dual, label))


@compiled
def look_around(m: Matcher, index: int) -> None:
    """Links a mark's owner to every ball on a neighbouring node."""
    marks, marks_at = m.marks, m.marks_at
    arc, node, owner = marks[index].arc, marks[index].node, marks[index].owner
    while arc.weight != NEVER:
        other = marks_at[node + arc.step]
        while other:
            if marks[other].owner != owner and arc.step:
                _link(m, index, other, arc)
            other = marks[other].next
        arc = arc[1]


@inlined
def _verdict(m: Matcher, owner: int, node: int, distance: int) -> int:
    """What to do on reaching a node.

    The defects of a blossom grow together, so one of them can search for all. The others are
    parked until the blossom breaks up; else a burst of k defects would search everything k times.
    """
    if node < 0:
        return _SKIP
    verdict = _SETTLE
    region = m.regions[owner]
    index = m.marks_at[node]
    while index:
        mark = m.marks[index]
        other = m.regions[mark.owner]
        if other.top == region.top and other.dual - mark.distance >= region.dual - distance:
            if mark.owner == owner:
                return _SKIP
            verdict = _PARK
        index = mark.next
    return verdict


@inlined
def at_boundary(m: Matcher, mark: Mark) -> bool:
    """Whether the mark's next arc ends on the boundary, or in layers that are still to come."""
    return not mark.parked and (mark.arc.step == 0 or mark.node + mark.arc.step >= m.num_nodes)


@compiled
def explore(m: Matcher, defect: int) -> int:
    """Widens a defect's ball until it holds the tree's next growth, or meets the boundary.

    Returns how far the defect's dual can grow within the ball: `FAR` if nothing is left to search.
    """
    region, marks = m.regions[defect], m.marks
    while region.heap:
        index = region.heap
        mark = marks[index]
        distance = mark.key
        if distance >= FAR:
            break
        if at_boundary(m, mark):
            m.growth = min(m.growth, distance - region.dual)
            return distance - region.dual
        if distance - region.dual >= m.growth:
            return distance - region.dual
        if m.num_marks + 1 >= m.room:
            m.overflowed = 1
            break
        region.heap = _meld(marks, mark.left, mark.right)
        node, parent, edge = mark.node, mark.parent, mark.edge
        if not mark.parked:  # A mark that was parked tries its own node again.
            arc = mark.arc
            node, parent, edge = node + arc.step, index, arc.edge
            mark.arc = arc[1]
            if arc[1].weight != NEVER:
                _enqueue(m, index, mark.distance + arc[1].weight)
        verdict = _verdict(m, defect, node, distance)
        if verdict == _SKIP:
            continue
        m.num_marks += 1
        index = m.num_marks
        mark = marks[index]
        mark.node = node
        mark.owner = defect
        mark.distance = distance
        mark.parent = parent
        mark.edge = edge
        mark.parked = verdict == _PARK
        if verdict == _PARK:
            mark.next = m.regions[region.top].heap
            m.regions[region.top].heap = index
        else:
            mark.next = m.marks_at[node]
            m.marks_at[node] = index
            mark.arc = arcs_at(m, node)
            _enqueue(m, index, distance + mark.arc.weight)
            look_around(m, index)
    return FAR


@inlined
def unpark(m: Matcher, blossom: int) -> None:
    """Gives the marks parked in a blossom back to their owners' searches."""
    index = m.regions[blossom].heap
    while index:
        _enqueue(m, index, m.marks[index].distance)
        index = m.marks[index].next
