"""Patches and merges through dead qubits and couplers, and on three couplers a qubit."""

import json
import re
import warnings
from functools import cache
from random import Random

import numpy as np
import pytest
import stim
from support.devices import sample_with_stim
from support.oracles import NOISELESS, assert_leaves_plus_y, assert_same_distribution, distances

from hardware_models import (
    BiasedNoise,
    Hardware,
    InputError,
    SI1000Noise,
    SurgeryWarning,
    default_chip,
    load_hardware,
    save_hardware,
)
from hardware_models.fabrication import with_random_defects
from schedulers import ScheduleOptions, build_schedule, load_schedule, save_schedule
from schedulers.injection_experiment import schedule_injection
from schedulers.schedule.legality import violations
from surgery_runtime import StreamDecoder, to_stim
from surgery_runtime.analysis.sweeps import grid
from surgery_runtime.analysis.sweeps.merge_experiment import Merge, merge_circuit
from surgery_runtime.drawing import draw_round
from surgery_runtime.drawing.palette import RESONATOR
from surgery_runtime.export.qiskit_circuit import to_qiskit
from surgery_runtime.verification import verify
from surgery_runtime.verification.distance import observable_distances, y_state_circuit

pytestmark = pytest.mark.filterwarnings("ignore::hardware_models.SurgeryWarning")

D5 = ScheduleOptions(5, 5, 5)
HOLED = Hardware(grid="5x5", dead_qubits=[(5, 5)])
NO_RESET = {"has_reset": False, "two_qubit_gates": ("CZ",), "native_x_basis": False}
OTHER = {"X": "Z", "Z": "X"}


def memory(basis, rounds=5):
    return f"R{basis} 0\nREPEAT {rounds} {{\nTICK\n}}\nM{basis} 0"


def merge(product, bases):
    (a, b), (p, q) = bases, product
    return f"R{a} 0\nR{b} 1\nMPP {p}0*{q}1\nM{a} 0\nM{b} 1"


def snug_chip(program, options, rate, seed, **changes):
    """With no room to dodge its defects."""
    sound = build_schedule(program, None, options).hardware
    return with_random_defects(sound.model_copy(update=changes), rate, seed)


def assert_sound(schedule, program):
    assert schedule.kept, "the chip had a sound place"
    for round_ in schedule.rounds:
        assert not list(violations(round_, schedule.hardware))
    circuit = to_stim(schedule, noise=NOISELESS)
    # Without reset, any chip measures a reused qubit again, which is no detector.
    assert not schedule.hardware.has_reset or not circuit.missing_detectors().num_detectors
    shots = circuit.compile_sampler(seed=1).sample(64)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(measurements=shots, append_observables=False).any()
    assert_same_distribution(program, StreamDecoder(schedule).decode_batch(shots))


@cache
def merge_through_a_hole():
    chip = Hardware(grid="7x3", dead_qubits=[(7, 3)], dead_couplers=[((2, 2), (3, 3))])
    return build_schedule(merge("XX", "XX"), chip, noise=BiasedNoise(p=2e-3, eta=1))


@pytest.mark.parametrize(
    ("defects", "kept"),
    [
        ({"dead_qubits": [(5, 5)]}, 4),
        pytest.param({"dead_qubits": [(4, 4)]}, 5, marks=pytest.mark.slow),
        ({"dead_couplers": [((4, 4), (5, 5))]}, 5),
        pytest.param({"absent_qubits": [(1, 1)]}, 4, marks=pytest.mark.slow),
    ],
)
def test_a_memory_keeps_the_distance_that_it_reports(defects, kept):
    chip = Hardware(grid="5x5", **defects)
    in_z, in_x = (build_schedule(memory(basis), chip, D5) for basis in "ZX")
    [report] = in_z.kept
    assert [[report.dx], [report.dz]] == [distances(in_z), distances(in_x)]
    assert report.distance == kept
    assert max(round_.depth for round_ in in_z.rounds) == 4, "a defect slows every check"
    assert_sound(in_x, memory("X"))


