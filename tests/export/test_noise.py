import math

import numpy as np
import pytest
import stim

from hardware_models import BiasedNoise, CalibratedNoise, Hardware, SI1000Noise
from hardware_models.channels import twirled_decay
from schedulers.schedule.round import GATES, NO_QUBIT, Round
from surgery_runtime.export.noise import round_text

# On grid:2x1, ancillas 0 and 1 touch data qubit 3, and a resonator joins 0 to data qubit 4.
LAYERS = [
    (0, [("RX", 0, NO_QUBIT, 200), ("R", 1, NO_QUBIT, 200)]),
    (200, [("H", 3, NO_QUBIT, 20)]),
    (220, [("CZ", 0, 4, 100), ("CX", 3, 1, 40)]),
    (320, [("MX", 0, NO_QUBIT, 500), ("M", 1, NO_QUBIT, 500)]),
]


def noisy(noise, resonator_error=None, **fields):
    rows = [
        (GATES.index(g), a, b, n, t, d) for n, (t, ops) in enumerate(LAYERS) for g, a, b, d in ops
    ]
    gates, first, second, layers, starts, durations = map(np.array, zip(*rows, strict=True))
    round_ = Round("memory", gates, np.c_[first, second], layers, 1.0 * starts, durations, None)
    resonator = {"ends": ((0, 0), (3, 1)), "error": resonator_error}
    hardware = Hardware(grid="2x1", noise=noise, resonators=[resonator], **fields)
    return stim.Circuit(round_text(round_, hardware))


def assert_same(circuit, text):
    assert circuit.approx_equals(stim.Circuit(text.replace(";", "\n")), atol=1e-12), circuit


def test_the_papers_model_location_by_location():
    def two_qubit(z, x):
        return f"PAULI_CHANNEL_2({x},{x},{z},{x},{x},{x},{x},{x},{x},{x},{x},{z},{x},{x},{z})"

    one = "PAULI_CHANNEL_1(0.001,0.001,0.01)"
    assert_same(
        noisy(BiasedNoise(p=0.03, eta=10), resonator_error=0.15),
        f"R 1; RX 0; X_ERROR(0.002) 1; Z_ERROR(0.02) 0; TICK; H 3; {one} 3 0 1 4; TICK;"
        f"CX 3 1; CZ 0 4; {two_qubit(0.002, 0.0002)} 3 1; {two_qubit(0.01, 0.001)} 0 4; TICK;"
        f"MX(0.02) 0; M(0.002) 1; {one} 3 4; TICK",
    )


def test_no_bias_is_depolarizing_and_infinite_bias_has_no_bit_flips():
    assert "PAULI_CHANNEL" not in str(noisy(BiasedNoise(p=0.03, eta=1)))
    assert "DEPOLARIZE2(0.03) 3 1 0 4" in str(noisy(BiasedNoise(p=0.03, eta=1)))
    dephasing = str(noisy(BiasedNoise(p=0.03, eta=math.inf)))
    assert "PAULI_CHANNEL_1(0, 0, 0.01)" in dephasing
    assert "X_ERROR" not in dephasing
    assert "M 1" in dephasing


@pytest.mark.parametrize("noise", [BiasedNoise(p=0), SI1000Noise(p=0)])
def test_p_zero_silences_resonators_too(noise):
    circuit = noisy(noise, resonator_error=0.1)
    assert circuit == circuit.without_noise()


def test_si1000():
    wait = "DEPOLARIZE1(0.001) 3 4; DEPOLARIZE1(0.02) 3 4; TICK;"
    assert_same(
        noisy(SI1000Noise(p=0.01)),
        f"R 1; RX 0; X_ERROR(0.02) 1; Z_ERROR(0.02) 0; {wait} H 3; DEPOLARIZE1(0.001) 3 0 1 4;"
        "TICK; CX 3 1; CZ 0 4; DEPOLARIZE2(0.01) 3 1 0 4; TICK;"
        f"MX(0.05) 0; M(0.05) 1; DEPOLARIZE1(0.01) 1 0; {wait}",
    )


def test_calibrated_noise_follows_overrides_and_real_waits():
    def decay(wait, t2=1000):
        return f"PAULI_CHANNEL_1(0,0,{(1 - math.exp(-wait / t2)) / 2})"

    noise = CalibratedNoise(
        two_qubit_error=0.01, resonator_error=0.02, measure_error=0.03, t2_ns=1000
    )
    overrides = [{"site": (2, 0), "measure_error": 0.04}, {"site": (3, 1), "t2_ns": 50}]
    assert_same(
        noisy(noise, qubit_overrides=overrides),
        f"R 1; RX 0; {decay(200)} 3; {decay(200, 50)} 4; TICK;"
        f"H 3; {decay(20)} 0 1; {decay(20, 50)} 4; TICK;"
        f"CX 3 1; CZ 0 4; DEPOLARIZE2(0.01) 3 1; DEPOLARIZE2(0.02) 0 4; {decay(60)} 1 3; TICK;"
        f"MX(0.03) 0; M(0.04) 1; {decay(500)} 3; {decay(500, 50)} 4; TICK",
    )


@pytest.mark.parametrize(("t1", "t2"), [(100, 30), (100, 200), (100, 500)])
def test_decay_is_the_twirl_of_aers_thermal_relaxation(t1, t2):
    from qiskit.quantum_info import Chi
    from qiskit_aer.noise import thermal_relaxation_error

    chi = Chi(thermal_relaxation_error(t1, min(t2, 2 * t1), 17).to_quantumchannel()).data
    assert twirled_decay(17, t1, t2) == pytest.approx(np.diag(chi).real[1:] / 2)
