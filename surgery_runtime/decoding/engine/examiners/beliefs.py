"""Belief propagation around a window's defects, which gives the next matching its weights.

Its variables are edges, and a fault that causes two is a link between them. So the many faults that
share two detectors form no short loops, which is what misleads it on the error model itself. Each
edge is then weighed by what its partners say of it. What its own detectors say is left to matching.
"""

from __future__ import annotations

import math

from surgery_runtime.decoding.engine.examiners.structs import Inquiry
from surgery_runtime.decoding.engine.examiners.suspects import add_suspect, find_suspect, scrambled
from surgery_runtime.decoding.engine.kernel.graph import arcs_at, discount_edge, find_arc, tables_at
from surgery_runtime.decoding.engine.kernel.native import compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import (
    CERTAIN,
    CHANCE,
    NEVER,
    SECOND_PASS,
    Event,
    Matcher,
)

MANY_SUSPECTS = 110
"""With fewer, beliefs settle a sweep sooner, and a variation finds too little to be worth it."""
_SWEEPS = 4
_QUIET = 0.03
"""The evidence of a detector that did not fire, until its neighbours have been heard."""
_TINY = 1e-25
"""Keeps all evidence finite."""
_SCATTER = 1.4
"""A variation changes the logarithm of an edge's own odds by up to this much."""
_NOTICEABLE = 0.3
"""A smaller relative change of an edge's odds is not worth a discount."""
_TELLING = 3.0
"""With a lower ratio than this, a suspect hardly changes the weights of its partners."""


@inlined
def _vertex_at(inquiry: Inquiry, m: Matcher, node: int) -> int:
    index = inquiry.at[node]
    if index == 0:
        if inquiry.num_vertices + 2 >= m.room:
            m.overflowed = 1
            return 0
        inquiry.at[node] = inquiry.num_vertices = index = inquiry.num_vertices + 1
        vertex = inquiry.vertices[index]
        vertex.node = node
        vertex.fired = vertex.ways = vertex.num_ports = 0
    return index


@inlined
def _gather_suspects(inquiry: Inquiry, m: Matcher, events: Event, num_events: int) -> None:
    """Adds each way of one or two edges from a defect to another, or to the boundary."""
    vertices = inquiry.vertices
    inquiry.num_vertices = 0
    for position in range(num_events):
        if events[position].role & SECOND_PASS:
            vertices[_vertex_at(inquiry, m, events[position].node)].fired ^= 1
    num_defects = inquiry.num_vertices
    for index in range(1, num_defects + 1):
        node = vertices[index].node
        arc = arcs_at(m, node)
        while arc.weight != NEVER and vertices[index].fired:
            if 0 <= node + arc.step < m.num_nodes:
                vertices[_vertex_at(inquiry, m, node + arc.step)].ways += 1
            arc = arc[1]
    for index in range(1, inquiry.num_vertices + 1):
        vertex = vertices[index]
        arc = find_arc(arcs_at(m, vertex.node), 0)
        if arc.weight != NEVER:
            add_suspect(inquiry, m, vertex.node, arc)
            vertex.ways += 1
    for index in range(1, num_defects + 1):
        node = vertices[index].node
        arc = arcs_at(m, node)
        while arc.weight != NEVER and vertices[index].fired:
            if arc.step and node + arc.step >= 0:
                is_open = node + arc.step >= m.num_nodes
                other = vertices[0 if is_open else inquiry.at[node + arc.step]]
                if is_open or (arc.step > 0 if other.fired else other.ways > 1):
                    add_suspect(inquiry, m, node, arc)
            arc = arc[1]


@inlined
def _add_port(inquiry: Inquiry, node: int, suspect: int) -> int:
    vertex = inquiry.vertices[inquiry.at[node]]
    index = vertex.first_port + vertex.num_ports
    vertex.num_ports += 1
    port = inquiry.ports[index]
    port.suspect, port.opposite = suspect, 0
    port.ratio = 1.0 if vertex.fired else _QUIET
    return index


@inlined
def _connect_ports(inquiry: Inquiry, m: Matcher) -> None:
    vertices, ports = inquiry.vertices, inquiry.ports
    for index in range(1, inquiry.num_suspects + 1):
        suspect = inquiry.suspects[index]
        vertices[_vertex_at(inquiry, m, suspect.start)].num_ports += 1
        if suspect.step and suspect.start + suspect.step < m.num_nodes:
            vertices[_vertex_at(inquiry, m, suspect.start + suspect.step)].num_ports += 1
    if m.overflowed:
        return
    ports[0].ratio = 1.0
    total, kept = 1, 0
    for index in range(1, inquiry.num_vertices + 1):
        vertex = vertices[index]
        node, fired, count = vertex.node, vertex.fired, vertex.num_ports
        kept += count > 0
        inquiry.at[node] = kept if count else 0
        if count:
            vertex = vertices[kept]
            vertex.node, vertex.fired, vertex.first_port, vertex.num_ports = node, fired, total, 0
            total += count
    inquiry.num_vertices = kept
    for index in range(1, inquiry.num_suspects + 1):
        suspect = inquiry.suspects[index]
        suspect.port = near = _add_port(inquiry, suspect.start, index)
        if suspect.step and suspect.start + suspect.step < m.num_nodes:
            far = _add_port(inquiry, suspect.start + suspect.step, index)
            ports[near].opposite, ports[far].opposite = far, near
    for index in range(1, kept + 1):
        inquiry.at[vertices[index].node] = 0


