"""Thorough decoding: further matchings of a window that is in doubt, judged by whole faults.

0. The first solution's edges are made heavier, and their partners lighter. If matching still finds
   much the same edges, the window is settled.
1. Otherwise belief propagation gives new weights.
2. If those bring something new, the best edges so far are made heavier, to find a rival.
3. If the rival is better somewhere, a second is sought.

The first solution is plain matching's, and a part of it is given up only for likelier faults.
"""

from __future__ import annotations

from surgery_runtime.decoding.engine.examiners.beliefs import discount_by_beliefs, propagate
from surgery_runtime.decoding.engine.examiners.splicing import BETTER, SAME, splice
from surgery_runtime.decoding.engine.examiners.structs import Inquiry
from surgery_runtime.decoding.engine.examiners.suspects import forget_suspects, suspect_of
from surgery_runtime.decoding.engine.kernel.graph import discount_edge, keep_discounts, tables_at
from surgery_runtime.decoding.engine.kernel.native import compiled, inlined, struct_at
from surgery_runtime.decoding.engine.kernel.structs import (
    PENALTY,
    WEIGHT_UNIT,
    Matcher,
    Step,
    Stream,
)
from surgery_runtime.decoding.engine.kernel.window import discount_partners

_DOUBT = 3 * WEIGHT_UNIT // 4
"""A solution is in doubt if it does not survive this much more weight on each of its edges."""
_MANY_CHANGES = 6
"""With fewer nodes at which it changes, and the same flips, it is not."""
_RIVALRY = 3 * WEIGHT_UNIT // 4
"""The penalty that finds the first rival. The second gets twice as much."""

_inquiry_at = struct_at(Inquiry)


@compiled
def _mark_edges(inquiry: Inquiry, m: Matcher, steps: Step, count: int) -> int:
    """Toggles each edge at its earlier end. Returns a hash of the registers that they flip."""
    flips = 0
    for position in range(count):
        step = steps[position]
        inquiry.at[step.start] ^= 2 * (step.end - step.start) + 1
        tables = tables_at(m, step.start)
        for index in range(
            tables.kinds[step.edge].first_effect, tables.kinds[step.edge].stop_effect
        ):
            mixed = (tables.effects[index].register + 1) * 0x5851F42D4C957F2D
            flips ^= (mixed ^ mixed >> 29) * 0x14057B7EF767814F
    return flips


@compiled
def _count_marks(inquiry: Inquiry, steps: Step, count: int) -> int:
    """Clears them too."""
    marked = 0
    for position in range(count):
        marked += inquiry.at[steps[position].start] != 0
        inquiry.at[steps[position].start] = 0
    return marked


@inlined
def _is_in_doubt(inquiry: Inquiry, m: Matcher) -> bool:
    """Whether the latest solution flips other registers than the first, or is far from it."""
    first, count = inquiry.first_steps, inquiry.num_first_steps
    flips = _mark_edges(inquiry, m, first, count) ^ _mark_edges(inquiry, m, m.steps, m.num_steps)
    changes = _count_marks(inquiry, first, count) + _count_marks(inquiry, m.steps, m.num_steps)
    return flips != 0 or changes >= _MANY_CHANGES


@inlined
def _set_step(step: Step, start: int, end: int, edge: int) -> None:
    step.start, step.end, step.edge = start, end, edge


@inlined
def _challenge(inquiry: Inquiry, s: Stream) -> None:
    m = s.matcher
    inquiry.num_given, inquiry.num_first_steps = m.num_discounts, m.num_steps
    discount_partners(s, 0)  # Nothing is committed yet.
    for position in range(m.num_steps):
        step = m.steps[position]
        _set_step(inquiry.first_steps[position], step.start, step.end, step.edge)
        discount_edge(m, step.start, step.end - step.start, PENALTY, _DOUBT)
    keep_discounts(m, m.num_discounts)


@inlined
def _doubt(inquiry: Inquiry, m: Matcher, penalty: int) -> None:
    keep_discounts(m, inquiry.num_given)
    discount_by_beliefs(inquiry, m)
    for index in range(1, inquiry.num_suspects + 1 if penalty else 0):
        suspect = inquiry.suspects[index]
        if suspect.chosen:
            discount_edge(m, suspect.start, suspect.step, PENALTY, penalty)


@inlined
def _adopt_chosen(inquiry: Inquiry, m: Matcher) -> None:
    m.num_steps = 0
    for index in range(1, inquiry.num_suspects + 1):
        suspect = inquiry.suspects[index]
        if suspect.chosen:
            step = m.steps[m.num_steps]
            _set_step(step, suspect.start, suspect.start + suspect.step, suspect.edge)
            m.num_steps += 1


def examine_thoroughly(s: Stream) -> int:
    """Leaves the best solution in the stream's matcher, with the discounts that it implies."""
    examiner, m = s.examiner, s.matcher
    inquiry, turn = _inquiry_at(examiner.state), examiner.turn
    if turn == 0:
        if m.num_steps == 0 or m.unexplained:
            return 0
        examiner.events, examiner.num_events = s.events, s.progress.num_events
        _challenge(inquiry, s)
        return 1
    keep_discounts(m, inquiry.num_given)
    first_steps, count = inquiry.first_steps, inquiry.num_first_steps
    if turn == 1 and not _is_in_doubt(inquiry, m):
        m.num_steps = count
        for position in range(count):
            step = first_steps[position]
            _set_step(m.steps[position], step.start, step.end, step.edge)
    else:
        if turn == 1:
            forget_suspects(inquiry)
            for position in range(count):
                step = first_steps[position]
                inquiry.suspects[suspect_of(inquiry, m, step.start, step.end)].chosen ^= 1
        outcome = splice(inquiry, m)
        if turn == 1:
            propagate(inquiry, m, examiner.events, examiner.num_events)
        if turn == 1 or (turn == 2 and outcome != SAME) or (turn == 3 and outcome == BETTER):
            _doubt(inquiry, m, (turn - 1) * _RIVALRY)
            return 1
        _adopt_chosen(inquiry, m)
    if s.cut_node < m.num_nodes or s.num_examiners > 1:
        discount_partners(s, s.cut_node)
        keep_discounts(m, m.num_discounts)
    return 0
