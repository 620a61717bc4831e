"""The matcher's parts one by one. They run as plain Python, on stand-ins for the structs."""

import inspect
import math
from collections import defaultdict
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from surgery_runtime.decoding.engine.kernel import balls, blossoms, graph, invariants, matching
from surgery_runtime.decoding.engine.kernel.structs import (
    CERTAIN,
    CHANCE,
    DISCOUNT,
    INNER,
    NEVER,
    OUTER,
    PENALTY,
    SECOND_PASS,
    TO_BOUNDARY,
    WEIGHT_UNIT,
    Arc,
    Discount,
    Event,
    Link,
    Mark,
    Matcher,
    Region,
    Step,
)
from surgery_runtime.decoding.engine.kernel.trees import match_free_defects

ROOM = 64


def array_of(struct, rows=()):
    """The first of `ROOM` structs, from which the others are reached by index."""
    names, items = list(inspect.get_annotations(struct)), []

    class Item(SimpleNamespace):
        def __getitem__(self, index):
            return items[self.position + index]

    items += [Item(position=at, **dict.fromkeys(names, 0)) for at in range(ROOM)]
    for item, row in zip(items, rows, strict=False):
        vars(item).update(zip(names, row, strict=False))
    return items[0]


def matcher_for(edges):
    """One layer, from (node, node or None for the boundary, weight)."""
    lists = defaultdict(list)
    for edge, (a, b, weight) in enumerate(edges):
        lists[a].append((0 if b is None else b - a, weight, edge))
        if b is not None:
            lists[b].append((a - b, weight, edge))
    first_arc, arcs = [], []
    for node in range(len(lists)):
        first_arc.append(len(arcs))
        arcs += [*sorted(lists[node], key=lambda arc: arc[1]), (0, NEVER, 0)]
    m = SimpleNamespace(**dict.fromkeys(inspect.get_annotations(Matcher), 0))
    stencil = SimpleNamespace(first_arc=first_arc, arcs=array_of(Arc, arcs))
    m.slots, m.shift, m.num_nodes, m.room = [SimpleNamespace(stencil=stencil)], 4, 16, ROOM
    m.marks_at, m.discounts_at, m.free, m.outer, m.inner = ([0] * ROOM for _ in range(5))
    m.spare_at = [0] * ROOM
    m.regions, m.marks, m.links = map(array_of, (Region, Mark, Link))
    m.discounts, m.spare_arcs, m.steps = map(array_of, (Discount, Arc, Step))
    return m


def scanned(edges, nodes):
    """A matcher after its first scan. The defect on `nodes[i]` has index `i + 1`."""
    m = matcher_for(edges)
    events = array_of(Event, [(node, SECOND_PASS) for node in nodes])
    matching._place_defects(m, events, len(nodes), SECOND_PASS)
    matching._match_neighbours(m)
    return m


def of_defects(m, field):
    return [getattr(m.regions[defect], field) for defect in range(1, m.num_defects + 1)]


def arcs_of(m, node):
    arc = graph.arcs_at(m, node)
    while arc.weight != NEVER:
        yield arc.step, arc.weight, arc.edge
        arc = arc[1]


@given(st.lists(st.integers(0, 20), max_size=ROOM - 1))
def test_the_heap_gives_marks_in_the_order_of_their_keys(keys):
    marks, root, found = array_of(Mark), 0, []
    for index, key in enumerate(keys, 1):
        marks[index].key = key
        root = balls._meld(marks, root, index)
    while root:
        found.append(marks[root].key)
        root = balls._meld(marks, marks[root].left, marks[root].right)
    assert found == sorted(keys)


def test_a_discount_lowers_both_arcs_keeps_them_sorted_and_can_be_cleared():
    m = matcher_for([(0, None, 4), (0, 1, 6), (0, 2, 8)])
    original = list(arcs_of(m, 0))
    graph.discount_edge(m, 0, 2, DISCOUNT, 2)
    graph.discount_edge(m, 0, 1, DISCOUNT, 10)
    assert list(arcs_of(m, 0)) == [(2, 2, 2), (0, 4, 0), (1, 6, 1)]
    assert list(arcs_of(m, 2)) == [(-2, 2, 2)]
    graph.keep_discounts(m, 0)
    assert list(arcs_of(m, 0)) == original


