"""The decoder corrects any (d - 1) / 2 faults, for each observable's own distance d."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from support.decoding import WEAK, observables_of
from support.programs import SHAPES, shape_schedules

from surgery_runtime.decoding.stream import StreamDecoder
from surgery_runtime.export.stim_circuit import to_stim

PATHS, SUBSETS, RANDOM_SETS = 8, 35, 300


class Model:
    """The faults of the whole exported circuit, as Stim finds them, not decomposed."""

    def __init__(self, circuit):
        self.num_detectors = circuit.num_detectors
        self.detectors, self.observables = [], []
        for line in str(circuit.detector_error_model().flattened()).splitlines():
            if line.startswith("error"):
                words = line.split()[1:]
                self.detectors.append([int(word[1:]) for word in words if word[0] == "D"])
                self.observables.append(sum(1 << int(word[1:]) for word in words if word[0] == "L"))
        self.touching = [[] for _ in range(self.num_detectors)]
        for fault, detectors in enumerate(self.detectors):
            for detector in detectors:
                self.touching[detector].append(fault)

    def shortest_logical_errors(self, k, rng):
        """Paths from the boundary to its twin, in the graph doubled by observable k's value."""
        size, fault_of = self.num_detectors + 1, {}
        for fault, detectors in enumerate(self.detectors):
            if len(detectors) <= 2:
                a, b = [*detectors, size - 1, size - 1][:2]
                flip = self.observables[fault] >> k & 1
                for side in (0, 1):
                    ends = a + side * size, b + (side ^ flip) * size
                    fault_of[min(ends), max(ends)] = fault
        pairs = np.array(list(fault_of), np.int32).T
        for _ in range(PATHS):
            weights = 1 + rng.random(len(fault_of)) / 100
            graph = csr_array((weights, tuple(pairs)), shape=(2 * size, 2 * size))
            _, previous = dijkstra(graph, False, size - 1, return_predecessors=True)
            nodes = [2 * size - 1]
            while nodes[-1] != size - 1:
                nodes.append(int(previous[nodes[-1]]))
            yield [fault_of[min(ends), max(ends)] for ends in pairwise(nodes)]

    def cluster(self, start, count, rng):
        """Faults that touch one another: scattered ones would each be corrected alone."""
        faults = [start]
        while len(faults) < count:
            near = self.detectors[rng.choice(faults)] or [rng.integers(self.num_detectors)]
            touching = self.touching[near[rng.integers(len(near))]]
            faults.append(touching[rng.integers(len(touching))])
        return faults

    def inject(self, fault_sets, k):
        events = np.zeros((len(fault_sets), self.num_detectors), bool)
        flips = np.zeros(len(fault_sets), bool)
        for shot, faults in enumerate(fault_sets):
            for fault in faults:
                events[shot, self.detectors[fault]] ^= True
                flips[shot] ^= bool(self.observables[fault] >> k & 1)
        return events, flips


def assert_reaches_distance(schedule, least):
    rng = np.random.default_rng(0)
    model, decoder = Model(to_stim(schedule)), StreamDecoder(schedule)
    assert schedule.observables
    for k in range(len(schedule.observables)):
        paths = list(model.shortest_logical_errors(k, rng))
        assert len(paths[0]) >= least
        count = (len(paths[0]) - 1) // 2
        halves = []
        for path in paths:
            subsets = list(combinations(path, count))
            halves += [subsets[i] for i in rng.permutation(len(subsets))[:SUBSETS]]
        anywhere = rng.integers(len(model.detectors), size=(RANDOM_SETS, count)).tolist()
        starts = [*rng.choice(np.concatenate(paths), RANDOM_SETS), *(row[0] for row in anywhere)]
        clusters = [model.cluster(start, count, rng) for start in starts]
        events, flips = model.inject([*halves, *anywhere, *clusters], k)
        assert np.array_equal(
            observables_of(schedule, decoder.decode_detections(events))[:, k], flips
        )

        # The larger half of a logical error does defeat it, so these faults are the hard ones.
        events, flips = model.inject([path[count:] for path in paths], k)
        assert (observables_of(schedule, decoder.decode_detections(events))[:, k] != flips).all()


def cases():
    for dx, dz in ((3, 3), (5, 5), (7, 7), (3, 7), (5, 9)):
        for shape in SHAPES:
            quick = dx == dz == 3 and shape not in ("branching-z", "even-y", "odd-y")
            yield pytest.param(shape, dx, dz, marks=[] if quick else [pytest.mark.slow])


@pytest.mark.parametrize(("shape", "dx", "dz"), list(cases()))
def test_decoder_reaches_the_circuit_distance(shape, dx, dz):
    for schedule in shape_schedules(shape, dx, dz, dz, WEAK):
        assert_reaches_distance(schedule, dx)


@pytest.mark.parametrize("distance", [3, pytest.param(5, marks=pytest.mark.slow)])
@pytest.mark.parametrize("shape", ["flag", pytest.param("odd-y", marks=pytest.mark.slow)])
def test_decoder_reaches_the_circuit_distance_without_reset(shape, distance):
    sizes = (distance, distance, 2 * distance - 1)
    chip = shape_schedules(shape, *sizes, WEAK)[0].hardware.model_copy(update={"has_reset": False})
    assert_reaches_distance(shape_schedules(shape, *sizes, hardware=chip)[0], distance)
