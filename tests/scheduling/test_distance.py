import math

import pytest
from support.oracles import assert_distances, assert_leaves_plus_y, distances
from support.programs import SHAPES, shape_schedules

from hardware_models import BiasedNoise, Hardware, load_hardware
from schedulers import ScheduleOptions, build_schedule
from surgery_runtime import to_stim
from surgery_runtime.verification.distance import EVERY_FAULT, observable_distances, y_state_circuit

Z_ERRORS = BiasedNoise(p=1e-3, eta=math.inf)


def slow(*size):
    return pytest.param(size, marks=pytest.mark.slow, id=str(size))


@pytest.mark.parametrize(("dx", "dz", "dm"), [(3, 3, 3), (3, 7, 5), (5, 5, 5), (7, 7, 7)])
def test_two_patches(dx, dz, dm):
    own, across = shape_schedules("straight-x", dx, dz, dm)
    assert_distances(own, [min(dz, dm), dz, dz])
    assert_distances(across, [dx])
    own, across = shape_schedules("straight-z", dx, dz, dm)
    assert_distances(own, [min(dx, dm), dx, dx])
    assert_distances(across, [dz])


def expected_distances(name, dx, dz):
    """With dm = dz. An X readout can reach dz, but whatever an X error flips has dx."""
    if name == "even-y":
        return [dx, dx], [dx, dx]
    if name == "odd-y":
        return [dx, dz], [dx]
    paulis = [term[0] for term in SHAPES[name].product.split("*")]
    own = [dz if pauli == "X" else dx for pauli in paulis]
    return [min(own), *own], [dz if name == "straight-z" else dx] * (len(paulis) - 1)


@pytest.mark.parametrize(
    "size", [(3, 3), (3, 7), slow(4, 4), slow(5, 5), slow(7, 7), slow(5, 9)], ids=str
)
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape(name, size):
    dx, dz = size
    schedules = shape_schedules(name, dx, dz, dz)
    for schedule, expected in zip(schedules, expected_distances(name, dx, dz), strict=True):
        assert_distances(schedule, expected)


@pytest.mark.slow
@pytest.mark.parametrize("size", [(3, 3), (5, 5), (7, 7), (3, 7), (5, 9)], ids=str)
@pytest.mark.parametrize("elongated", ["resonator", "ghz"])
@pytest.mark.parametrize("name", ["even-y", "odd-y"])
def test_y_products_in_the_other_modes(name, elongated, size):
    dx, dz = size
    schedules = shape_schedules(name, dx, dz, dz, elongated=elongated)
    for schedule, expected in zip(schedules, expected_distances(name, dx, dz), strict=True):
        assert_distances(schedule, expected)


@pytest.mark.parametrize("name", ["bent-z", "resonator", "ghz", "flag"])
def test_no_hyperedge_gives_a_shorter_error(name):
    for schedule in shape_schedules(name, 3, 3, 3):
        error = to_stim(schedule, noise=EVERY_FAULT).search_for_undetectable_logical_errors(
            dont_explore_detection_event_sets_with_size_above=4,
            dont_explore_edges_with_degree_above=4,
            dont_explore_edges_increasing_symptom_degree=True,
            canonicalize_circuit_errors=True,
        )
        assert len(error) == 3


@pytest.mark.parametrize(("dx", "dz", "dm"), [(3, 7, 5), (3, 5, 7), (5, 5, 5)])
@pytest.mark.parametrize("name", ["straight-z", "bent-z"])
def test_a_domain_wall_keeps_the_distance_against_z_errors(name, dx, dz, dm):
    own, across = shape_schedules(name, dx, dz, dm)
    assert distances(own, Z_ERRORS) == [dm, None, None]
    assert distances(across, Z_ERRORS) == [dz]


@pytest.mark.parametrize("elongated", ["ghz", "flag"])
def test_ancilla_couplers_are_used_and_keep_the_distance(elongated):
    plain, coupled = (
        shape_schedules(elongated, 5, 5, 5, hardware=Hardware(grid="11x11", ancilla_couplers=flag))
        for flag in (False, True)
    )
    for schedule, expected in zip(coupled, ([5, 5, 5], [5]), strict=True):
        assert_distances(schedule, expected)
    site = coupled[0].hardware.site
    pairs = [op.qubits for op in coupled[0].rounds[1].operations() if len(op.qubits) == 2]
    assert any(site(a)[0] % 2 == site(b)[0] % 2 for a, b in pairs)
    assert len(coupled[0].rounds[1].gates) < len(plain[0].rounds[1].gates)


@pytest.mark.parametrize("name", ["straight-z", "bent-x", "flag"])
def test_on_a_chip_with_only_cz(name):
    for schedule in shape_schedules(name, 5, 5, 5, hardware=load_hardware("transmon")):
        assert set(distances(schedule)) == {5}


@pytest.mark.parametrize("dm", [3, 5, 9])
def test_without_reset_the_timelike_distance_halves(dm):
    own, across = shape_schedules(
        "straight-x", 5, 5, dm, hardware=Hardware(grid="11x5", has_reset=False)
    )
    assert_distances(own, [(dm + 1) // 2, 5, 5])
    assert_distances(across, [5])


@pytest.mark.parametrize(
    "size", [(3, 3), (4, 4), (5, 5), (7, 7), (3, 7), (5, 9), (5, 3), slow(9, 9)], ids=str
)
@pytest.mark.parametrize("column", [0, 1])
def test_y_state(size, column):
    """The two columns give the two chiralities of the patch."""
    schedule = build_schedule("MY 0", options=ScheduleOptions(*size, dm=1, pins={0: (column, 0)}))
    circuit = y_state_circuit(schedule)
    assert list(observable_distances(circuit)) == [min(size)]
    assert list(observable_distances(y_state_circuit(schedule, Z_ERRORS))) == [size[1]]
    assert_leaves_plus_y(circuit)


def test_injected_y_state():
    circuit = y_state_circuit(
        build_schedule("MY 0", options=ScheduleOptions(3, 5, y_state="inject"))
    )
    assert list(observable_distances(circuit)) == [1]
    assert_leaves_plus_y(circuit)
