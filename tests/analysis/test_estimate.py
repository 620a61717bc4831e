import json
from itertools import pairwise, product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.programs import overlapping_program

from hardware_models import load_hardware
from hardware_models.errors import SurgeryWarning
from schedulers import ScheduleOptions, build_schedule
from schedulers.tels import MEASURED_FITS
from schedulers.tels.optimiser import Target, best_plan
from surgery_runtime.analysis.estimates import (
    Assumptions,
    GateCounts,
    ProgramWorkload,
    estimate,
    search_cores,
    unit_cell_overhead,
)

pytestmark = pytest.mark.filterwarnings("ignore::hardware_models.errors.SurgeryWarning")

FIXED = ("--dx", 7, "--dz", 13, "--dm", 12)
HUBBARD_TABLE = [
    # The paper prints 1.23 for the third overhead, but its own qubit count gives 1.22.
    (8, "2x6", 100_000, (7, 13, 12, 46_472, 48, 115, 1.57)),
    (8, "6x6", 100_000, (7, 13, 12, 63_992, 144, 19, 2.16)),
    (32, "6x8", 25_000, (7, 15, 12, 657_276, 192, 2371, 1.22)),
    (32, "14x18", 25_000, (7, 15, 12, 812_532, 1008, 1555, 1.51)),
]


