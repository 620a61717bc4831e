"""Every single fault of a circuit is corrected, or the user is told."""

import warnings
from collections import defaultdict

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support.decoding import memory_circuit

from hardware_models.errors import InputError, SurgeryWarning
from surgery_runtime import StreamDecoder
from surgery_runtime.decoding import single_faults


def built(source, correlated=False, **settings):
    """The decoder, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SurgeryWarning)
        decoder = StreamDecoder(source, correlated, **settings)
    return decoder, [str(warning.message) for warning in caught]


def miscorrected(decoder, circuit):
    """Of the faults in Stim's unsplit model whose detectors fix their observables."""
    model = circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
    outcomes = defaultdict(set)
    for fault in model:
        if fault.type == "error":
            targets = fault.targets_copy()
            detectors = tuple(t.val for t in targets if t.is_relative_detector_id())
            outcomes[detectors].add(tuple(t.val for t in targets if t.is_logical_observable_id()))
    faults = [(fired, *flips) for fired, flips in outcomes.items() if fired and len(flips) == 1]
    events = np.zeros((len(faults), circuit.num_detectors), bool)
    flips = np.zeros((len(faults), circuit.num_observables), bool)
    for row, (fired, flipped) in enumerate(faults):
        events[row, list(fired)] = flips[row, list(flipped)] = True
    return int((decoder.decode_detections(events) != flips).any(axis=1).sum())


def random_circuit(seed):
    """A repetition code beside a spare qubit that turns, with any noise anywhere."""
    rng = np.random.default_rng(seed)
    checks = int(rng.integers(2, 5))
    data, ancillas = range(0, 2 * checks + 1, 2), range(1, 2 * checks, 2)
    spare = 2 * checks + 1

    def noise():
        a = int(rng.integers(spare - 1))
        p = rng.choice([1e-4, 1e-3, 0.01, 0.03])
        mixed = ",".join(map(str, rng.choice([0, 0, 0, 1e-6, p / 3], 15)))
        everywhere = " ".join(map(str, range(spare - 1)))
        several = " ".join(f"X{q}" for q in rng.choice(spare, 3, replace=False))
        return rng.choice(
            [
                f"DEPOLARIZE2({p}) {everywhere}",
                f"PAULI_CHANNEL_2({mixed}) {everywhere}",
                f"PAULI_CHANNEL_1({p},0,{p}) {a}",
                f"E({p / 10}) {several}\nELSE_CORRELATED_ERROR({p}) Y{a}",
                f"CX sweep[{rng.integers(3)}] {a}",
                f"X {a}",
                "",
            ]
        )

    def rounds(depth):
        if depth < 2 and rng.random() < 0.7 - 0.5 * depth:
            count = rng.choice([2, 11, 14, 23][: 4 - 2 * depth])
            return f"REPEAT {count} {{\n{rounds(depth + 1)}}}\n"
        lines = [f"X_ERROR({rng.choice([1e-4, 0.01])}) {' '.join(map(str, data))}", noise()]
        for side in (-1, 1):
            lines += ["CX " + " ".join(f"{a + side} {a}" for a in ancillas), noise()]
        lines.append(f"{turn} {spare}\nMR(0.01) {' '.join(map(str, ancillas))}")
        lines += [f"DETECTOR rec[{k}] rec[{k - checks}]" for k in range(-checks, 0)]
        return "\n".join(lines) + "\n"

    turn = rng.choice(["I", "SQRT_X", "C_XYZ", "H"])
    circuit = stim.Circuit(f"CX sweep[2] 0\nMPAD{' 0' * checks}\n{rounds(0)}{rounds(0)}")
    ending = [f"M(0.01) {' '.join(map(str, data))}", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    ending += [f"DETECTOR rec[{k}] rec[{k - 1}] rec[{k - checks - 1}]" for k in range(-checks, 0)]
    simulator = stim.TableauSimulator()
    simulator.do(circuit.without_noise())
    basis = "_XYZ"[simulator.peek_bloch(spare)[0]]
    ending += [f"M{basis}(0.01) {spare}", "DETECTOR rec[-1]", "OBSERVABLE_INCLUDE(1) rec[-1]"]
    return circuit + stim.Circuit("\n".join(ending))


def with_sweep_bits(circuit, bits):
    text = str(circuit.without_noise().flattened())
    for number, bit in enumerate(bits):
        text = text.replace(f"sweep[{number}]", str(100 + int(bit)))
    return stim.Circuit(f"X 101\n{text}")


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.lists(st.booleans(), min_size=3, max_size=3))
def test_random_circuits_are_decoded_rightly_or_with_a_warning(seed, correlated, sweep_bits):
    circuit = random_circuit(seed)
    try:
        decoder, told = built(circuit, correlated)
    except InputError as refusal:
        assert "at most two detectors" in str(refusal)
        with pytest.raises(ValueError, match="decompose"):
            circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
        return
    assert told or not miscorrected(decoder, circuit)

    shot = with_sweep_bits(circuit, sweep_bits).compile_sampler().sample(1)
    truth = shot[:, -2:]
    assert np.array_equal(decoder.decode_batch(shot, sweep_bits=[sweep_bits]), truth)
    decoder.reset(sweep_bits)
    pushed = [c for piece in np.array_split(shot[0], 3) for c in decoder.push(piece)]
    assert {c.index: (c.raw, c.corrected) for c in pushed} == {
        k: (bit, bit) for k, bit in enumerate(truth[0])
    }
    assert np.array_equal(decoder.finish(), truth[0])


