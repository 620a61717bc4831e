"""The factories of an estimate."""

import json

import pytest
from support.clifford_t import distillation_rates

from surgery_runtime.analysis.estimates.factories import blocks

WORK = ("estimate", "--logical-qubits", 100, "--t-gates", 1e6, "--json")


@pytest.mark.parametrize(
    ("p", "distances", "error", "qubits", "rounds"),
    [
        (1e-4, (7, 3, 3), 4.4e-8, 810, 18.1),
        (1e-3, (7, 3, 3), 5.4e-4, 810, 22.3),
        (1e-3, (11, 5, 5), 8.1e-6, 2066, 31.3),
        (1e-3, (17, 7, 7), 4.5e-8, 4618, 42.6),
    ],
)
def test_the_model_gives_litinskis_figures(p, distances, error, qubits, rounds):
    [block] = blocks(p, [distances])
    assert block.error == pytest.approx(error, rel=0.1)
    assert (block.qubits, block.rounds) == (qubits, pytest.approx(rounds, rel=0.02))


def test_perfect_surgery_gives_the_weight_enumerator():
    [block] = blocks(0, [(3, 3, 3)], 0.05)
    assert (block.rejection, block.error) == pytest.approx(distillation_rates(0.05))


def test_enough_factories_keep_up_and_one_fewer_does_not(surgery):
    plain = json.loads(surgery(*WORK).out)
    sized = json.loads(surgery(*WORK, "--factories", "auto").out)
    found = sized["factories"]
    assert "factories" not in plain
    assert 0 < found["failures"] == found["output_error"] * 1e6 <= 0.01 / 4
    assert sized["meets_budget"] and found["waiting_share"] == 0
    assert sized["physical_qubits"] >= plain["physical_qubits"] + found["qubits"]
    short = json.loads(surgery(*WORK, "--factories", found["count"] - 1).out)
    assert short["bottleneck"] == "magic states"
    assert short["factories"]["waiting_share"] > 0 and short["rounds"] > sized["rounds"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--factories", 0], "auto or from 1"),
        (["--factories", "many"], "auto or from 1"),
        (["--factories", 2, "--magic-rate", 1], "only one"),
        (["--factories", 2, "--budget", 1e-25], "cannot reach"),
    ],
)
def test_bad_choices_are_refused(surgery, flags, message):
    done = surgery(*WORK, *flags)
    assert done.code == 2 and message in done.err
