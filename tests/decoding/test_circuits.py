"""Decoding any annotated graphlike Stim circuit."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support.decoding import edges_of, memory_circuit, pymatchings_edges, whole_history

from hardware_models import InputError
from surgery_runtime.decoding.graph.from_circuit import layers_from_circuit
from surgery_runtime.decoding.sinter_adapter import sinter_decoders
from surgery_runtime.decoding.stream import StreamDecoder

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def failures(circuit, shots, correlated=False, **settings):
    """Ours and whole-history PyMatching's, on the same shots."""
    measurements = circuit.compile_sampler(seed=7).sample(shots)
    corrected = StreamDecoder(circuit, correlated, **settings).decode_batch(measurements)
    ours = corrected != circuit.reference_detector_and_observable_signs()[1]
    return ours.any(axis=1).sum(), whole_history(circuit, measurements, correlated).any(
        axis=1
    ).sum()


def assert_as_good(circuit, shots, least=50, **settings):
    ours, theirs = failures(circuit, shots, **settings)
    assert theirs >= least
    assert ours <= 1.02 * theirs + (3 if least < 1000 else 0)


def assert_same_graph(circuit):
    theirs = pymatchings_edges(circuit)
    assert edges_of(layers_from_circuit(circuit)) == {
        ends: (pytest.approx(p, rel=1e-6), flipped) for ends, (p, flipped) in theirs.items()
    }


def repetition_round(p, pauli=""):
    return (
        f"X_ERROR({p}) 0 1 2\n{pauli}\nMPP({p}) Z0*Z1 Z1*Z2\n"
        "DETECTOR rec[-1] rec[-3]\nDETECTOR rec[-2] rec[-4]\n"
    )


def repetition_code(body):
    return stim.Circuit(
        f"MPAD 0 0\n{body}M 0 1 2\nDETECTOR rec[-1] rec[-2] rec[-4]\n"
        "DETECTOR rec[-2] rec[-3] rec[-5]\nOBSERVABLE_INCLUDE(0) rec[-3]"
    )


def loop(count, body):
    return f"REPEAT {count} {{\n{body}}}\n"


bodies = st.recursive(
    st.builds(repetition_round, st.sampled_from([0.01, 0.02]), st.sampled_from(["", "X 0"])),
    lambda inner: (
        st.builds(loop, st.sampled_from([1, 2, 13, 20]), inner)
        | st.builds(str.__add__, inner, inner)
    ),
    max_leaves=3,
).filter(lambda body: repetition_code(body).num_measurements < 1500)


@settings(max_examples=25)
@given(bodies)
def test_shortened_loops_give_the_whole_circuits_graph_and_signs(body):
    circuit = repetition_code(body)
    assert_same_graph(circuit)
    shot = circuit.without_noise().compile_sampler().sample(1)
    assert np.array_equal(StreamDecoder(circuit).decode_batch(shot), shot[:, -3:-2])


@pytest.mark.parametrize(
    "body",
    [
        loop(10**12, repetition_round(0.01, "X 0")),
        loop(10**9 + 1, repetition_round(0.01) + repetition_round(0.02)),
        loop(10**9, loop(30, repetition_round(0.01)) + repetition_round(0.02)),
        loop(100, loop(10**9, repetition_round(0.01)) + repetition_round(0.02)),
    ],
    ids=["plain", "two-rounds", "huge-outside", "huge-inside"],
)
def test_huge_repeat_counts_cost_nothing(body):
    circuit = repetition_code(body)
    assert len(layers_from_circuit(circuit).runs) < 400
    decoder = StreamDecoder(circuit)
    assert decoder.num_measurements == circuit.num_measurements
    assert decoder.num_detectors == circuit.num_detectors


def test_a_loop_whose_observable_returns_every_third_time():
    turn = "C_XYZ 3\n" + repetition_round(0.05)
    circuit = repetition_code(loop(300, turn)) + stim.Circuit("M 3\nOBSERVABLE_INCLUDE(1) rec[-1]")
    assert_same_graph(circuit)


def ring(size):
    return "".join(f"SWAP {q} {q + 1}\n" for q in range(3, size + 2))