@pytest.mark.parametrize(
    ("program", "seed", "changes"),
    [
        ("X 1\nMPP X0*X1\nTICK\nMPP !X0*X1\nMPP Z0\nM 1", 1, {}),
        pytest.param(
            "RX 0 1\nZ 0\nMPP Z0*Z1\nMPP Z0*Z1\nMX 0 1\nR 0\nM 0",
            1,
            NO_RESET,
            marks=pytest.mark.slow,
        ),
        pytest.param("X 0\nMPP X0*Z1\nM 0\nMX 1", 3, {}, marks=pytest.mark.slow),
        pytest.param("X 0\nMPP X0*X1\nMPP Y0*Y1\nM 0 1", 3, {}, marks=pytest.mark.slow),
        pytest.param("X 2\nMPP X0*X1*X2\nMPP Z0*Z2\nM 0 1 2", 3, NO_RESET, marks=pytest.mark.slow),
    ],
)
def test_results_through_defects_have_the_distribution_of_the_program(program, seed, changes):
    chip = snug_chip(program, ScheduleOptions(), 0.02, seed, **changes)
    assert_sound(build_schedule(program, chip), program)


@pytest.mark.parametrize(
    ("product", "size"), [("XX", "7x3"), pytest.param("ZZ", "3x7", marks=pytest.mark.slow)]
)
def test_a_hex_lattice_keeps_full_distance_in_four_layers(product, size, tmp_path):
    save_hardware(load_hardware(f"hex:{size}").model_copy(update={"name": "lab"}), tmp_path / "c")
    chip = load_hardware(tmp_path / "c")
    ends = [site for pair in chip.coupler_pairs() for site in pair]
    assert max(map(ends.count, ends)) == 3
    for bases in (product, 2 * OTHER[product[0]]):
        with warnings.catch_warnings(action="error"):
            schedule = build_schedule(merge(product, bases), chip)
        assert set(distances(schedule)) == {3}
        assert max(round_.depth for round_ in schedule.rounds) == 4
    assert_sound(schedule, merge(product, bases))


@pytest.mark.parametrize("changes", [{}, pytest.param(NO_RESET, marks=pytest.mark.slow)])
def test_a_merge_lasts_until_its_parity_has_distance_dm(changes):
    # The patches are wide enough that only errors through time can flip the parity this cheaply.
    chip = Hardware(grid="11x2", dead_couplers=[((10, 2), (11, 3))], **changes)
    chip = chip.model_copy(update={"two_qubit_gates": ("CX",)})
    schedule = build_schedule("RX 0 1\nMPP X0*X1", chip, ScheduleOptions(2, 5, 4))
    assert distances(schedule) == [schedule.kept[-1].dm] == [4]


def test_the_streaming_decoder_corrects_a_merge():
    chip = Hardware(grid="7x3", dead_qubits=[(6, 2)], dead_couplers=[((2, 2), (3, 3))])
    schedule = build_schedule(merge("XX", "XX"), chip, noise=BiasedNoise(p=1e-4, eta=1))
    assert min(each.distance for each in schedule.kept) == 3
    circuit = to_stim(schedule)
    shots = circuit.compile_sampler(seed=1).sample(3000)
    events = circuit.compile_m2d_converter().convert(measurements=shots, separate_observables=True)
    assert events[1].any(axis=1).sum() > 40
    assert StreamDecoder(schedule).decode_batch(shots).any(axis=1).sum() <= 3


@pytest.mark.slow
def test_where_waiting_is_cheap_rounds_get_deeper_and_skip_no_check():
    schedule = build_schedule(memory("Z"), HOLED.with_noise(SI1000Noise()), D5)
    assert schedule.span == 1 and max(round_.depth for round_ in schedule.rounds) > 4
    assert distances(schedule) == [4]


