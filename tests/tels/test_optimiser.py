import json
from itertools import count
from math import comb

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hardware_models.errors import SurgeryWarning
from schedulers.tels import MEASURED_FITS, PAPER_FITS
from schedulers.tels.optimiser import Target, best_plan

pytestmark = pytest.mark.filterwarnings("ignore:by the fits measured")

PAPER = Target(p=1e-3, area=100, delta=1e-15)
ARGUMENTS = ("--p", "1e-3", "--area", "100", "--delta", "1e-15", "--json")


def flip(rounds):
    return 1.634 * 0.02193 ** ((rounds + 1) / 2)


def papers_families(k):
    """(n, d, words of weight d) of the single, double and triple parity and Hamming codes."""
    yield k + 1, 2, comb(k + 1, 2)
    for a in range(1, k + 1):
        if k % a == 0:
            yield (a + 1) * (k // a + 1), 4, comb(a + 1, 2) * comb(k // a + 1, 2)
        if a**3 == k:
            yield (a + 1) ** 3, 8, comb(a + 1, 2) ** 3
    m = next(m for m in count(2) if 2**m - m - 1 >= k)
    # Weight-4 words are the planes among the first n points of the affine space.
    n = k + m + 1
    yield (
        n,
        4,
        sum(b < c < a ^ b ^ c < n for a in range(n) for b in range(a + 1, n) for c in range(n)),
    )


def papers_best_ratio(k):
    times = []
    for n, d, words in papers_families(k):
        for dm in range(2, 19):
            spare = k * 1e-15 - words * flip(dm) ** d * (1 - flip(dm)) ** (n - d)
            detected = 1 - (1 - flip(dm)) ** n
            if spare > 0:
                again = next(r for r in count(1) if detected * k * flip(r) <= spare)
                times.append(n * (dm + 1) + detected * k * again)
    return min(times) / (k * 19)


@pytest.mark.parametrize(
    ("k", "code", "dm", "again", "ratio"),
    [
        (4, "[8,4,4]", 4, 15, 0.527),
        (11, "[16,11,4]", 5, 14, 0.460),
        (26, "[32,26,4]", 5, 14, 0.389),
    ],
)
def test_extended_hamming_table(surgery, k, code, dm, again, ratio):
    report = json.loads(surgery("tels", "--k", k, "--code", "extended-hamming", *ARGUMENTS).out)
    assert report["code"] == f"{code} extended-hamming"
    assert (report["dm"], report["remeasure_rounds"], report["unencoded_dm"]) == (dm, again, 18)
    assert round(report["runtime_ratio"], 3) == ratio


@pytest.mark.parametrize(
    "sizes",
    [[*range(1, 17), 26, 27, 57, 100], pytest.param(range(1, 101), marks=pytest.mark.slow)],
    ids=["some", "all"],
)
def test_best_choice_is_no_slower_than_the_papers_families(sizes):
    for k in sizes:
        plan = best_plan(k, PAPER)
        assert plan.k == k
        assert plan.failure_per_pauli <= 1e-15
        assert plan.runtime_ratio <= min(1, papers_best_ratio(k)) + 1e-12, k


def measured_flip(rounds, p=1e-3):
    fit = MEASURED_FITS.timelike
    odd = 100 * fit.prefactor * (fit.slope * p) ** ((rounds + 1) // 2)
    return odd if rounds % 2 else odd * fit.even_factor


def test_a_plan_by_the_papers_fit_is_also_judged_by_ours(surgery):
    outcome = surgery("tels", "--k", 4, *ARGUMENTS)
    report = json.loads(outcome.out)
    assert report["failure_per_pauli_paper"] / report["failure_per_pauli"] == pytest.approx(1)
    # The [8,4,4] code has 14 words of weight 4; merges last 4 rounds, and 15 when repeated.
    by_hand = 14 * measured_flip(4) ** 4 / 4 + 8 * measured_flip(4) * measured_flip(15)
    assert report["failure_per_pauli_measured"] / by_hand == pytest.approx(1, rel=0.02)
    assert f"{report['failure_per_pauli_measured']:.2g}, over delta=1e-15" in outcome.err
    with pytest.warns(SurgeryWarning, match="over delta"):
        best_plan(4, PAPER)


@pytest.mark.parametrize("strategy", ["detect", "correct"])
@pytest.mark.parametrize("k", [1, 4, 26])
def test_a_plan_by_our_fit_keeps_its_promise(surgery, k, strategy):
    outcome = surgery("tels", "--k", k, "--strategy", strategy, "--fits", "Measured", *ARGUMENTS)
    report = json.loads(outcome.out)
    assert report["failure_per_pauli_measured"] / report["failure_per_pauli"] == pytest.approx(1)
    assert report["failure_per_pauli_paper"] < report["failure_per_pauli"] <= 1e-15
    assert report["unencoded_dm"] == next(r for r in count(3) if measured_flip(r) <= 1e-15)
    assert not outcome.err


def test_a_users_own_fit_sets_the_plan(surgery, tmp_path):
    path = tmp_path / "fits.yaml"
    path.write_text("version: 1\ntimelike: {prefactor: 0.01, slope: 1}")
    report = json.loads(surgery("tels", "--k", 1, "--fits", path, "--delta", 2e-9, "--json").out)
    assert report["unencoded_dm"] == 5
    hopeless = surgery("tels", "--k", 4, "--fits", path, "--p", 0.2, "--json")
    assert 0.1 < json.loads(hopeless.out)["failure_per_pauli_measured"] < 1
    path.write_text("version: 1\nx: {prefactor: 0.01, slope: 1}")
    assert "your fits lack timelike" in surgery("tels", "--k", 4, "--fits", path).err


@given(st.sampled_from([PAPER_FITS, MEASURED_FITS]), st.floats(1e-6, 0.03), st.integers(1, 30))
def test_merges_are_the_shortest_that_meet_a_rate(fits, p, digits):
    target = Target(p, 100, 10.0**-digits, fits.timelike)
    shortest = next(r for r in count(1) if target.flip(r) <= target.delta)
    assert target.rounds_for(target.delta) == shortest
    assert target.flip(shortest + 2) <= target.flip(shortest + 1) <= target.flip(shortest)


def test_correcting_is_slower_than_detecting_and_a_mix_can_beat_both():
    ratio = {
        strategy: best_plan(12, PAPER, "golay", strategy).runtime_ratio
        for strategy in ("detect", "correct", "hybrid")
    }
    assert ratio["hybrid"] < ratio["detect"] < ratio["correct"]


def test_without_noise_nothing_is_encoded():
    assert best_plan(5, Target(0, 100, 1e-15)).runtime_ratio == 1


@pytest.mark.parametrize(
    "data",
    [
        b"00001111\n11110000\n11001100\n10101010\n",
        b"0.0 0 0 0.000e+00 1.000e+00 1. 1 1\n11110000\n11001100\n10101010\n",
        "# G\r\n0;0;0;0;1;1;1;1\r\n\r\n1 1 1 1 0 0 0 0\r\n11001100\r\n10101010".encode("utf-16"),
        b"[[0,0,0,0,1,1,1,1], [1,1,1,1,0,0,0,0], [1,1,0,0,1,1,0,0], [1,0,1,0,1,0,1,0]]",
    ],
)
def test_a_users_generator_matrix(surgery, tmp_path, data):
    (path := tmp_path / "g.txt").write_bytes(data)
    report = json.loads(surgery("tels", "--k", 4, "--code", path, *ARGUMENTS).out)
    assert (report["code"], round(report["runtime_ratio"], 3)) == ("[8,4,4] custom", 0.527)
    assert "[8,3,4]" in surgery("tels", "--k", 3, "--code", path).out
    assert "4 rows" in surgery("tels", "--k", 5, "--code", path).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--k", 0), "k must be"),
        (("--k", 4, "--fits", "ours"), "paper, measured or a file"),
        (("--k", 4, "--p", 0.05), "threshold"),
        (("--k", 4, "--p", 0.0455), "no merge of up to"),
        (("--k", 4, "--delta", 0), "delta must be"),
        (("--k", 4, "--area", "nan"), "area must be"),
        (("--k", 4, "--code", "goley"), "golay"),
        (("--k", 13, "--code", "golay"), "no code for k=13"),
        (("--k", 4, "--strategy", "hope"), "detect, correct or hybrid"),
        (("--k", 4, "--code", "single-parity", "--strategy", "hybrid"), "distance 3"),
    ],
)
def test_bad_input_is_refused(surgery, arguments, cause):
    outcome = surgery("tels", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err
