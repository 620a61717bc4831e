"""Swaps between core and cache, scheduled down to gates."""

from itertools import combinations

import pytest
import stim
from support.oracles import NOISELESS, assert_same_distribution, distances

from hardware_models import InputError
from schedulers import ScheduleOptions, build_schedule
from schedulers.computation.floorplan import Floorplan
from schedulers.layout.routing import Router
from surgery_runtime import to_stim
from surgery_runtime.control import ControlOptions, run_closed_loop
from surgery_runtime.decoding.stream import StreamDecoder

SMALL_CORE = ScheduleOptions(core=(1, 1))


def one_swap(seed):
    """A scrambled core, a cached qubit entangled with it, and one gate that needs that qubit.

    Qubit 0 is the one needed last, so it leaves.
    """
    scramble = {
        0: "S 0\nH 1\nCX 0 1 2 3\nSQRT_X 2\nCY 3 0\nCZ 1 2\nH 0\nS 0",
        1: "H 0 1\nCY 0 2 1 3\nC_XYZ 0 3\nISWAP 0 1\nCX 2 0",
        2: "H 0 2\nCX 0 1 2 3 1 2\nS 0 1 2 3\nSQRT_YY 0 3\nH_YZ 0",
    }[seed]
    return stim.Circuit(f"{scramble}\nMPP X0*Z1*X4\nCX rec[-1] 4\nCZ 4 1\nS 2 3")


def with_stabilizers_measured(program):
    """Measures a full set of the state's stabilizers, which pins the state."""
    simulator = stim.TableauSimulator(seed=0)
    simulator.do(program)
    checked = program.copy()
    for stabilizer in simulator.canonical_stabilizers():
        checked.append("MPP", stim.target_combined_paulis(stabilizer))
    return checked


def logical_tally(program):
    control = ControlOptions("logical")
    return run_closed_loop(program, 1, 0, control=control, options=SMALL_CORE).tally


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_a_swap_under_a_frame_keeps_the_state_in_six_merges_at_most(seed):
    program = one_swap(seed)
    tally = run_closed_loop(program, 1, 0, options=SMALL_CORE, noise=NOISELESS).tally
    assert tally["cache_swaps"] == 1
    assert 3 <= tally["cache_swap_merges"] <= 6

    program = with_stabilizers_measured(program)
    schedule = build_schedule(program, options=SMALL_CORE, noise=NOISELESS)
    assert "cache1" in [patch.name for patch in schedule.patches]
    measurements = to_stim(schedule).compile_sampler(seed=0).sample(64)
    assert_same_distribution(program, StreamDecoder(schedule).decode_batch(measurements))


@pytest.mark.slow
@pytest.mark.parametrize("d", [3, 5])
def test_swaps_keep_the_full_distance(d):
    program = with_stabilizers_measured(one_swap(0))
    schedule = build_schedule(program, options=ScheduleOptions(d, d, d, core=(1, 1)))
    assert set(distances(schedule)) == {d}


def test_x_products_readouts_and_paulis_need_no_swap():
    program = "H 0 1 2 3\nRX 4\nX 5\nMPP Y0*X4*X6 X4*X5\nM 5 6\nMX 4\nCX rec[-1] 6\nR 5"
    assert logical_tally(program)["cache_swaps"] == 0


def test_the_qubit_needed_last_is_the_one_to_leave():
    """Evicting the least recently used would swap at every step of this cycle, 16 times."""
    assert logical_tally("REPEAT 4 {\nH 0 1 2 3 4\n}")["cache_swaps"] == 4


def test_a_product_wider_than_the_core_is_refused():
    with pytest.raises(InputError, match="5 qubits in the core, which holds 4"):
        logical_tally("MPP Z0*Z1*Z2*Z3*Y4")


@pytest.mark.parametrize(("dx", "dz", "core"), [(3, 3, (1, 1)), (3, 7, (2, 1)), (5, 3, (1, 2))])
def test_every_cached_patch_is_packed_and_reachable(dx, dz, core):
    floorplan = Floorplan(4 * core[0] * core[1], 14, 3)
    placement = floorplan.arrangement(dx, dz, core)
    assert not any(a.grown(1).overlaps(b) for a, b in combinations(placement.patches, 2))
    first = floorplan.num_core
    assert placement.patches[first + 1] == placement.patches[first].shifted(0, dx + 1)
    for patch in range(first, first + 14):
        assert Router(placement).route(((0, "X"), (patch, "X"), (floorplan.ancilla, "X")))
