"""Keeps the code's distance: an exhaustive search for the fewest faults that explain a window.

Plain matching corrects any (d - 1) / 2 faults, but may do so with other edges than theirs, which
whole faults explain badly. So before it is overruled, the true faults are looked for directly.

The search keeps a stack of *states* in `Inquiry.trail`: the faults left to spend, a hash of the
flips so far, the number of defects that are still unexplained, and their nodes.
"""

from __future__ import annotations

from surgery_runtime.decoding.engine.examiners.structs import Inquiry
from surgery_runtime.decoding.engine.examiners.suspects import flips_of
from surgery_runtime.decoding.engine.kernel.graph import arcs_at, find_arc, tables_at
from surgery_runtime.decoding.engine.kernel.native import compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import (
    NEVER,
    SECOND_PASS,
    Event,
    Matcher,
    Partner,
)

MOST_FAULTS = 4
_MOST_FLIPPED = 4
"""The detectors that one fault flips."""
_LEFT, _FLIPS, _COUNT, _NODES = range(4)
_STATE = _NODES + _MOST_FLIPPED * MOST_FAULTS + 6
TRAIL_LENGTH = 1024 * _STATE
_STACK = 2 * _STATE
"""Below it stand the state in hand, and what one edge makes of that."""


@compiled
def _toggle(inquiry: Inquiry, state: int, node: int) -> None:
    trail, count = inquiry.trail, inquiry.trail[state + _COUNT]
    for at in range(state + _NODES, state + _NODES + count):
        if trail[at] == node:
            trail[at], trail[state + _COUNT] = trail[state + _NODES + count - 1], count - 1
            return
    trail[state + _NODES + count], trail[state + _COUNT] = node, count + 1


@compiled
def _toggle_edge(inquiry: Inquiry, m: Matcher, state: int, start: int, step: int) -> None:
    _toggle(inquiry, state, start)
    if step and start + step < m.num_nodes:
        _toggle(inquiry, state, start + step)


@inlined
def _copy(inquiry: Inquiry, source: int, target: int) -> None:
    for offset in range(_NODES + inquiry.trail[source + _COUNT]):
        inquiry.trail[target + offset] = inquiry.trail[source + offset]


@compiled
def are_partners(m: Matcher, start: int, edge: int, other_start: int, other_step: int) -> bool:
    tables = tables_at(m, start)
    for position in range(tables.kinds[edge].first_partner, tables.kinds[edge].stop_partner):
        partner = tables.partners[position]
        if _partner_start(m, start, partner) == other_start and partner.step == other_step:
            return True
    return False


@inlined
def _partner_start(m: Matcher, start: int, partner: Partner) -> int:
    return start + (partner.offset << m.shift) + partner.across


@compiled
def _push_fault(
    inquiry: Inquiry, m: Matcher, top: int, start: int, edge: int, positions: tuple[int, int, int]
) -> bool:
    """Writes a state at `top`, for an edge and those of its partners whose positions are not -1.

    Returns whether a fault causes them all, and leaves few enough defects.
    """
    trail, partners = inquiry.trail, tables_at(m, start).partners
    _copy(inquiry, _STATE, top)
    for position in positions:
        if position >= 0:
            node = _partner_start(m, start, partners[position])
            if not 0 <= node < m.num_nodes:
                return False
            _toggle_edge(inquiry, m, top, node, partners[position].step)
    if trail[top + _COUNT] > _MOST_FLIPPED * trail[top + _LEFT]:
        return False
    last, last_edge = start, edge
    trail[top + _FLIPS] ^= flips_of(m, start, edge)
    for position in positions:
        if position >= 0:
            node, step = _partner_start(m, start, partners[position]), partners[position].step
            if not are_partners(m, last, last_edge, node, step):
                return False
            last, last_edge = node, find_arc(arcs_at(m, node), step).edge
            trail[top + _FLIPS] ^= flips_of(m, last, last_edge)
    return True


@compiled
def _push_faults(inquiry: Inquiry, m: Matcher, top: int, start: int, step: int, edge: int) -> int:
    """Pushes what state 0 becomes under each fault that causes this edge. Returns the new top.

    A fault causes it alone, or with up to three partners that are each other's too.
    """
    trail, tables = inquiry.trail, tables_at(m, start)
    _copy(inquiry, 0, _STATE)
    _toggle_edge(inquiry, m, _STATE, start, step)
    trail[_STATE + _LEFT] -= 1
    spare = _MOST_FLIPPED - 1 - (step != 0 and start + step < m.num_nodes)
    if trail[_STATE + _COUNT] - spare > _MOST_FLIPPED * trail[_STATE + _LEFT]:
        return top
    first = tables.kinds[edge].first_partner
    for a in range(-1, tables.kinds[edge].stop_partner - first):
        for b in range(-1, max(a, 0)):
            for c in range(-1, max(b, 0)):
                positions = (a + first * (a >= 0), b + first * (b >= 0), c + first * (c >= 0))
                flipped = 0
                for position in positions:
                    flipped += 1 + (tables.partners[position].step != 0) if position >= 0 else 0
                if flipped <= spare and top + _STATE <= TRAIL_LENGTH:
                    top += _STATE * _push_fault(inquiry, m, top, start, edge, positions)
    return top


@compiled
def fewest_faults_deny(
    inquiry: Inquiry, m: Matcher, events: Event, num_events: int, most: int, flips: int
) -> bool:
    """Whether `most` faults can explain the events, and the fewest never with these flips."""
    trail = inquiry.trail
    for faults in range(1, most + 1):
        trail[_STACK + _LEFT], trail[_STACK + _FLIPS], trail[_STACK + _COUNT] = faults, flips, 0
        for position in range(num_events):
            if events[position].role & SECOND_PASS:
                if trail[_STACK + _COUNT] > _MOST_FLIPPED * MOST_FAULTS:
                    return False
                _toggle(inquiry, _STACK, events[position].node)
        is_explained = False
        top = _STACK + _STATE if trail[_STACK + _COUNT] <= _MOST_FLIPPED * faults else 0
        while top > _STACK:
            top -= _STATE
            if trail[top + _COUNT] == 0:
                if trail[top + _FLIPS] == 0:
                    return False
                is_explained = True
                continue
            _copy(inquiry, top, 0)
            node = trail[_NODES]  # Some fault must flip this one.
            arc = arcs_at(m, node)
            while arc.weight != NEVER:
                if node + arc.step >= 0:
                    start = node + min(arc.step, 0)
                    top = _push_faults(inquiry, m, top, start, abs(arc.step), arc.edge)
                arc = arc[1]
        if is_explained:
            return True
    return False