def test_lost_distance_is_said_and_can_be_refused():
    with pytest.warns(SurgeryWarning, match=r"q0 keeps dx=4 of 5 and dz=4 of 5.*qubit \(5, 5\)"):
        build_schedule(memory("Z"), HOLED, D5)
    assert build_schedule(memory("Z"), HOLED, ScheduleOptions(5, 5, 5, min_distance=4)).kept
    with pytest.raises(InputError, match=r"below --min-distance 5.*dead qubit \(5, 5\)"):
        build_schedule(memory("Z"), HOLED, ScheduleOptions(5, 5, 5, min_distance=5))
    with pytest.raises(InputError, match="min_distance must be from 1 to 3"):
        ScheduleOptions(min_distance=4)


@pytest.mark.parametrize(
    ("program", "chip", "options", "cause"),
    [
        ("MPP X0*X1", Hardware(grid="7x3", has_reset=False), {}, "parity has distance 2"),
        ("MPP Y0", None, {"y_state": "inject"}, "injected"),
    ],
)
def test_min_distance_holds_on_sound_chips_too(program, chip, options, cause):
    with pytest.raises(InputError, match=cause):
        build_schedule(program, chip, ScheduleOptions(min_distance=3, **options))


@pytest.mark.slow
def test_the_deep_rounds_of_a_seam_are_said_once():
    program = merge("XZ", "XZ") + "\nMPP Z0*X1"
    with pytest.warns(SurgeryWarning) as caught:
        schedule = build_schedule(program, snug_chip(program, ScheduleOptions(), 0.02, 3))
    assert 4 < max(round_.depth for round_ in schedule.rounds) <= 8
    assert sum("up to eight gate layers" in str(each.message) for each in caught) == 1


def test_a_sound_place_gets_the_plain_rounds():
    plain = build_schedule(memory("Z"), Hardware(grid="8x3"))
    chip = Hardware(grid="8x3", dead_qubits=[(15, 3)])
    schedule = build_schedule(memory("Z"), chip)
    assert not schedule.kept
    assert to_stim(schedule) == to_stim(plain)


@pytest.mark.slow
def test_the_least_harmful_place_is_taken():
    chip = Hardware(grid="6x5", dead_qubits=[(1, 5), (6, 4)])
    assert build_schedule(memory("Z"), chip, D5).kept[0].distance == 5


def test_a_qubit_that_does_more_harm_than_good_is_left_out():
    def is_used(error):
        chip = Hardware(
            grid="3x3",
            dead_couplers=[((4, 4), (5, 5))],
            noise={"model": "calibrated", "two_qubit_error": 1e-3, "measure_error": 1e-3},
            qubit_overrides=[{"site": (2, 2), "measure_error": error, "one_qubit_error": error}],
            two_qubit_gates=["CZ"],
        )
        return chip.index((2, 2)) in build_schedule(memory("Z"), chip).qubits

    assert is_used(1e-3)
    assert not is_used(0.3)


def test_what_cannot_run_is_refused_by_name():
    wall = Hardware(grid="7x3", dead_qubits=[(7, y) for y in (1, 3, 5)])
    with pytest.raises(InputError, match=r"X\(q0\)\*X\(q1\) cannot run through dead qubit \(7, 1"):
        build_schedule("MPP X0*X1", wall)
    with pytest.raises(InputError, match="injection experiment needs a sound place"):
        schedule_injection(load_hardware("hex:3x3"))
    with pytest.raises(InputError, match="at most 200,000 rounds"):
        build_schedule(memory("Z", 10**8), load_hardware("hex:3x3"))
    with pytest.raises(InputError, match="frames on data qubits"):
        StreamDecoder(merge_through_a_hole(), data_frames=True)


def test_a_file_keeps_the_schedule_and_its_distances(tmp_path):
    schedule = merge_through_a_hole()
    save_schedule(schedule, tmp_path / "s.json")
    loaded = load_schedule(tmp_path / "s.json")
    assert (loaded.kept, loaded.span) == (schedule.kept, 4)
    assert to_stim(loaded) == to_stim(schedule)
    shots = to_stim(schedule).compile_sampler(seed=1).sample(200)
    results = [StreamDecoder(each).decode_batch(shots) for each in (schedule, loaded)]
    assert np.array_equal(*results)
    assert json.loads((tmp_path / "s.json").read_text())["kept"][2]["name"] == "X(q0)*X(q1)"


