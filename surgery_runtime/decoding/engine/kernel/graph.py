"""The window's graph: stencils' arcs, made lighter where correlated matching says so."""

from __future__ import annotations

from surgery_runtime.decoding.engine.kernel.native import CHECKED, compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import NEVER, Arc, Matcher


@inlined
def arcs_at(m: Matcher, node: int) -> Arc:
    """The first of a node's arcs."""
    stencil = m.slots[node >> m.shift].stencil
    detector = node & ((1 << m.shift) - 1)
    arcs = stencil.arcs[stencil.first_arc[detector]]
    if m.num_discounts and m.discounts_at[node]:
        arcs = _discounted(m, node, arcs)
    if CHECKED:
        _check_arcs(arcs)
    return arcs


@compiled
def _check_arcs(arc: Arc) -> None:
    while arc.weight != NEVER:
        assert 0 <= arc.weight <= arc[1].weight, "a node's arcs are not sorted by weight"
        assert arc.weight % 2 == 0, "an arc's weight is odd"
        arc = arc[1]
    assert arc.step == 0, "the arc that ends a list leads somewhere"


@inlined
def _set_arc(arc: Arc, step: int, weight: int, edge: int) -> None:
    arc.step = step
    arc.weight = weight
    arc.edge = edge


@compiled
def _discounted(m: Matcher, node: int, arcs: Arc) -> Arc:
    """A node's own copy of its arcs. Few discounted nodes are ever visited, so it is made late."""
    index = m.discounts_at[node]
    if index < 0:
        return m.spare_arcs[~index]
    first = m.num_spare_arcs
    copy = m.spare_arcs[first]
    count = 0
    while count == 0 or arcs[count - 1].weight != NEVER:
        if first + count >= m.room:
            m.overflowed = 1
            return arcs
        _set_arc(copy[count], arcs[count].step, arcs[count].weight, arcs[count].edge)
        count += 1
    m.num_spare_arcs = first + count
    m.discounts_at[node] = ~first
    while index:
        discount = m.discounts[index]
        index = discount.next
        step, weight = discount.step, discount.weight
        at = 0
        while at < count - 1 and copy[at].step != step:
            at += 1
        if at < count - 1 and weight < copy[at].weight:
            edge = copy[at].edge
            while at and copy[at - 1].weight > weight:  # Keeps the list sorted.
                _set_arc(copy[at], copy[at - 1].step, copy[at - 1].weight, copy[at - 1].edge)
                at -= 1
            _set_arc(copy[at], step, weight, edge)
    return copy


@inlined
def _discount_arc(m: Matcher, node: int, step: int, weight: int) -> None:
    m.num_discounts += 1
    discount = m.discounts[m.num_discounts]
    discount.node = node
    discount.step = step
    discount.weight = weight
    discount.next = m.discounts_at[node]
    m.discounts_at[node] = m.num_discounts


@inlined
def discount_edge(m: Matcher, node: int, step: int, weight: int) -> None:
    """Lowers an edge's weight, as seen from each of its ends that lies in the window."""
    if m.num_discounts + 2 >= m.room:
        m.overflowed = 1
    elif 0 <= node < m.num_nodes:
        _discount_arc(m, node, step, weight)
        if step and node + step < m.num_nodes:
            _discount_arc(m, node + step, -step, weight)


@inlined
def clear_discounts(m: Matcher) -> None:
    for index in range(1, m.num_discounts + 1):
        m.discounts_at[m.discounts[index].node] = 0
    m.num_discounts = 0
    m.num_spare_arcs = 0