@pytest.fixture
def report(surgery):
    def run(*flags):
        outcome = surgery("estimate", *flags, "--json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out, parse_constant=pytest.fail) | {"warnings": outcome.err}

    return run


@pytest.mark.parametrize(("size", "core", "toffolis", "row"), HUBBARD_TABLE)
def test_the_hubbard_table_comes_out_of_the_error_budget(report, size, core, toffolis, row):
    found = report("--hubbard", size, "--core", core, "--toffolis", toffolis)
    keys = ("dx", "dz", "dm", "physical_qubits", "core_qubits", "cache_qubits")
    assert (*(found[key] for key in keys), round(found["routing_overhead"], 2)) == row
    assert found["layout_qubits"] > found["physical_qubits"]


@pytest.mark.parametrize(
    ("size", "core", "most"),
    [(8, "2x6", 4.6e5), (8, "6x6", 4.6e5), (32, "6x8", 5.2e5), (32, "14x18", 1.1e5)],
)
def test_the_papers_distances_hold_up_to_the_independent_gate_counts(report, size, core, most):
    flags = ("--hubbard", size, "--core", core, "--t-gates")
    below, above = report(*flags, 0.97 * most), report(*flags, 1.03 * most)
    assert (below["dx"], below["dz"], below["dm"]) == (7, 13 if size == 8 else 15, 12)
    assert above["dz"] + above["dm"] > below["dz"] + below["dm"]


def test_qubits_and_distances_alone_give_the_count(report):
    found = report("--logical-qubits", 163, "--core", "2x6", *FIXED)
    assert found["physical_qubits"] == 46_472
    assert "assuming 100,000 T gates" in found["warnings"]


def test_a_core_too_large_to_schedule_can_be_sized(report):
    found = report("--logical-qubits", 10_000, "--t-gates", 1e12)
    assert found["cache_qubits"] == 0
    assert 1 < found["layout_qubits"] / found["physical_qubits"] < 1.3


def test_the_overhead_tends_to_the_papers_limits():
    assert unit_cell_overhead(10**5, 10**10) == pytest.approx(1.5, abs=1e-4)
    assert unit_cell_overhead(10**5, 10**5) == pytest.approx(9 / 4, abs=1e-4)
    assert unit_cell_overhead(2 * 10**5, 3 * 10**5) == pytest.approx(2, abs=1e-4)
    huge = estimate(GateCounts(1), (300, 300), Assumptions(dx=101, dz=101))
    assert huge.footprint.routing_overhead == pytest.approx(9 / 4, rel=0.02)


def meets_the_appendix(mu, qubits, h, w, p, dx, dz, dm):
    full = (dx + 2 + h * (3 * dx + 1)) * (dx + 2 + w * (2 * dz + dx + 1))
    return (
        max(
            0.01634 * mu * (full - 4 * w * h * dx * dz) * (21.93 * p) ** ((dm + 1) / 2),
            0.03148 * mu * qubits * dm * dx * (28.91 * p) ** ((dz + 1) / 2),
            0.0148 * mu * dm * full / dx * (0.762 * p) ** ((dx + 1) / 2),
        )
        < 0.01 / 3
    )


@given(
    st.integers(0, 12),
    st.integers(1, 500),
    st.integers(1, 9),
    st.integers(1, 9),
    st.floats(1e-5, 3e-3),
)
def test_no_smaller_distance_meets_the_papers_inequalities(digits, qubits, h, w, p):
    dx, dz, dm = estimate(GateCounts(qubits, 10**digits), (h, w), Assumptions(p=p)).distances
    assert meets_the_appendix(10**digits, qubits, h, w, p, dx, dz, dm)
    for other in product(range(3, dx + 3, 2), range(3, dz + 3, 2), range(1, dm + 2)):
        if meets_the_appendix(10**digits, qubits, h, w, p, *other):
            assert all(a >= b for a, b in zip(other, (dx, dz, dm), strict=True))


def test_each_part_of_the_runtime(report):
    base = ("--logical-qubits", 100, "--core", "2x5", "--t-gates", 600, "--toffolis", 100, *FIXED)
    plain = report(*base, "--y-fraction", 0, "--swap-rate", 0)
    assert (plain["rounds"], plain["bottleneck"]) == (1000 * 13, "Pauli measurements")
    assert plain["runtime_seconds"] == pytest.approx(1000 * 13 * 1e-6)
    assert report(*base, "--swap-rate", 0)["rounds"] == 2 * 1000 * 13
    swapping = report(*base)
    assert swapping["rounds"] == pytest.approx((1000 + 600 * 3) * 2 * 13)
    assert swapping["bottleneck"] == "cache swaps"
    starved = report(*base, "--magic-rate", 0.001)
    assert (starved["rounds"], starved["bottleneck"]) == (700_000, "magic states")
    fed = report(*base, "--magic-rate", 1.01 * starved["magic_rate_needed"])
    assert fed["rounds"] == swapping["rounds"]


def test_tels_shortens_the_measurements_and_fails_no_more_often():
    counts = GateCounts(40, 1e12, y_fraction=0, parallel=11)
    sized = estimate(counts)
    area, dm = sized.footprint.routing_tiles, sized.distances.dm
    unencoded = 0.01634 * area * 0.02193 ** ((dm + 1) / 2)
    plan = best_plan(11, Target(1e-3, area, unencoded))
    assert sized.speedup.plan.failure_per_pauli <= unencoded
    assert sized.runtime.rounds == pytest.approx(1e12 * plan.expected_rounds / 11)
    assert 0.4 < sized.speedup.ratio < 0.6


def test_full_accounting_meets_the_budget_where_the_papers_is_said_not_to(report):
    flags = ("--hubbard", 8, "--core", "2x6", "--toffolis", 1e5, "--magic-rate", 1e-3)
    paper, full = report(*flags), report(*flags, "--accounting", "full")
    assert (paper["meets_budget"], paper["meets_budget_in_full"]) == (True, False)
    assert "Full accounting needs dx={dx}, dz={dz}, dm={dm}".format(**full) in paper["warnings"]
    assert full["meets_budget_in_full"]
    assert full["dm"] % 2 == 1
    assert "accounting" not in full["warnings"]


def test_a_machine_sized_by_the_papers_fits_is_also_judged_by_ours(report):
    flags = ("--hubbard", 8, "--core", "6x6", "--toffolis", 1e5)
    paper, ours = report(*flags), report(*flags, "--fits", "measured")
    assert paper["failures_paper"] == paper["failures"]
    # Twelve rounds have the power of eleven.
    fit, area = MEASURED_FITS.timelike, (6 * 22 + 9) * (6 * 34 + 9) - 144 * 91
    by_hand = 4e5 * area * fit.prefactor * (fit.slope * 1e-3) ** 6 * fit.even_factor
    assert paper["failures_measured"]["timelike"] == pytest.approx(by_hand)
    assert (paper["meets_budget"], paper["meets_budget_measured"]) == (True, False)
    assert "`--fits measured` needs dx={dx}, dz={dz}, dm={dm}".format(**ours) in paper["warnings"]
    assert ours["failures_measured"] == ours["failures"] != ours["failures_paper"]
    assert ours["meets_budget_measured"]
    assert "by the fits measured" not in ours["warnings"]
    assert "may be hopeful" not in ours["warnings"]
    assert "may be hopeful" in report(*flags, "--fits=measured", "--t-gates=2e6")["warnings"]
    assert "not this chip's" in report(*flags, "--fits=measured", "--hardware=transmon")["warnings"]
    with pytest.warns(SurgeryWarning, match="by the fits measured"):
        estimate(GateCounts(163, toffolis=1e5), (6, 6))


def test_our_fits_judge_the_tels_plan_and_not_the_plain_merges():
    sized = estimate(GateCounts(40, 1e10, y_fraction=0, parallel=11))
    plain = estimate(GateCounts(40, 1e10, y_fraction=0))
    area = sized.footprint.routing_tiles
    each = sized.speedup.plan.failure_per_pauli_under(MEASURED_FITS.timelike, 1e-3, area)
    found = sized.report()["failures_measured"]["timelike"]
    assert found == pytest.approx(1e10 * each)
    assert found > 10 * plain.report()["failures_measured"]["timelike"]


def test_own_fits_may_have_a_higher_threshold_than_ours(report, tmp_path):
    forms = "".join(f"{name}: {{prefactor: 1, slope: 1}}\n" for name in vars(MEASURED_FITS))
    (tmp_path / "fits.yaml").write_text(f"version: 1\n{forms}")
    found = report("--hubbard", 2, "--fits", tmp_path / "fits.yaml", "--p", 0.3, "--dm", 999)
    assert (found["meets_budget"], found["meets_budget_measured"]) == (True, False)


def test_fixed_distances_stay_and_are_judged(report):
    found = report("--logical-qubits", 8, "--t-gates", 1e9, "--dz", 5)
    assert (found["dz"], found["meets_budget"]) == (5, False)
    assert "over the budget" in found["warnings"]


def test_without_noise_the_smallest_code_serves(report):
    found = report("--logical-qubits", 8, "--t-gates", 1e9, "--p", 0, "--parallel", 5)
    assert (found["dx"], found["dz"], found["dm"], found["cache_qubits"]) == (3, 3, 1, 0)


def test_the_round_time_is_that_of_the_hardwares_schedules(report):
    merge = build_schedule("MPP X0*X1", load_hardware("transmon")).runs[2].step.round
    for chip in ("transmon", "transmon:3x3"):
        found = report("--logical-qubits", 4, "--t-gates", 9, "--y-fraction", 0, "--hardware", chip)
        assert found["round_ns"] == pytest.approx(merge.duration_ns, rel=0.05)
        assert "not this chip's" in found["warnings"]


def test_the_users_own_fits_set_the_distances(report, tmp_path):
    (tmp_path / "fits.yaml").write_text("version: 1\ntimelike: {prefactor: 1.634, slope: 21.93}")
    flags = ("--logical-qubits", 8, "--t-gates", 1e4)
    paper, own = report(*flags), report(*flags, "--fits", tmp_path / "fits.yaml")
    assert own["dm"] - paper["dm"] in (2, 3)
    assert "lack left_z, right_z, x" in own["warnings"]


def test_the_search_trades_qubits_for_time():
    counts = GateCounts(163, toffolis=1e5)
    front = search_cores(counts)
    assert front[0].core == (1, 1)
    assert front[-1].footprint.cache_qubits == 0
    assert len(front) > 8
    for small, large in pairwise(front):
        assert small.physical_qubits < large.physical_qubits
        assert small.runtime_seconds > large.runtime_seconds


@pytest.mark.parametrize(
    ("program", "core", "measurements"),
    [
        ("MPP X0*X1 Y0*Y2 Z1*Z2\nM 0", (1, 1), 3),
        ("MPP Z0*Z1 Z2*Z3 Y4*Z5 X0*Z4 Y1*Y2 Z3*X5", (1, 1), 6),
    ],
)
def test_a_programs_merges_and_chip_are_those_of_its_schedule(program, core, measurements):
    sized = estimate(ProgramWorkload(program), core, Assumptions(dx=3, dz=3, dm=3))
    schedule = build_schedule(program, options=ScheduleOptions(core=core, serial=True))
    merged_rounds = sum(run.repeat for run in schedule.runs if run.step.round.kind == "merge")
    assert sized.demand.measurements == measurements
    assert 3 * (sized.demand.merges + sized.demand.swap_merges) == merged_rounds
    assert sized.layout_size == (schedule.hardware.grid.width, schedule.hardware.grid.height)


@pytest.mark.parametrize("core", [(2, 2), (1, 1)], ids=["core", "cache"])
@pytest.mark.parametrize("seed", range(6))
def test_a_programs_rounds_are_those_of_its_schedule(seed, core):
    program, given = overlapping_program(seed), Assumptions(dx=3, dz=5, dm=4)
    schedule = build_schedule(program, options=ScheduleOptions(3, 5, 4, core=core))
    assert estimate(ProgramWorkload(program), core, given).runtime.rounds == schedule.num_rounds


def test_serial_counts_rounds_as_the_paper_does(report, tmp_path):
    (tmp_path / "p.stim").write_text("MPP " + " ".join(f"X{k}*X{k + 8}" for k in range(8)))
    assert report(tmp_path / "p.stim", *FIXED)["rounds"] == 1 + 12 + 1
    assert report(tmp_path / "p.stim", *FIXED, "--serial")["rounds"] == 8 * (12 + 1)


def test_counting_reports_its_progress():
    shares = []
    estimate(ProgramWorkload("REPEAT 300 {\nMPP X0*X1\n}", on_progress=shares.append))
    assert shares == sorted(shares) and 0 < shares[0] < 0.5 and shares[-1] == 1


def test_a_long_memory_needs_distance_though_it_has_no_merge():
    short, long = (estimate(ProgramWorkload(f"REPEAT {n} {{\nTICK\n}}\nM 0")) for n in (10, 10**9))
    assert long.distances.dz > short.distances.dz
    assert (long.runtime.rounds, long.runtime.bottleneck) == (10**9, "idle rounds")


def test_an_openqasm_program_is_counted(report, tmp_path):
    pytest.importorskip("qiskit")
    (tmp_path / "p.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q; t q; ccx q[0],q[1],q[2];'
    )
    found = report(tmp_path / "p.qasm")
    assert [found[key] for key in ("logical_qubits", "magic_states", "pauli_measurements")] == [
        3,
        4,
        6,
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--p", 0.04), "p=0.04 is above threshold"),
        (("--p", 0.03), "no distance meets"),
        (("--p", 0.03, "--search"), "no distance meets"),
        (("--budget", 1e-300), "no distance meets"),
        (("--budget", 0), "between 0 and 1"),
        (("--p", "nan"), "p must be"),
        (("--core", "0x3"), "unit cells"),
        (("--core", "big"), "--core takes"),
        (("--dx", 0), "dx must be"),
        (("--toffolis", -1), "toffolis must be"),
        (("--y-fraction", 2), "y fraction must be"),
        (("--magic-rate", 0), "magic-state rate"),
        (("--accounting", "some"), "paper or full"),
        (("--hubbard", 8), "exactly one of"),
    ],
)
def test_what_cannot_be_met_or_meant_is_refused(surgery, flags, message):
    outcome = surgery("estimate", "--logical-qubits", 100, "--t-gates", 1e6, *flags)
    assert outcome.code == 2
    assert message in outcome.err