@inlined
def _suppose(inquiry: Inquiry, variation: int) -> None:
    """Variation 0 has the true odds. Others scatter them, always in the same way."""
    for index in range(1, inquiry.num_suspects + 1):
        suspect = inquiry.suspects[index]
        suspect.supposed = suspect.alone
        if variation:
            suspect.supposed *= math.exp(_SCATTER * scrambled(index << 8 | variation) * 2.0**-63)


@inlined
def _hear_detector(inquiry: Inquiry, index: int) -> None:
    """Tells each port how likely the others are to leave its detector unexplained."""
    vertex, ports = inquiry.vertices[index], inquiry.ports
    first, stop = vertex.first_port, vertex.first_port + vertex.num_ports
    if vertex.num_ports == 2 and not vertex.fired:  # The commonest case: a way leads through.
        one, other = ports[first], ports[first + 1]
        one.ratio = inquiry.suspects[other.suspect].odds * ports[other.opposite].ratio
        other.ratio = inquiry.suspects[one.suspect].odds * ports[one.opposite].ratio
        return
    even, odd = 1.0 - vertex.fired, 1.0 * vertex.fired
    for position in range(first, stop):
        port = ports[position]
        port.odds = odds = inquiry.suspects[port.suspect].odds * ports[port.opposite].ratio
        port.even, port.odd = even, odd
        even, odd = even + odd * odds, odd + even * odds
    even, odd = 1.0, 0.0
    for position in range(stop - 1, first - 1, -1):
        port = ports[position]
        needed, spare = port.even * odd + port.odd * even, port.even * even + port.odd * odd
        port.ratio = (needed + _TINY) / (spare + _TINY)
        even, odd = even + odd * port.odds, odd + even * port.odds


@inlined
def _ratio_of_fault(ratio: float, others: float) -> float:
    """The evidence on one cause of an edge, from that on the edge and its other causes' odds."""
    return (ratio + others) / (1 + ratio * others)


@inlined
def _hear_partners(inquiry: Inquiry, is_first: bool) -> None:
    suspects, pairs, ports = inquiry.suspects, inquiry.pairs, inquiry.ports
    for index in range(1, inquiry.num_suspects + 1):
        suspect = suspects[index]
        suspect.ratio = ports[suspect.port].ratio * ports[ports[suspect.port].opposite].ratio
        if is_first:  # Partners that are no suspects are taken not to have happened.
            suspect.odds = suspect.supposed + suspect.paired
    for position in range(2, inquiry.num_pairs if is_first else 0):
        pairs[position].belief = pairs[position].odds
    for position in range(2, inquiry.num_pairs):
        pair, reverse = pairs[position], pairs[position ^ 1]
        other = suspects[pair.other]
        others = max(other.odds - reverse.belief, other.supposed)
        belief = pair.odds * _ratio_of_fault(other.ratio, others)
        own = suspects[reverse.other]
        own.odds = max(own.odds + (belief - pair.belief), own.supposed)
        pair.belief = belief


@compiled
def propagate(inquiry: Inquiry, m: Matcher, events: Event, num_events: int, variation: int) -> None:
    """Leaves in each suspect the odds that its partners give it."""
    _gather_suspects(inquiry, m, events, num_events)
    _connect_ports(inquiry, m)
    _suppose(inquiry, variation)
    inquiry.num_believed = 0 if m.overflowed else inquiry.num_suspects
    sweeps = _SWEEPS if inquiry.num_suspects >= MANY_SUSPECTS else _SWEEPS - 1
    for sweep in range(0 if m.overflowed else sweeps):
        for index in range(inquiry.num_vertices):
            _hear_detector(inquiry, inquiry.num_vertices - index if sweep & 1 else index + 1)
        _hear_partners(inquiry, sweep == 0)


@compiled
def _add_odds(m: Matcher, node: int, step: int, odds: float) -> None:
    if abs(odds) * CERTAIN >= 1:  # Not so if it is no number.
        discount_edge(
            m, node, step, CHANCE, int(CERTAIN * (0.5 if odds > 1 else odds / (1 + abs(odds))))
        )


@compiled
def discount_by_beliefs(inquiry: Inquiry, m: Matcher) -> None:
    """Each edge loses its shared faults, and gets back those that the evidence bears out."""
    m.surcharged = 1
    for index in range(1, inquiry.num_believed + 1):
        suspect = inquiry.suspects[index]
        if abs(suspect.odds - suspect.alone) > _NOTICEABLE * suspect.alone:
            _add_odds(m, suspect.start, suspect.step, suspect.odds - suspect.alone)
        ratio = _ratio_of_fault(suspect.ratio, suspect.odds)
        if ratio > _TELLING:
            tables = tables_at(m, suspect.start)
            kind = tables.kinds[suspect.edge]
            for position in range(kind.first_partner, kind.stop_partner):
                partner = tables.partners[position]
                node = suspect.start + (partner.offset << m.shift) + partner.across
                if not 0 < find_suspect(inquiry, node, partner.step) <= inquiry.num_believed:
                    _add_odds(m, node, partner.step, partner.odds * ratio)
