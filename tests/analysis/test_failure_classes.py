"""The merge experiment's observables mean what the paper's class bits mean."""

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from hardware_models import BiasedNoise, default_chip
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime.analysis.sweeps import Point
from surgery_runtime.analysis.sweeps.classes import count_classes
from surgery_runtime.analysis.sweeps.merge_experiment import Merge, find_merge, merge_circuit
from surgery_runtime.analysis.sweeps.tasks import error_model

NEXT_ROUND = "SHIFT_COORDS(0,0,1)\n"


def experiment(paulis, dx=3, dz=3, dm=3, p=1e-3, eta=100, after=0, hardware=None):
    point = Point(ScheduleOptions(dx, dz, dm), BiasedNoise(p=p, eta=eta))
    return merge_circuit(Merge(paulis, 2, after), hardware, point)


def distance_of(text, *observables):
    """Stim's shortest undetected error that flips the XOR of some observables."""
    lines = [
        line
        for line in text.splitlines()
        if not line.startswith("OBS") or any(f"({k})" in line for k in observables)
    ]
    for k in observables:
        lines = [line.replace(f"INCLUDE({k})", "INCLUDE(0)") for line in lines]
    return len(error_model(stim.Circuit("\n".join(lines))).shortest_graphlike_error())


def flips_of_logical_error(paulis, patch, pauli, after_round):
    """Which observables a certain logical error flips in the noiseless experiment."""
    product = "*".join(f"{letter}{k}" for k, letter in enumerate(paulis))
    info = build_schedule(f"MPP {product}").patches[patch]
    string = info.logical_x if pauli == "X" else info.logical_z
    rounds = experiment(paulis, p=0, after=1).split(NEXT_ROUND)
    # The observables' own lines follow each round, so the error goes after them.
    lines = rounds[after_round].splitlines(keepends=True)
    own = next(n for n, line in enumerate(lines) if not line.startswith("OBS"))
    lines.insert(own, f"{pauli}_ERROR(1) {' '.join(map(str, string))}\n")
    rounds[after_round] = "".join(lines)
    sampler = stim.Circuit(NEXT_ROUND.join(rounds)).compile_detector_sampler(seed=0)
    events, flips = sampler.sample(8, separate_observables=True)
    assert not events.any()
    assert (flips == flips[0]).all()
    return "".join("01"[int(bit)] for bit in flips[0])


@pytest.mark.parametrize(
    ("paulis", "patch", "pauli", "before_merge", "after_merge"),
    [
        ("XX", 0, "Z", "1100", "1000"),
        ("XX", 1, "Z", "0110", "0010"),
        ("XX", 1, "X", "0001", "0001"),
        ("ZZ", 0, "X", "1100", "1000"),
        ("ZZ", 0, "Z", "0001", "0001"),
        ("XXX", 2, "Z", "010100", "000100"),
        ("XXX", 1, "X", "000011", "000011"),
        ("YY", 1, "X", "0111", "0011"),
        ("YY", 1, "Z", "0110", "0010"),
    ],
)
def test_a_logical_error_gives_the_papers_bits(paulis, patch, pauli, before_merge, after_merge):
    assert flips_of_logical_error(paulis, patch, pauli, 1) == before_merge
    assert flips_of_logical_error(paulis, patch, pauli, -2) == after_merge


def test_each_class_has_its_own_distance():
    text = experiment("XX", dx=3, dz=7, dm=5)
    assert [distance_of(text, k) for k in range(4)] == [7, 5, 7, 3]


@pytest.mark.parametrize("dm", [1, 2, 4])
def test_every_merged_round_is_noisy_and_the_time_boundary_is_open(dm):
    assert distance_of(experiment("XX", dz=5, dm=dm), 1) == dm


@pytest.mark.parametrize("paulis", ["ZZ", "XZ", "XXX", "YY", "XY"])
def test_other_products_keep_their_distance(paulis):
    model = error_model(stim.Circuit(experiment(paulis, eta=1)))
    assert model.num_observables == 2 * len(paulis)
    assert len(model.shortest_graphlike_error()) == 3


def test_the_closing_rounds_cost_no_distance_without_reset():
    chip = default_chip(11, 3).model_copy(update={"has_reset": False})
    text = experiment("XX", dz=5, dm=9, eta=1, hardware=chip)
    assert [distance_of(text, k) for k in (0, 2, 3)] == [5, 5, 3]


def test_the_rounds_are_one_noiseless_then_r_and_dm_noisy_then_one_noiseless():
    rounds = str(stim.Circuit(experiment("XX", dm=5)).flattened()).split("TICK")
    layers = "".join(
        "n" if "PAULI_CHANNEL_2" in layer else "-" for layer in rounds if "\nC" in layer
    )
    assert layers == "-" * 4 + "n" * 4 * (2 + 5) + "-" * 4


def test_x_failures_depend_on_p_over_eta_alone():
    def x_sector(p, eta):
        circuit = stim.Circuit(experiment("XX", p=p, eta=eta))
        edges = {}
        for error in error_model(circuit).flattened():
            for part in error.target_groups() if error.type == "error" else ():
                key = frozenset(map(str, part))
                edges[key] = edges.get(key, 0) + error.args_copy()[0]
        return edges

    biased, plain, x_free = x_sector(1e-3, 100), x_sector(1e-5, 1), x_sector(1e-3, float("inf"))
    keys = sorted(biased.keys() - x_free.keys(), key=sorted)
    assert any("L3" in key for key in keys)
    assert [biased[key] for key in keys] == pytest.approx([plain[key] for key in keys], rel=0.01)


def test_patterns_fall_into_the_papers_classes():
    rows = ["0100", "0100", "1100", "0110", "0001", "0101", "0000", "1000"]
    counts = count_classes(np.array([[bit == "1" for bit in row] for row in rows]), "XX")
    named = {name: count for name, count in counts.items() if "=" not in name}
    assert named == {"timelike": 3, "left_z": 2, "right_z": 1, "x": 2}
    assert counts["class=0100"] == 2


@given(st.integers(2, 5), st.integers(0, 2**32))
def test_k_patches_have_k_plus_two_bits_and_every_failure_has_one_pattern(k, seed):
    wrong = np.random.default_rng(seed).random((40, 2 * k)) < 0.2
    patterns = {
        key.removeprefix("class="): count
        for key, count in count_classes(wrong, "Z" * k).items()
        if "=" in key
    }
    assert sum(patterns.values()) == wrong.any(axis=1).sum()
    assert {len(pattern) for pattern in patterns} <= {k + 2}


@pytest.mark.parametrize(
    ("program", "merge"),
    [
        ("R 0 1\nMPP X0*X1\nM 0 1\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-2]", Merge("XX", 0, 0)),
        ("REPEAT 4 {\nTICK\n}\nMPP !Z7*X2*Y5\nTICK", Merge("XYZ", 4, 1)),
        ("MZZ 0 1", Merge("ZZ", 0, 0)),
        ("MPP X0*X1 Z0*Z1", None),
        ("MPP X0*X1\nTICK\nMPP X0*X1", None),
        ("H 0\nMPP X0*X1", None),
        ("R 2\nMPP X0*X1", None),
        ("MPP X0", None),
        ("MPP X0*X1*Z0", None),
        ("MPP X0*X1\nM 0\nTICK\nM 1", None),
        ("TICK\nM 0", None),
    ],
)
def test_which_programs_are_one_merge(program, merge):
    assert find_merge(stim.Circuit(program)) == merge