def test_a_patch_that_is_read_out_as_it_is_prepared_misses_no_detector():
    program = "RX 0\nZ 0\nMX 0"
    assert_sound(build_schedule(program, load_hardware("hex:3x3")), program)


@pytest.mark.slow
def test_a_sweep_over_random_chips_gives_yield_and_distance(surgery, tmp_path):
    (tmp_path / "p.stim").write_text(memory("Z", 2))
    flags = (
        "--defect-rate",
        "0,0.05,1",
        "--chips",
        2,
        "--hardware",
        "grid:4x3",
        "--max-shots",
        100,
        "--workers",
        1,
    )
    found = surgery("sweep", tmp_path / "p.stim", *flags, "-o", tmp_path / "y.csv", "--json")
    sound, flawed, dead = json.loads(found.out)["points"]
    chips = (with_random_defects(Hardware(grid="4x3"), 0.05, seed) for seed in range(2))
    built = [build_schedule(memory(basis, 6), chip) for chip in chips for basis in "XZ"]
    least = min(min(distances(schedule)) for schedule in built)
    assert (sound["yield"], sound["mean_distance"]) == (1, 3)
    assert (flawed["yield"], flawed["least_distance"]) == (1, least)
    assert (dead["yield"], dead["median_failure_rate"]) == (0, None)


def test_a_picture_joins_the_gauge_checks_of_a_stabilizer(tmp_path):
    draw_round(merge_through_a_hole(), 8).save(tmp_path / "round.svg")
    text = (tmp_path / "round.svg").read_text()
    assert "gauge check" in text and "product" in text
    # The two factors are measured in different rounds, and lie either side of the dead qubit.
    ends = re.search(rf'stroke="{RESONATOR}".*?points="(\S+) (\S+)"', text, re.DOTALL).groups()
    points = np.array([each.split(",") for each in ends], float)
    assert np.allclose(points.mean(axis=0), (7, 3), atol=0.01) and np.ptp(points, axis=0).max() > 2


@pytest.mark.slow
def test_a_split_that_stim_makes_up_is_no_fault():
    """Without reset, a misread qubit spoils both its readout and its next preparation."""
    chip = Hardware(grid="3x3", dead_qubits=[(4, 4), (5, 3)], has_reset=False)
    schedule = build_schedule(memory("X", 1) + "\n" + memory("Z", 1), chip)
    whole_faults = len(to_stim(schedule).shortest_graphlike_error())
    assert verify(schedule).distance == whole_faults == schedule.kept[0].distance == 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_a_badly_damaged_chip_has_the_distance_that_is_reported(seed):
    random = Random(seed)
    product, changes = random.choice(["XX", "ZZ", None]), random.choice([{}, NO_RESET])
    if product:
        lives = [merge(product, bases) for bases in (product, 2 * OTHER[product[0]])]
    else:
        lives = [memory(basis, rounds + random.randrange(4)) for rounds in (1, 9) for basis in "XZ"]
    program = "\n".join(lives)
    chip = snug_chip(program, ScheduleOptions(), 0.05, seed, **changes)
    if seed == 1:  # Three of one patch's four inner ancillas are dead, and a data qubit too.
        with pytest.raises(InputError, match=r"q1 cannot run through dead qubit \(8, 2\)"):
            build_schedule(program, chip)
        return
    schedule = build_schedule(program, chip)
    assert verify(schedule).distance == min((each.distance for each in schedule.kept), default=3)
    if schedule.kept:
        assert_sound(schedule, program)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 5])
