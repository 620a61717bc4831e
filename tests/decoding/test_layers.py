"""A schedule's layers, built round by round, against Stim's model of the whole circuit."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.decoding import edges_of, pymatchings_edges, schedule_of
from support.programs import random_program, shape_schedules

from hardware_models import BiasedNoise, CalibratedNoise, SI1000Noise
from surgery_runtime.decoding.blueprint import blueprint_for
from surgery_runtime.decoding.graph.faults import Faults
from surgery_runtime.decoding.graph.hyperedges import Hyperedge, with_hyperedges
from surgery_runtime.decoding.graph.layer import BOUNDARY
from surgery_runtime.export.stim_circuit import to_stim

CALIBRATED = CalibratedNoise(
    one_qubit_error=1e-5, two_qubit_error=1e-4, measure_error=3e-4, t1_ns=1e7, t2_ns=5e6
)
NOISES = [BiasedNoise(p=1e-4, eta=1), BiasedNoise(p=1e-4), SI1000Noise(p=1e-4), CALIBRATED]
CHIPS = [None, {"has_reset": False}, {"two_qubit_gates": ("CZ",), "native_x_basis": False}]


def splits(detectors, edges):
    """Every way to make ascending detectors from `edges`."""
    if not detectors:
        yield []
    for second in (*detectors[1:], None) if detectors else ():
        if (detectors[0], second) in edges:
            for rest in splits([d for d in detectors[1:] if d != second], edges):
                yield [(detectors[0], second), *rest]


def assert_same_graph(schedule):
    """The rare fault that its own channel cannot split has several splits, and Stim may take
    another. That moves the fault's probability between edges, and nothing else may differ."""
    circuit = to_stim(schedule)
    ours = {ends: p for ends, (p, _) in edges_of(blueprint_for(schedule).graph).items()}
    theirs = {ends: p for ends, (p, _) in pymatchings_edges(circuit).items()}
    edges = ours.keys() | theirs.keys()
    assert ours.keys() == theirs.keys() or not schedule.hardware.has_reset
    moved = {ends: ours.get(ends, 0) - theirs.get(ends, 0) for ends in edges}
    moved = {ends: p for ends, p in moved.items() if abs(p) > 0.002 * theirs.get(ends, 0)}
    assert len(moved) <= 0.02 * len(edges)
    if not moved:
        return

    movable, touched = Counter(), {detector for ends in moved for detector in ends}
    for fault in circuit.detector_error_model(approximate_disjoint_errors=True).flattened():
        detectors = [t.val for t in fault.targets_copy() if t.is_relative_detector_id()]
        if fault.type == "error" and len(detectors) > 2 and not touched.isdisjoint(detectors):
            ways = [set(way) for way in splits(detectors, edges)]
            for ends in set.union(*ways) - set.intersection(*ways):
                movable[ends] += fault.args_copy()[0]
    assert [ends for ends, p in moved.items() if abs(p) > 1.01 * movable[ends]] == []

    # However a fault is split, each of its detectors gets its probability once.
    gained, total = Counter(), Counter()
    for ends in edges:
        for detector in set(ends) - {None}:
            gained[detector] += ours.get(ends, 0) - theirs.get(ends, 0)
            total[detector] += theirs.get(ends, 0)
    assert [d for d in total if abs(gained[d]) > 0.002 * total[d]] == []


@pytest.mark.parametrize(
    ("noise", "chip"),
    list(zip(NOISES, [*CHIPS, CHIPS[1] | CHIPS[2]], strict=True)),
    ids=["depolarizing", "biased", "si1000", "calibrated"],
)
def test_every_noise_model_gives_stims_weights(noise, chip):
    schedule = schedule_of(
        "R 0\nRX 1\nMPP X0*X1\nTICK\nMPP Z0*Z1\nMPP X0*X1\nM 0 1", noise, chip=chip
    )
    ours = edges_of(blueprint_for(schedule).graph)
    theirs = pymatchings_edges(to_stim(schedule))
    assert {ends: p for ends, (p, _) in ours.items()} == pytest.approx(
        {ends: p for ends, (p, _) in theirs.items()}, rel=0.01
    )


@pytest.mark.parametrize("shape", ["bent-z", "resonator", "ghz", "flag", "odd-y"])
def test_every_shape_gives_stims_graph(shape):
    assert_same_graph(shape_schedules(shape, 3, 3, 3, NOISES[0])[0])


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from(CHIPS))
def test_random_programs_give_stims_graph(seed, chip):
    program = random_program(seed, most_qubits=2, length=4)
    assert_same_graph(schedule_of(program, NOISES[0], chip=chip, dm=5))


def test_a_fault_that_is_no_sum_of_edges_makes_no_short_cut_to_the_boundary():
    """Of the chain boundary-0-1-2-3-4, the fault flips 0, 1 and 3. An edge from 3 to the boundary
    would skip four faults, and one from 1 to 3 skips only two."""
    first, second = np.array([(0, BOUNDARY), (0, 1), (1, 2), (2, 3), (3, 4)]).T
    chain = Faults(
        np.arange(5), np.full(5, 0.01), first, second, np.eye(5, dtype=int)[0], [(), (0,)]
    )
    found = with_hyperedges(chain, [Hyperedge(0.01, (0, 1, 3), (0,))])
    parts = zip(found.first[5:], found.second[5:], found.effect[5:], strict=True)
    assert {(a, b, found.observables[k]) for a, b, k in parts} == {(0, BOUNDARY, (0,)), (1, 3, ())}
