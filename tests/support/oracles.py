"""Judgements that rest on Stim alone."""

import numpy as np
import stim

from hardware_models import BiasedNoise
from surgery_runtime import to_stim
from surgery_runtime.verification.distance import EVERY_FAULT, observable_distances

NOISELESS = BiasedNoise(p=0)


def affine_span(samples):
    """A canonical form of the affine space that the rows span.

    A stabilizer circuit's results are uniform on such a space, so equal spans mean equal
    distributions, signs included.
    """
    basis = {}
    for row in samples:
        vector = int("1" + "".join(map(str, np.asarray(row, int))), 2)
        for pivot, other in basis.items():
            vector ^= other * (vector >> pivot & 1)
        if vector:
            pivot = vector.bit_length() - 1
            basis = {p: other ^ vector * (other >> pivot & 1) for p, other in basis.items()}
            basis[pivot] = vector
    return sorted(basis.values())


def assert_same_distribution(program, results):
    expected = stim.Circuit(str(program)).compile_sampler(seed=1).sample(len(results))
    assert len(results) >= expected.shape[1] + 40, "too few shots to span the space"
    assert affine_span(results) == affine_span(expected), f"results differ for:\n{program}"


def distances(schedule, noise=EVERY_FAULT):
    return list(observable_distances(to_stim(schedule, noise=noise)))


def assert_distances(schedule, expected):
    """On failure, shows where the shortest error runs."""
    found = distances(schedule)
    if found != expected:
        error = to_stim(schedule, noise=EVERY_FAULT).shortest_graphlike_error()
        path = "\n".join(str([term.coords for term in fault.dem_error_terms]) for fault in error)
        raise AssertionError(f"distances {found}, not {expected}; (x, y, round) of one:\n{path}")


def assert_leaves_plus_y(circuit):
    """For a `y_state_circuit`, whose observable ends on Y, or on X and then Z."""
    simulator, sign = stim.TableauSimulator(seed=0), False
    for instruction in circuit.without_noise().flattened():
        simulator.do(instruction)
        if instruction.name == "OBSERVABLE_INCLUDE":
            targets, record = instruction.targets_copy(), simulator.current_measurement_record()
            if not all(target.is_measurement_record_target for target in targets):
                break
            sign ^= sum(record[target.value] for target in targets) % 2
    logical_y = stim.PauliString("*".join(f"{t.pauli_type}{t.value}" for t in targets))
    logical_y *= 1j if logical_y.sign.imag else 1
    assert simulator.peek_observable_expectation(logical_y) == (-1 if sign else 1)