@pytest.mark.parametrize("count", [12, 13, 14, 100, 101, 257])
@pytest.mark.parametrize(
    ("start", "turn", "end"),
    [
        ("", "SQRT_X 3\n", "{undo}M(0.02) 3\nDETECTOR rec[-1]"),
        ("X 3\n", ring(7), "M 3 4 5 6 7 8 9" + "\nDETECTOR rec[-1]\nDETECTOR rec[-4]"),
        ("X 3\n", ring(11) + "M(0.02) 3\nDETECTOR rec[-1]\n", "M 4"),
        ("X_ERROR(0.1) 3\n", ring(5), "M 3 4\nDETECTOR rec[-2]\nDETECTOR rec[-1]"),
        ("MPAD 1 0 0 0 0 0 0 0 0\n", "CX rec[-9] 3\nMR 3\nDETECTOR rec[-1]\n", "MPAD 0"),
    ],
    ids=["quarter-turns", "sign-after", "sign-within", "moving-fault", "feedback"],
)
def test_loops_of_any_period_keep_their_signs_and_edges(start, turn, end, count):
    undo = "SQRT_X_DAG 3\n" * (count % 2)
    body = loop(count, f"{turn}MR(0.01) 0\nDETECTOR rec[-1]\n")
    circuit = stim.Circuit(f"{start}{body}{end.format(undo=undo)}\nOBSERVABLE_INCLUDE(0) rec[-1]")
    graph = layers_from_circuit(circuit)
    signs = np.concatenate([np.tile(run.layer.detector_signs, run.repeat) for run in graph.runs])
    assert np.array_equal(signs, circuit.reference_detector_and_observable_signs()[0])
    assert_same_graph(circuit)


def test_a_huge_loop_with_a_long_period():
    body = loop(35 * 10**10 + 2, f"SQRT_X 1\n{ring(5)}MR(0.01) 0\nDETECTOR rec[-1]\n")
    graph = layers_from_circuit(
        stim.Circuit(f"X 3\n{body}M 1 6\nDETECTOR rec[-2]\nDETECTOR rec[-1]")
    )
    assert graph.runs[-1].layer.detector_signs.tolist() == [True, True]


