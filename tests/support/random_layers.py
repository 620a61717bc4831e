"""Random plans for the engine, and the flat graphs that they stand for."""

from itertools import pairwise

import numpy as np
import pymatching

from schedulers.schedule.parities import Parities
from surgery_runtime.decoding.graph.layer import BOUNDARY, Layer, LayerRun


def make_layer(num_detectors, edges=(), probabilities=(), effects=(), **fields):
    """By default each detector is one measurement."""
    num_detectors = int(num_detectors)
    defaults = {
        "num_measurements": num_detectors,
        "detectors": Parities.from_rows([[i - num_detectors] for i in range(num_detectors)]),
        "detector_signs": np.zeros(num_detectors, bool),
        "outputs": Parities.from_rows([]),
        "output_registers": np.zeros(0, np.int32),
        "edges": np.array(edges, np.int32).reshape(-1, 3),
        "probabilities": np.array(probabilities, float),
        "effects": np.array(effects, np.int32).reshape(-1, 3),
        "partners": np.zeros((0, 5), np.int32),
        "partner_probabilities": np.zeros(0),
    }
    return Layer(**(defaults | fields))


class RandomGraph:
    """Layers of unequal sizes. Edge k flips register k, so the flips spell out the correction."""

    def __init__(self, rng, sizes, *, degree=3, boundary=0.2, probability=None, offsets=(0,)):
        probability = probability or (lambda: rng.uniform(0.001, 0.45))
        self.starts = np.cumsum([0, *sizes])
        self.layers, self.ends, self.probabilities, self.effect_layers = [], [], [], []
        for t, size in enumerate(sizes):
            edges = {(a, 0, BOUNDARY) for a in range(size) if rng.random() < boundary}
            for a in np.repeat(np.arange(size), degree).tolist():
                ahead = int(rng.choice([0, 0, 1, 1, 2]))
                b = a + int(rng.integers(-3, 4))
                if t + ahead < len(sizes) and 0 <= b < sizes[t + ahead] and (ahead or a < b):
                    edges.add((a, ahead, b))
            edges = sorted(edges)
            chances = [probability() for _ in edges]
            targets = np.clip(t + rng.choice(offsets, len(edges)), 0, len(sizes) - 1)
            effects = [(k, at - t, len(self.ends) + k) for k, at in enumerate(targets)]
            self.layers.append(make_layer(size, edges, chances, effects))
            self.ends += [
                [self.starts[t] + a] + [self.starts[t + ahead] + b] * (b != BOUNDARY)
                for a, ahead, b in edges
            ]
            self.probabilities += chances
            self.effect_layers += targets.tolist()
        self.checks = np.zeros((self.starts[-1], len(self.ends)), np.uint8)
        for edge, ends in enumerate(self.ends):
            self.checks[ends, edge] = 1
        self.probabilities = np.array(self.probabilities)
        self.weights = np.log((1 - self.probabilities) / self.probabilities)

    def runs(self, checkpoints=()):
        return [LayerRun(layer, 1, t in checkpoints) for t, layer in enumerate(self.layers)]

    def syndrome(self, edges):
        return (self.checks @ edges.astype(np.uint8) % 2).astype(bool)

    def sample(self, rng, rate):
        return self.syndrome(rng.random(len(self.ends)) < rate)

    def edges_in(self, flips):
        return np.array([flips >> k & 1 for k in range(len(self.ends))], bool)

    def least_weight(self, events):
        matching = pymatching.Matching.from_check_matrix(self.checks, weights=self.weights)
        return self.weights @ matching.decode(events)


def push_in_pieces(engine, bits, rng, pieces):
    """Every checkpoint of one shot."""
    cuts = [0, *np.sort(rng.integers(0, len(bits) + 1, pieces - 1)), len(bits)]
    found = [point for a, b in pairwise(cuts) for point in engine.push(bits[a:b])]
    return [*found, *engine.finish()]
