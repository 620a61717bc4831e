"""The oracle is Stim: on halves of Bell pairs, its error model names each Pauli's effect."""

import numpy as np
import pytest
import stim
from hypothesis import example, given
from hypothesis import strategies as st

from hardware_models.channels import PauliChannel
from surgery_runtime.simulation.channels import independent_errors

STABILIZERS = "MPP X0*X2 Z0*Z2 X1*X3 Z1*Z3\n"
DETECTORS = "".join(f"DETECTOR rec[{k - 4}] rec[{k - 8}]\n" for k in range(4))
SYNDROME = {"I": 0, "X": 2, "Y": 3, "Z": 1}
BIASED = [1e-3 / (15 if a + b in ("IZ", "ZI", "ZZ") else 1500) for a in "IXYZ" for b in "IXYZ"][1:]


def distribution(text):
    """The probability of each syndrome. Stim refuses here whatever is not independent errors."""
    chances = np.eye(16)[0]
    for error in stim.Circuit(
        f"{STABILIZERS}{text}\n{STABILIZERS}{DETECTORS}"
    ).detector_error_model():
        if error.type == "error":
            (p,), mask = error.args_copy(), sum(1 << t.val for t in error.targets_copy())
            chances = (1 - p) * chances + p * chances[np.arange(16) ^ mask]
    return chances


def cases(count):
    return st.lists(st.floats(1e-3, 1e-2), min_size=count, max_size=count)


@given(cases(3) | cases(15))
@example(BIASED)
@example([0, 0, 0.1])
@example([0.01] * 15)
def test_the_product_equals_the_channel(probabilities):
    width = 1 if len(probabilities) == 3 else 2
    syndromes = [SYNDROME[a] for a in "IXYZ"]
    if width == 2:
        syndromes = [a + 4 * b for a in syndromes for b in syndromes]
    expected = np.zeros(16)
    expected[syndromes] = [1 - sum(probabilities), *probabilities]
    rewritten = independent_errors(PauliChannel.general(*probabilities), [0, 1][:width])
    assert "PAULI_CHANNEL" not in rewritten
    assert distribution(rewritten) == pytest.approx(expected, rel=1e-8, abs=1e-15)


@pytest.mark.parametrize("arguments", ["0.1,0,0.1", "0,0,0.9"])
def test_a_channel_that_is_no_such_product_is_kept(arguments):
    channel = PauliChannel.general(*map(float, arguments.split(",")))
    assert stim.Circuit(independent_errors(channel, [0, 1])) == stim.Circuit(
        f"PAULI_CHANNEL_1({arguments}) 0 1"
    )
