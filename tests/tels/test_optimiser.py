import json
from itertools import count
from math import comb

import pytest

from schedulers.tels.optimiser import Target, best_plan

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
