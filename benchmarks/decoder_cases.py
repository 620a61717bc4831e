"""The experiments that the decoder benchmarks share."""

import random
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymatching
import stim

from hardware_models import BiasedNoise, SI1000Noise
from schedulers import Schedule, ScheduleOptions, build_schedule
from surgery_runtime.export.stim_circuit import to_stim


@dataclass
class Case:
    name: str
    circuit: stim.Circuit
    distance: int
    rounds: int
    schedule: Schedule | None = None

    @property
    def source(self):
        return self.circuit if self.schedule is None else self.schedule

    @cached_property
    def model(self):
        return self.circuit.detector_error_model(
            decompose_errors=True, approximate_disjoint_errors=True
        )

    def matching(self, correlated=False):
        return pymatching.Matching.from_detector_error_model(
            self.model, enable_correlations=correlated
        )

    def sample(self, shots, seed=1):
        """Measurements; then, bit-packed, their detection events and observable flips."""
        bits = self.circuit.compile_sampler(seed=seed).sample(shots)
        converter = self.circuit.compile_m2d_converter()
        return bits, *converter.convert(
            measurements=bits, separate_observables=True, bit_packed=True
        )

    def cut(self, bits, rounds_a_call):
        """One shot's bits in pieces of that many average rounds."""
        size = len(bits) // self.rounds * rounds_a_call
        return [bits[start : start + size] for start in range(0, len(bits), size)]

    def failed(self, results):
        """Which shots have a wrong observable, given what the decoder's `finish` returned."""
        if self.schedule is None:
            return results.any(axis=1)
        wrong = [
            np.bitwise_xor.reduce(results[:, observable.results], axis=1) != observable.value
            for observable in self.schedule.observables
        ]
        return np.any(wrong, axis=0)


def memory(distance, rounds, p=1e-3):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )
    return Case(f"memory d={distance} p={p:g}", circuit, distance, rounds)


def random_products(distance, count=200):
    """Products of X or Z on two of four patches, under SI1000 at p=0.001."""
    rng = random.Random(0)
    pairs = (rng.sample(range(4), 2) for _ in range(count))
    products = (f"MPP {rng.choice('XZ')}{a}*{rng.choice('XZ')}{b}" for a, b in pairs)
    program = "\n".join(["R 0 1 2 3", *products, "M 0 1 2 3"])
    options = ScheduleOptions(distance, distance, distance)
    schedule = build_schedule(program, None, options, SI1000Noise(p=1e-3))
    name = f"random products d={distance}"
    return Case(name, to_stim(schedule), distance, schedule.num_rounds, schedule)


def long_memory_pieces(distance, rounds, rounds_a_call):
    """The bits of `memory(distance, rounds)`, too long for Stim to sample, in equal pieces.

    The changes of the checks' values in 16 sampled shots are strung together and replayed. After
    two replays the values are back at their start.
    """
    checks, block = distance**2 - 1, 2048
    bits = memory(distance, block + 1).circuit.compile_sampler(seed=1).sample(16)
    values = bits[:, : checks * (block + 1)].reshape(16, block + 1, checks)
    changes = (values[:, 1:] ^ values[:, :-1]).reshape(-1, checks)
    cycle = np.bitwise_xor.accumulate(np.concatenate([changes, changes]), axis=0)
    cycle = cycle.reshape(-1, rounds_a_call * checks)
    for index in range(rounds // rounds_a_call):
        yield cycle[index % len(cycle)]
    yield np.zeros(distance**2, bool)


def merges(dx, dz, count, p=1e-3, eta=100, noise=None):
    """`count` merges, X⊗X and X⊗Z in turn, each checked against the final readout."""
    program = stim.Circuit(f"""
        RX 0 1
        R 2
        REPEAT {count // 2} {{
            MPP X0*X1 X1*Z2
        }}
        MX 0 1
        M 2
    """)
    options = ScheduleOptions(dx=dx, dz=dz, dm=dz)
    schedule = build_schedule(program, None, options, noise or BiasedNoise(p=p, eta=eta))
    rounds = sum(getattr(item, "repeat", 0) for item in schedule.sequence)
    name = f"merges {dx}x{dz} " + (
        f"{noise.model} p={noise.p:g}" if noise else f"p={p:g} eta={eta}"
    )
    return Case(name, to_stim(schedule), dz, rounds, schedule)