def test_a_detector_that_spans_a_loop():
    circuit = stim.Circuit(
        "M(0.1) 0\n"
        + loop(50, "X_ERROR(0.01) 0 1\nMR 1\nDETECTOR rec[-1]\n")
        + "M 0\nDETECTOR rec[-1] rec[-52]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    assert edges_of(layers_from_circuit(circuit)).keys() == pymatchings_edges(circuit).keys()


@pytest.mark.parametrize("correlated", [False, True])
def test_memory_fails_within_two_percent_of_whole_history_at_high_noise(correlated):
    assert_as_good(memory_circuit(5, 40, 8e-3), 4500, least=1000, correlated=correlated)


def without(circuit, *names):
    lines = str(circuit.flattened()).splitlines()
    lines = [line for line in lines if not line.startswith(names)]
    bare = ("DETECTOR " + line.partition(")")[2] if "DETECTOR" in line else line for line in lines)
    return stim.Circuit("\n".join(bare))


def test_neither_ticks_nor_coordinates_are_needed():
    circuit = without(memory_circuit(3, 30, 5e-3), "TICK", "QUBIT_COORDS")
    assert max(len(run.layer.detectors) for run in layers_from_circuit(circuit).runs) <= 12
    assert_as_good(circuit, 2000)


def annotations_at_the_end(circuit, order):
    gates, notes, seen = stim.Circuit(), [], 0
    for instruction in circuit.flattened():
        if instruction.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            back = [t.value + seen - circuit.num_measurements for t in instruction.targets_copy()]
            head = "DETECTOR" if instruction.name == "DETECTOR" else "OBSERVABLE_INCLUDE(0)"
            notes.append(f"{head} {' '.join(f'rec[{r}]' for r in back)}")
        else:
            gates.append(instruction)
            seen += instruction.num_measurements
    return gates + stim.Circuit("\n".join(order(notes)))


@pytest.mark.parametrize("order", [list, reversed])
def test_detectors_may_be_declared_late_and_in_any_order(order):
    assert_as_good(annotations_at_the_end(memory_circuit(3, 15, 5e-3), order), 2000)


def test_irregular_rounds():
    """Checks are measured one at a time, in a random order."""
    rng, lines, last = np.random.default_rng(0), ["MPAD 0 0 0 0"], [0, 1, 2, 3]
    checks = [*rng.integers(4, size=150).tolist(), 0, 1, 2, 3]
    for now, check in enumerate(checks, 4):
        noise = "(0.02)" if now < 154 else ""
        lines += ["X_ERROR(0.01) 0 1 2 3 4"] * bool(noise) + [f"MPP{noise} Z{check}*Z{check + 1}"]
        lines.append(f"DETECTOR rec[-1] rec[{last[check] - now - 1}]")
        last[check] = now
    assert_as_good(stim.Circuit("\n".join([*lines, "M 0", "OBSERVABLE_INCLUDE(0) rec[-1]"])), 3000)


def test_a_code_without_boundaries():
    size, lines = 5, []

    def check(x, y):
        edges = [(x, y, 0), (x, y, 1), ((x - 1) % size, y, 0), (x, (y - 1) % size, 1)]
        return "*".join(f"Z{2 * (a * size + b) + c}" for a, b, c in edges)

    checks = " ".join(check(x, y) for x in range(size) for y in range(size))
    detectors = "".join(f"DETECTOR rec[-{i}] rec[-{i + 25}]\n" for i in range(25, 0, -1))
    # Unequal rates, or ties would decide many shots.
    flips = "".join(f"X_ERROR({0.01 + 0.0004 * (7 * q % 50)}) {q}\n" for q in range(50))
    noisy = f"{flips}MPP(0.02) {checks}\n{detectors}"
    lines = [f"MPP {checks}\n", loop(30, noisy), f"MPP {checks}\n", detectors]
    ending = "MPP Z0*Z2*Z4*Z6*Z8\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert_as_good(stim.Circuit("".join(lines) + ending), 2000)


@pytest.mark.parametrize("reference", [False, True])
def test_over_64_observables_each_final_in_its_turn(reference):
    shot = str(repetition_code(repetition_round(0.03, "X 0") * 2))
    texts = (shot.replace("INCLUDE(0)", f"INCLUDE({69 - k})") for k in range(70))
    circuit = stim.Circuit("\nR 0 1 2\n".join(texts))
    assert_as_good(circuit, 50, least=20, reference=reference)
    decoder = StreamDecoder(circuit, reference=reference)
    bits = circuit.compile_sampler(seed=0).sample(1)
    early = decoder.push(bits[0, :300])
    assert [c.index for c in early] == list(range(69, 69 - len(early), -1)) and len(early) > 20
    decoder.push(bits[0, 300:])
    assert np.array_equal(decoder.finish(), decoder.decode_batch(bits)[0])


def test_detectors_and_observables_that_are_1_without_noise():
    circuit = repetition_code(loop(21, repetition_round(0.02, "X 0")))
    assert all(signs.any() for signs in circuit.reference_detector_and_observable_signs())
    assert_as_good(circuit, 2000)


@pytest.mark.parametrize("reference", [False, True])
@pytest.mark.parametrize("p", [0.9, 1])
def test_faults_likelier_than_not(p, reference):
    body = repetition_round(0.03) * 2 + repetition_round(0.03, f"X_ERROR({p}) 0 1")
    circuit = repetition_code(body)
    shots = circuit.compile_sampler(seed=0).sample(300)
    assert StreamDecoder(circuit, reference=reference).decode_batch(shots).mean() < 0.25


@pytest.mark.parametrize(("first", "second", "flip"), [(0.01, 0.2, True), (0.2, 0.01, False)])
def test_of_parallel_edges_the_likelier_one_decides(first, second, flip):
    circuit = stim.Circuit(
        f"X_ERROR({first}) 0\nX_ERROR({second}) 1\nM 0 1\n"
        "DETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    assert StreamDecoder(circuit).decode_detections([[1]]).tolist() == [[flip]]


@pytest.mark.parametrize("reference", [False, True])
def test_events_that_nothing_explains_are_counted(reference):
    decoder = StreamDecoder(memory_circuit(3, 3, 0), reference=reference)
    decoder.push_detections(np.arange(decoder.num_detectors) == 5)
    assert decoder.finish().tolist() == [False]
    assert decoder.unexplained == 1


@pytest.mark.parametrize(
    ("circuit", "cause"),
    [
        (memory_circuit(5, 50, 1e-3, "color_code:memory_xyz"), "at most two detectors"),
        (stim.Circuit("X_ERROR(0.1) 0\nM 0" + "\nDETECTOR rec[-1]" * 3), "D0, D1, D2"),
        (stim.Circuit("H 0\nM 0\nDETECTOR rec[-1]"), "non-deterministic detectors.*D0"),
        (stim.Circuit("H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), "non-deterministic observables"),
        (stim.Circuit("M 0\nDETECTOR rec[-2]"), "before its first"),
        (stim.Circuit("M 0\nOBSERVABLE_INCLUDE(1000000000) rec[-1]"), "numbered up to"),
        (stim.Circuit("M 16000000"), "qubits"),
        (stim.Circuit(loop(10**9, "X_ERROR(0.1) 0\n") + "M 0"), "too long"),
        (
            repetition_code(
                loop(10**9, loop(10**9, repetition_round(0.1)) + repetition_round(0.2))
            ),
            "nested",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(circuit, cause):
    with pytest.raises(InputError, match=cause):
        StreamDecoder(circuit)


@pytest.mark.parametrize("coordinates", [True, False])
@pytest.mark.parametrize("name", ["surgery", "surgery-correlated"])
def test_sinter_can_use_it(name, coordinates):
    circuit = memory_circuit(3, 20, 5e-3)
    circuit = circuit if coordinates else without(circuit, "QUBIT_COORDS")
    shots = circuit.compile_sampler(seed=0).sample(2000)
    events, flips = circuit.compile_m2d_converter().convert(
        measurements=shots, separate_observables=True
    )
    predictions = sinter.predict_observables(
        dem=circuit.detector_error_model(decompose_errors=True),
        dets=events,
        decoder=name,
        custom_decoders=pickle.loads(pickle.dumps(sinter_decoders())),
    )
    theirs = whole_history(circuit, shots, correlated=name != "surgery").sum()
    assert (predictions != flips).sum() <= 1.02 * theirs + 3


@pytest.mark.parametrize("columns", [2, 4])
def test_sinter_gets_a_refusal_for_shots_of_another_width(columns):
    model = memory_circuit(3, 3, 1e-3).detector_error_model(decompose_errors=True)
    compiled = sinter_decoders()["surgery"].compile_decoder_for_dem(dem=model)
    with pytest.raises(InputError, match="expected 24 detection events"):
        compiled.decode_shots_bit_packed(
            bit_packed_detection_event_data=np.zeros((1, columns), np.uint8)
        )


def test_sinter_gets_a_refusal_for_an_undecomposed_model():
    with pytest.raises(InputError, match=r"flips 3 detectors \(D0 D1 D2\)"):
        model = stim.DetectorErrorModel("error(0.1) D0 D1 D2 L0")
        sinter_decoders()["surgery"].compile_decoder_for_dem(dem=model)


@needs_data
@pytest.mark.parametrize(("correlated", "most"), [(False, 7678), (True, 6740)])
def test_a_real_devices_shots(correlated, most):
    folder = DATA / "hardware-d3"
    decoder = StreamDecoder(stim.Circuit.from_file(folder / "circuit_noisy.stim"), correlated)
    events = np.fromfile(folder / "detection_events.b8", np.uint8).reshape(50_000, -1)
    actual = np.fromfile(folder / "obs_flips_actual.b8", np.uint8)
    wrong = (decoder.decode_detections(events, bit_packed=True)[:, 0] != actual).sum()
    print(wrong)
    assert wrong <= most


@needs_data
@pytest.mark.filterwarnings("ignore:correlated matching miscorrects")
@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("name", ["deltakit_surgery_d5", "tqec_merge_d3"])
def test_other_tools_circuits_decode_as_well_as_with_pymatching(name, correlated):
    circuit = stim.Circuit.from_file(DATA / "peer-circuits" / f"{name}.stim")
    ours, theirs = failures(circuit, 10_000, correlated)
    print(ours, theirs)
    assert 0 < ours <= 1.02 * theirs + 3