def test_no_hook_shortens_an_error_in_a_yy_product(seed):
    """Chip 2 invites one across the ancilla as a merge starts. Chip 5 has a spot that is too hard
    for the solver, which must not cost the guards elsewhere."""
    program, design = "R 0 1\nMPP Y0*Y1 Y0*Y1\nM 0 1", default_chip(20, 19)
    schedule = build_schedule(program, with_random_defects(design, 0.01, seed), D5)
    # On chip 2, the edge that Stim would make up for such a fault is a short cut to the boundary.
    with pytest.warns(SurgeryWarning, match="faults that are no sum of edges"):
        assert min(distances(schedule)) == min(each.distance for each in schedule.kept) == 5


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "changes"), [(2, {}), (4, NO_RESET)])
def test_y_is_made_on_sound_qubits_and_brought_to_its_patch(seed, changes):
    program = "MPP Y0\nX 0\nMPP Y0"
    schedule = build_schedule(program, snug_chip(program, ScheduleOptions(), 0.02, seed, **changes))
    [state] = (each for each in schedule.kept if each.name == "|Y> on y")
    assert verify(schedule).y_state_distance == state.distance > 1
    assert_leaves_plus_y(y_state_circuit(schedule))
    assert_sound(schedule, program)


@pytest.mark.slow
def test_y_on_a_hex_lattice_says_that_it_has_no_distance():
    with pytest.warns(SurgeryWarning, match=r"\|Y> on y keeps dx=1 of 3"):
        schedule = build_schedule("MPP Y0 Y0", load_hardware("hex:16x16"))
    assert_sound(schedule, "MPP Y0 Y0")


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, {"has_reset": False}])
def test_every_failure_class_of_a_merge_has_its_distance(changes):
    chip = Hardware(grid="7x3", dead_qubits=[(4, 4), (11, 3)], **changes)
    [point] = grid(p=[1e-3], eta=[1])
    circuit = stim.Circuit(merge_circuit(Merge("XX", 2, 1), chip, point))
    left, _, merged = build_schedule("MPP X0*X1", chip).kept
    first, parity, second, across = observable_distances(circuit)
    assert (first, min(parity, second), across) == (left.dz, merged.dz, merged.dx) == (3, 2, 2)


@pytest.mark.slow
def test_every_export_and_picture_takes_a_schedule_through_defects(surgery, tmp_path):
    schedule = merge_through_a_hole()
    bits = sample_with_stim(to_qiskit(schedule, decoupling=True), 30)
    converter = to_stim(schedule).compile_m2d_converter()
    assert bits.any() and not converter.convert(measurements=bits, append_observables=True).any()
    save_schedule(schedule, tmp_path / "s.json")
    for name in ("c.stim", "c.csv", "c.qasm", "c.qpy", "p.svg", "p.png", "p.html"):
        command = "export" if name[0] == "c" else "draw"
        assert surgery(command, tmp_path / "s.json", "-o", tmp_path / name).code == 0, name
    assert stim.Circuit.from_file(tmp_path / "c.stim") == to_stim(schedule)
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 1 + schedule.num_operations


@pytest.mark.slow
@pytest.mark.parametrize("device", ["fake_miami", "fake_berlin"])
def test_a_memory_of_distance_five_runs_on_an_ibm_snapshot(surgery, tmp_path, monkeypatch, device):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.stim").write_text("R 0\nX 0\nREPEAT 4 {\nTICK\n}\nM 0")
    flags = ("-d", 5, "--hardware", f"ibm:{device}", "--min-distance", 4, "-o", "s.json")
    assert surgery("schedule", "p.stim", *flags).code == 0
    assert verify(load_schedule("s.json")).distance >= 4
    assert surgery("submit", "s.json", "--shots", 20, "--noiseless").code == 0
    report = json.loads(surgery("fetch", "s.job.json", "--json").out)
    assert (report["detection_rate"], report["results"][0]["corrected_ones"]) == (0, 1)


@pytest.mark.slow
def test_a_file_opens_in_which_a_qubit_of_a_check_sits_a_round_out(tmp_path):
    chip = with_random_defects(default_chip(20, 19), 0.01, 10)
    schedule = build_schedule("R 0 1\nMPP Y0*Y1\nM 0 1", chip, D5, BiasedNoise(p=2e-3, eta=1))
    assert any(set(each.checks.data.flat) - {-1, *each.active_qubits} for each in schedule.rounds)
    save_schedule(schedule, tmp_path / "s.json")
    assert to_stim(load_schedule(tmp_path / "s.json")) == to_stim(schedule)
