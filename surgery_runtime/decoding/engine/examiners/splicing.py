"""Takes from a rival solution the parts that whole faults explain better.

Two solutions differ in loops and in chains between boundaries. Each cluster of those can be swapped
on its own, so a long window gains wherever any one matching did better.
"""

from __future__ import annotations

import math

from surgery_runtime.decoding.engine.examiners.structs import Inquiry, Pair, Suspect
from surgery_runtime.decoding.engine.examiners.suspects import suspect_of
from surgery_runtime.decoding.engine.kernel.native import compiled, inlined
from surgery_runtime.decoding.engine.kernel.structs import Matcher

LARGEST_GROUP = 8
"""Larger groups of edges are weighed in parts."""
SAME, NO_BETTER, BETTER = range(3)
_TIE = 1e-6


@compiled
def _with_a_third(inquiry: Inquiry, pair: Pair, rest: int) -> float:
    """The odds that a pair's fault also causes one of `rest`, with any faults for the remainder.

    Three edges of which each two are partners are taken to have a fault in common.
    """
    total, position = 0.0, pair.next
    while position:
        third = inquiry.pairs[position]
        bit = (1 << inquiry.suspects[third.other].place) >> 1
        index = inquiry.suspects[pair.other].pairs if rest & bit else 0
        while index and inquiry.pairs[index].other != third.other:
            index = inquiry.pairs[index].next
        if index:
            odds = min(pair.odds, third.odds, inquiry.pairs[index].odds)
            total += odds * inquiry.sums[rest ^ bit].odds
        position = third.next
    return total


@compiled
def _weigh_group(inquiry: Inquiry, seed: int) -> float:
    """The log-odds of the chosen edges that pairs join to `seed`, unless they have been counted."""
    suspects, group, sums = inquiry.suspects, inquiry.group, inquiry.sums
    if not suspects[seed].chosen or suspects[seed].stamp == inquiry.stamp:
        return 0.0
    suspects[seed].stamp = inquiry.stamp
    group[0] = seed
    size, done, total = 1, 0, 0.0
    while done < size:
        first, stop = done, done
        while stop < min(size, first + LARGEST_GROUP):
            suspect = suspects[group[stop]]
            stop += 1
            suspect.place = stop - first
            position = suspect.pairs
            while position:
                pair = inquiry.pairs[position]
                other = suspects[pair.other]
                if other.chosen and other.stamp != inquiry.stamp:
                    other.stamp = inquiry.stamp
                    group[size] = pair.other
                    size += 1
                position = pair.next
        # The last edge of a subset happened alone, or together with one or two of the others.
        sums[0].odds = 1.0
        for last in range(stop - first):
            suspect = suspects[group[first + last]]
            for rest in range(1 << last):
                odds, position = suspect.alone * sums[rest].odds, suspect.pairs
                while position and rest:
                    pair = inquiry.pairs[position]
                    bit = (1 << suspects[pair.other].place) >> 1
                    if rest & bit:
                        odds += pair.odds * sums[rest ^ bit].odds
                        if rest != bit:
                            odds += _with_a_third(inquiry, pair, rest ^ bit)
                    position = pair.next
                sums[rest | 1 << last].odds = odds
        total += math.log(sums[(1 << stop - first) - 1].odds)
        for position in range(first, stop):
            suspects[group[position]].place = 0
        done = stop
    return total


@compiled
def _weigh_and_swap(inquiry: Inquiry, root: int) -> float:
    """The log-odds of the solution around a cluster. Then swaps the cluster's edges in or out."""
    suspects = inquiry.suspects
    inquiry.stamp += 1
    total, index = 0.0, root
    while index:
        total += _weigh_group(inquiry, index)
        position = suspects[index].pairs
        while position:
            if suspects[inquiry.pairs[position].other].chosen:
                total += _weigh_group(inquiry, inquiry.pairs[position].other)
            position = inquiry.pairs[position].next
        index = suspects[index].member
    index = root
    while index:
        suspects[index].chosen ^= 1
        index = suspects[index].member
    return total


@inlined
def _root_of(suspects: Suspect, index: int) -> int:
    while suspects[index].root != index:
        suspects[index].root = suspects[suspects[index].root].root
        index = suspects[index].root
    return index


@compiled
def _unite(suspects: Suspect, one: int, other: int) -> bool:
    one, other = _root_of(suspects, one), _root_of(suspects, other)
    suspects[one].root = other
    return one != other


@compiled
def _form_clusters(inquiry: Inquiry, m: Matcher, count: int, by_pairs: bool) -> bool:
    """Joins the differing edges that share a node, or a fault. Returns whether a fault did."""
    suspects, differing, at = inquiry.suspects, inquiry.differing, inquiry.at
    for position in range(count):
        suspects[differing[position]].root = differing[position]
        suspects[differing[position]].member = 0
    for position in range(2 * count):
        index = differing[position >> 1]
        node = suspects[index].start + suspects[index].step * (position & 1)
        if node < m.num_nodes:
            if at[node]:
                _unite(suspects, index, at[node])
            at[node] = index
    joined = False
    for position in range(count):
        suspect = suspects[differing[position]]
        at[suspect.start] = at[min(suspect.start + suspect.step, m.num_nodes)] = 0
        index = suspect.pairs if by_pairs else 0
        while index:
            pair = inquiry.pairs[index]
            if suspects[pair.other].differs:
                joined |= _unite(suspects, differing[position], pair.other)
            index = pair.next
    for position in range(count):
        index = differing[position]
        root = _root_of(suspects, index)
        if root != index:
            suspects[index].member = suspects[root].member
            suspects[root].member = index
    return joined


@compiled
def splice(inquiry: Inquiry, m: Matcher) -> int:
    """Improves the chosen edges from `m.steps`. Returns how those compared with them."""
    suspects, differing = inquiry.suspects, inquiry.differing
    for position in range(m.num_steps):
        step = m.steps[position]
        suspects[suspect_of(inquiry, m, step.start, step.end)].differs ^= 1
    count = 0
    for index in range(1, inquiry.num_suspects + 1):
        suspects[index].differs ^= suspects[index].chosen
        differing[count] = index
        count += suspects[index].differs
    outcome = NO_BETTER if count else SAME
    # A fault can tie an X cluster to a Z cluster. If the whole is no better, a part may be.
    by_pairs = count > 0
    while count and not m.overflowed:
        joined = _form_clusters(inquiry, m, count, by_pairs)
        for position in range(count):
            index = differing[position]
            if suspects[index].root == index:
                before = _weigh_and_swap(inquiry, index)
                if _weigh_and_swap(inquiry, index) > before + _TIE:
                    outcome = BETTER
                    while index:
                        suspects[index].chosen ^= 1
                        suspects[index].differs = 0
                        index = suspects[index].member
        left = 0
        for position in range(count):
            suspect = suspects[differing[position]]
            suspect.differs &= joined
            differing[left] = differing[position]
            left += suspect.differs
        count, by_pairs = left, False
    return outcome