@pytest.mark.parametrize("others", [0, 1e-7])
@pytest.mark.parametrize("hyperedge", [False, True])
def test_how_a_channel_is_spelled_costs_no_distance(others, hyperedge):
    channel = f"PAULI_CHANNEL_2(0.03{f',{others}' * 14})"
    gates = f"X_ERROR(0.0001) 0 2 4\nCX 0 1 2 3\n{channel} 0 1 2 3\nCX 2 1 4 3\n{channel} 2 1 4 3\n"
    circuit = stim.Circuit(
        f"MPAD 0 0\nREPEAT 3 {{\n{gates}MR 1 3\nDETECTOR rec[-2] rec[-4]\n"
        "DETECTOR rec[-1] rec[-3]\n}\nM 0 2 4\nDETECTOR rec[-5] rec[-3] rec[-2]\n"
        "DETECTOR rec[-4] rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
        + ("X_ERROR(0.1) 7 8 9\nE(0.01) X7 X8 X9\nM 7 8 9\n" * hyperedge)
        + ("DETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]" * hyperedge)
    )
    middle_qubit = np.arange(circuit.num_detectors) < 2
    assert built(circuit)[0].decode_detections([middle_qubit]).tolist() == [[False]]


@pytest.mark.parametrize("correlated", [False, True])
def test_the_smallest_surface_code_corrects_every_fault(correlated):
    circuit = memory_circuit(3, 12, 1e-3)
    decoder, told = built(circuit, correlated)
    assert (told, miscorrected(decoder, circuit)) == ([], 0)


@pytest.mark.parametrize("reference", [False, True])
@pytest.mark.parametrize(("p", "flip"), [(0.1, True), (0.001, False)])
def test_an_observable_that_no_part_carries_goes_with_the_likelier_fault(p, flip, reference):
    model = f"error(0.01) D0 D1\nerror(0.01) D2 D3\nerror({p}) D0 D1 ^ D2 D3 ^ L0"
    decoder, (told,) = built(stim.DetectorErrorModel(model), reference=reference)
    assert decoder.decode_detections([[1, 1, 1, 1]]).tolist() == [[flip]]
    assert "miscorrects 1 of the 3 single faults" in told


def test_the_count_covers_whole_loops():
    tangle = (
        "X_ERROR(0.01) 0 1\nE(0.001) X0 X1 X4\nCX 0 2 1 3\nMR 0 1 2 3 4\n"
        + "".join(f"DETECTOR rec[{k}]\n" for k in range(-5, -1))
        + "OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    (told,) = built(stim.Circuit(tangle) * 1000)[1]
    assert "miscorrects 1000 of the 3000 single faults" in told


def test_the_count_is_estimated_for_large_graphs(monkeypatch):
    circuit = memory_circuit(3, 20, 1e-3, "color_code:memory_xyz").flattened()
    decoder, (told,) = built(circuit)
    exact = int(told.split()[2])
    assert exact >= miscorrected(decoder, circuit) > 100
    monkeypatch.setattr(single_faults, "_SPACING", 30)
    words = built(circuit)[1][0].split()
    assert words[2] == "about" and 0.5 * exact < int(words[3]) <= exact


def test_a_model_that_is_not_decomposed_is_split_into_its_own_edges():
    circuit = memory_circuit(3, 4, 1e-3)
    decoder, told = built(circuit.detector_error_model())
    assert (told, miscorrected(decoder, circuit)) == ([], 0)


def test_a_fault_may_split_into_those_of_the_next_iteration():
    checks = "X_ERROR(0.01) 0 1 2\nMR 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nDETECTOR rec[-1]\n"
    circuit = stim.Circuit(
        f"REPEAT 30 {{\n{checks}E(0.001) X0 X1 X2\n}}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]"
    )
    decoder, told = built(circuit)
    assert (told, miscorrected(decoder, circuit)) == ([], 0)


def test_missing_or_misshapen_sweep_bits_are_never_silent():
    decoder = StreamDecoder(stim.Circuit("CX sweep[1] 0\nM(0.1) 0\nDETECTOR rec[-1]"))
    for call in (lambda: decoder.decode_batch([[1]]), lambda: decoder.push([1])):
        with pytest.warns(SurgeryWarning, match="2 sweep bits and none were given"):
            call()
    for bad in ([[1]], [[0, 1], [0, 1]], [[0, 2]]):
        with pytest.raises(InputError, match="sweep bits"):
            decoder.decode_batch([[1]], sweep_bits=bad)