def test_chances_add_as_independent_faults_and_a_penalty_comes_last():
    def weight(p):
        return 2 * round(math.log((1 - p) / p) * WEIGHT_UNIT / 2)

    m = matcher_for([(0, None, weight(0.1)), (0, 1, weight(0.01))])
    graph.discount_edge(m, 0, 1, CHANCE, CERTAIN // 4)
    graph.discount_edge(m, 0, 0, CHANCE, -CERTAIN // 16)
    kept = m.num_discounts
    graph.discount_edge(m, 0, 1, PENALTY, 10)
    graph.discount_edge(m, 0, 1, DISCOUNT, 0)
    assert next(arcs_of(m, 1))[1] == 10
    graph.keep_discounts(m, kept)
    steps, weights, _ = zip(*arcs_of(m, 0), strict=True)
    assert steps == (1, 0)
    assert weights == pytest.approx((weight(0.255), weight(0.05)), abs=4)


def test_the_first_scan_settles_mutual_neighbours_and_defects_at_the_boundary():
    m = scanned([(0, 1, 4), (1, 2, 6), (2, 3, 20), (3, None, 2)], [0, 1, 2, 3])
    assert of_defects(m, "dual") == [2, 2, 3, 2]
    assert of_defects(m, "mate_to") == [2, 1, 0, TO_BOUNDARY]
    assert 3 in m.free[: m.num_free]


def test_two_events_on_one_node_cancel():
    m = scanned([(0, 1, 4), (1, None, 2)], [0, 1, 0])
    assert of_defects(m, "mate_to") == [0, TO_BOUNDARY]
    assert m.num_free == 0


def test_a_ball_widens_only_as_far_as_asked_and_links_by_the_shortest_path():
    m = scanned([(0, 1, 2), (1, 2, 4), (2, 4, 20), (0, 3, 10), (3, 4, 10)], [0, 4])
    m.growth = 3
    assert balls.explore(m, 1) == 4
    assert (m.num_marks, balls.find_link(m, 1, 2)) == (3, 0)
    m.growth = 100
    balls.explore(m, 1)
    assert m.links[balls.find_link(m, 1, 2)].weight == 20
    assert m.growth == 20 - sum(of_defects(m, "dual"))


@pytest.fixture
def triangle():
    """Three defects in a blossom, which grew until the last of them met the boundary."""
    m = scanned([(0, 1, 4), (1, 2, 4), (0, 2, 4), (2, None, 30)], [0, 1, 2])
    match_free_defects(m)
    invariants.check_duals(m)
    return m


def test_an_odd_cycle_grows_as_one_and_is_paired_off_around_its_match(triangle):
    assert of_defects(triangle, "top") == [4, 4, 4]
    assert triangle.regions[4].dual == 28
    assert blossoms.pair_children(triangle.regions, 4) == 3
    assert of_defects(triangle, "mate_to") == [2, 1, TO_BOUNDARY]


@pytest.mark.parametrize("entry", [1, 2])
def test_a_blossom_that_breaks_up_leaves_its_even_side_in_the_tree(triangle, entry):
    triangle.num_outer = triangle.num_inner = 0
    blossoms.add_inner(triangle, 4, entry, 9)
    blossoms.expand_blossom(triangle, 4)
    assert of_defects(triangle, "top") == [1, 2, 3]
    labels = [triangle.regions[defect].label for defect in (entry, 3 - entry, 3)]
    assert labels == [INNER, OUTER, INNER]


def test_a_tree_reopens_a_settled_pair():
    m = scanned([(0, 1, 6), (1, 2, 4), (2, 3, 6)], [0, 1, 2, 3])
    assert of_defects(m, "mate_to") == [0, 3, 2, 0]
    match_free_defects(m)
    assert of_defects(m, "mate_to") == [2, 1, 4, 3]


@pytest.mark.parametrize(
    ("index", "field", "value", "message"),
    [
        (1, "dual", 31, "overlap|outgrown"),
        (1, "dual", 29, "not tight"),
        (4, "mate_to", 0, "unmatched"),
        (4, "label", OUTER, "label"),
        (2, "previous", 2, "cycle is broken"),
    ],
)
def test_a_broken_invariant_is_named(triangle, index, field, value, message):
    setattr(triangle.regions[index], field, value)
    with pytest.raises(AssertionError, match=message):
        invariants.check_duals(triangle)
