"""The gates of a round: their flows, depth, timing and number."""

import numpy as np
import pytest
import stim
from support.programs import SHAPES, shape_schedules

from hardware_models import Hardware, InputError, Link, Qubit, load_hardware
from schedulers import ScheduleOptions, build_schedule, save_schedule
from schedulers.schedule.legality import require_legal, timing_violations
from schedulers.schedule.round import CheckRole, Round
from surgery_runtime import to_stim
from surgery_runtime.export.noise import round_text


def merge_depths(schedule):
    return {round_.depth for round_ in schedule.rounds if round_.kind == "merge"}


@pytest.mark.parametrize("name", SHAPES)
def test_stim_confirms_every_flow_with_its_sign(name):
    schedule = shape_schedules(name, 3, 4, 2)[1]
    for step in schedule.steps:
        circuit = stim.Circuit(round_text(step.round, schedule.hardware, noiseless=True))
        flows = [
            stim.Flow(
                input=stim.PauliString("*".join(f"{p}{q}" for q, p in flow.before)),
                output=stim.PauliString("*".join(f"{p}{q}" for q, p in flow.after)),
                measurements=flow.records,
            )
            for flow in step.flows
        ]
        assert circuit.has_all_flows(flows)


@pytest.mark.parametrize("name", SHAPES)
def test_no_detector_is_missing(name):
    """The only parities left are the program's, which are observables."""
    circuit = to_stim(shape_schedules(name, 3, 3, 2)[0], noiseless=True)
    assert len(circuit.missing_detectors()) == 0


@pytest.mark.parametrize("size", [(3, 3), (3, 7), (6, 4), (7, 7)])
@pytest.mark.parametrize("length", [1, 2, 5])
def test_memory_and_straight_merges_take_four_layers(size, length):
    options = ScheduleOptions(*size, routing_length=length)
    for program in ("TICK\nTICK\nMPP X0*X1", "MPP Z0*Z1"):
        assert {round_.depth for round_ in build_schedule(program, options=options).rounds} == {4}


@pytest.mark.parametrize(
    ("name", "depth"),
    [("branching-x", 5), ("bent-z", 5), ("resonator", 5), ("ghz", 6), ("flag", 7)],
)
def test_depth_of_the_other_merges(name, depth):
    assert merge_depths(shape_schedules(name, 5, 5, 3)[0]) == {depth}


def test_z_products_go_through_domain_walls():
    def mixed_checks(**choices):
        merge = build_schedule("MPP Z0*Z1", options=ScheduleOptions(**choices)).rounds[1]
        return sum({1, 3} <= set(row) for row in merge.checks.paulis.tolist())

    assert mixed_checks() == 6
    assert mixed_checks(domain_walls=False) == 0


@pytest.mark.parametrize(
    ("program", "merges"), [("X0*Z1", 1), ("Y0*Y1", 2), ("Y0*Y1*X2*Z5", 2), ("Y0", 2)]
)
def test_merges_a_product_takes(program, merges):
    schedule = build_schedule(f"MPP {program}")
    assert sum(repeat for step, repeat in schedule.runs if step.round.kind == "merge") == 3 * merges


def test_y_is_made_once_and_reused():
    once, thrice = (build_schedule("MY 0\n" * count) for count in (1, 3))
    assert [patch.name for patch in thrice.patches] == ["q0", "y", "ancilla"]
    assert thrice.num_rounds - once.num_rounds == 2 * 2 * (3 + 1)


def test_times_follow_overrides_and_the_clock():
    transmon = load_hardware("transmon:7x3")
    hardware = transmon.model_copy(
        update={
            "qubit_overrides": [Qubit(site=(2, 2), measure_ns=901), Qubit(site=(4, 2), reset_ns=7)],
            "coupler_overrides": [Link(ends=((3, 3), (2, 2)), duration_ns=77)],
        }
    )
    schedule = build_schedule("MPP X0*X1", hardware, ScheduleOptions(pins={0: (0, 0), 1: (4, 0)}))
    operations = list(schedule.rounds[1].operations())
    assert {op.gate for op in operations} == {"R", "H", "CZ", "M"}
    assert {op.duration_ns for op in operations} == {8, 160, 24, 40, 80, 500, 904}
    assert all(op.start_ns % 4 == 0 for op in operations)
    assert not list(timing_violations(schedule.rounds[1], hardware))
    assert list(timing_violations(schedule.rounds[1], transmon))


def test_resonator_gates_have_their_own_duration():
    schedule = shape_schedules("resonator", 3, 3, 3)[0]
    merge = schedule.rounds[1]
    assert (merge.checks.roles & CheckRole.ELONGATED != 0).sum() == 3
    slow = merge.durations_ns == schedule.hardware.timing.resonator_ns
    assert slow.sum() == len(schedule.hardware.resonators) > 0


def test_an_illegal_round_is_refused():
    schedule = build_schedule("MPP X0*X1")
    round_, hardware = schedule.rounds[0], schedule.hardware
    for change, cause in [
        ({"dead_couplers": [((1, 1), (2, 2))]}, "missing or dead"),
        ({"dead_qubits": [(3, 3)]}, "is dead"),
        ({"two_qubit_gates": ["CZ"]}, "CX is not a native"),
    ]:
        with pytest.raises(InputError, match=cause):
            require_legal(round_, hardware.model_copy(update=change))
    times = np.minimum(round_.starts_ns, 250), round_.durations_ns
    round_ = Round(round_.kind, round_.gates, round_.qubits, round_.layers, *times, round_.checks)
    with pytest.raises(InputError, match="used twice"):
        require_legal(round_, hardware)


@pytest.mark.parametrize("has_reset", [True, False])
def test_size_is_flat_in_the_rounds(tmp_path, has_reset):
    sizes = []
    for rounds in (10**5, 10**6):
        program = f"REPEAT {rounds} {{\nTICK\n}}\nMPP X0*X1\nM 0 1"
        hardware = Hardware(grid="7x3", has_reset=has_reset)
        schedule = build_schedule(program, hardware, ScheduleOptions(dm=rounds))
        assert schedule.num_rounds == 2 * rounds + 1
        save_schedule(schedule, tmp_path / "s.json")
        sizes.append((tmp_path / "s.json").stat().st_size)
    assert sizes[1] - sizes[0] < 10


def test_repeated_merges_share_their_rounds():
    few, many = (build_schedule(f"REPEAT {n} {{\nMPP X0*X1 Z0*Z1\n}}") for n in (3, 300))
    assert len(many.steps) == len(few.steps)
